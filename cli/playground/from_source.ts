// Builds the playground's page from the project's source, which may be in a folder or at a URL. No built copy is kept
// in the repository, so none can be out of date.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { buildPage } from "../../playground/build.ts";
import type { Sources } from "../../playground/sources.ts";
import { CliError } from "../errors.ts";

/** The part of esbuild's API that is used. It is a development package, and may not be there to give its types. */
interface Esbuild {
  build(options: Record<string, unknown>): Promise<{ outputFiles: { text: string }[] }>;
}

const EDITOR_PACKAGES = /^@(?:codemirror|lezer)\//;

/** `root` is the project's folder. */
export function buildFromSource(root: URL): Promise<string> {
  const isLocal = root.protocol === "file:";
  const read: Sources["read"] = async (path) =>
    isLocal ? readFileSync(new URL(path, root), "utf8") : await download(new URL(path, root));
  const hasPackages = isLocal &&
    ["esbuild", "@codemirror/view"].every((name) => existsSync(new URL(`node_modules/${name}`, root)));
  return buildPage({
    read,
    list: (path) => isLocal ? readdirSync(new URL(path, root)) : [],
    bundle: async (path) =>
      hasPackages ? withEsbuild(root, path) : withDeno(new URL(path, root), await read("package.json")),
  });
}

async function download(url: URL): Promise<string> {
  const response = await fetch(url).catch((error) => {
    throw new CliError(`cannot build the playground: cannot fetch ${url}: ${error.message}`);
  });
  if (!response.ok) throw new CliError(`cannot build the playground: ${url} gave status ${response.status}`);
  return response.text();
}

async function withEsbuild(root: URL, path: string): Promise<string> {
  const esbuild: Esbuild = createRequire(new URL("package.json", root))("esbuild");
  const entryPoints = [fileURLToPath(new URL(path, root))];
  const built = await esbuild.build({ entryPoints, bundle: true, minify: true, target: "es2022", write: false });
  return built.outputFiles[0].text;
}

/** Deno fetches the editor's packages and a bundler from npm, once. */
function withDeno(entry: URL, manifest: string): string {
  const [major, minor] = (process.versions.deno ?? "0.0").split(".").map(Number);
  if (major < 2 || (major === 2 && minor < 4)) {
    throw new CliError("cannot build the playground: that takes Deno 2.4 or later, or else `npm install` in a clone");
  }
  const packages = Object.entries<string>(JSON.parse(manifest).devDependencies).filter(([name]) =>
    EDITOR_PACKAGES.test(name)
  );
  const imports = Object.fromEntries(packages.map(([name, version]) => [name, `npm:${name}@${version}`]));
  const { status, stdout, stderr, error } = spawnSync(process.execPath, [
    "bundle",
    ...["--quiet", "--no-config", "--no-lock", "--node-modules-dir=none", "--platform=browser", "--minify"],
    `--import-map=data:application/json,${encodeURIComponent(JSON.stringify({ imports }))}`,
    ...entry.protocol === "file:" ? [] : [`--allow-import=${entry.host}`],
    entry.href,
  ], { encoding: "utf8", maxBuffer: 1 << 26, env: { ...process.env, NO_COLOR: "1" } });
  // It gives a module, whose names must not meet the window's.
  if (status === 0) return `(()=>{"use strict";${stdout}\n})();`;
  throw new CliError(
    `cannot build the playground: deno bundle failed: ${error?.message ?? stderr.trim().replace(/\s+/g, " ")}`,
  );
}
