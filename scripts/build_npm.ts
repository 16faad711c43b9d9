// Builds the npm package into npm/ with dnt. It keeps to options that dnt has had since 0.40.
import { build, emptyDir } from "@deno/dnt";
import config from "../deno.json" with { type: "json" };
import { buildFromSource } from "../cli/playground/from_source.ts";
import manifest from "../package.json" with { type: "json" };

const { name, version, description, keywords, license, engines, devDependencies } = manifest;

try {
  new Deno.Command("npm", { args: ["--version"] }).outputSync();
} catch (error) {
  if (!(error instanceof Deno.errors.NotFound)) throw error;
  console.error("build:npm needs npm, which dnt runs to install Node's types, but it is not on PATH. Install Node 20.");
  Deno.exit(2);
}

const playground = await buildFromSource(new URL("..", import.meta.url));
await emptyDir("npm");
await build({
  // dnt puts the `#!` line before the bin's code, so cli/main.ts must have none.
  entryPoints: Object.entries(config.exports).map(([subpath, path]) =>
    subpath === "./cli" ? { kind: "bin", name, path } : { name: subpath, path }
  ),
  outDir: "npm",
  shims: {},
  test: false,
  // `deno check` does this, with a newer TypeScript than dnt's.
  typeCheck: false,
  skipSourceOutput: true,
  compilerOptions: { target: "ES2022", lib: ["ES2023", "DOM", "DOM.Iterable"] },
  package: {
    name,
    version,
    description,
    keywords,
    license,
    engines,
    devDependencies: { "@types/node": devDependencies["@types/node"] },
  },
  postBuild(): void {
    for (const file of ["README.md", "LICENSE"]) Deno.copyFileSync(file, `npm/${file}`);
    Deno.writeTextFileSync("npm/esm/playground.html", playground);
    Deno.mkdirSync("npm/examples");
    for (const { name: file } of Deno.readDirSync("examples")) {
      if (file.endsWith(".mem")) Deno.copyFileSync(`examples/${file}`, `npm/examples/${file}`);
    }
  },
});
