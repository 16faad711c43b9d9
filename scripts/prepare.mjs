// Builds dist/, which is the npm package's code, with tools from npm alone. npm runs this before it packs or publishes,
// and when it installs the repository from git.
import { buildSync, transformSync } from "esbuild";
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { rollup } from "rollup";
import ts from "typescript";

const root = fileURLToPath(new URL("..", import.meta.url));
const dist = join(root, "dist");
/** The library's modules, such as report/mod.ts. */
const modules = Object.values(JSON.parse(readFileSync(join(root, "deno.json"), "utf8")).exports)
  .filter((path) => path.endsWith("/mod.ts")).map((path) => path.slice("./".length));

// Rollup does the bundling since it keeps class names and `const`, where esbuild would give `var Libc = class _Libc`.
async function bundle(entries, outputs) {
  const build = await rollup({
    input: Object.fromEntries(Object.entries(entries).map(([name, source]) => [name, join(root, source)])),
    external: /^node:/,
    logLevel: "warn",
    plugins: [{
      transform: (code, sourcefile) => transformSync(code, { loader: "ts", target: "node20", sourcefile }).code,
    }],
    onwarn(warning) {
      if (warning.code !== "CIRCULAR_DEPENDENCY") throw new Error(`cannot bundle: ${warning.message}`);
    },
  });
  for (const output of outputs) await build.write({ generatedCode: "es2015", ...output });
  await build.close();
}

/** The declarations that the modules' own lead to, by their paths in the repository. */
function publicDeclarations() {
  const emitted = new Map();
  const { diagnostics } = ts.createProgram(modules.map((path) => join(root, path)), {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    lib: ["lib.es2023.d.ts"],
    types: [],
    strict: true,
    allowImportingTsExtensions: true,
    declaration: true,
    emitDeclarationOnly: true,
    stripInternal: true,
  }).emit(undefined, (path, text) => emitted.set(relative(root, path), text));
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));

  const reached = new Map();
  const reach = (source) => {
    const path = source.replace(/\.ts$/, ".d.ts");
    reached.set(path, emitted.get(path));
  };
  for (const path of modules) reach(join(path));
  for (const [path, text] of reached) {
    for (const { fileName } of ts.preProcessFile(text).importedFiles) reach(join(dirname(path), fileName));
  }
  return reached;
}

/** The package has no bundler, so it has the playground's page ready. The builder is TypeScript, which Node cannot run. */
async function playgroundPage() {
  const entryPoints = [join(root, "cli/playground/from_source.ts")];
  const [{ text }] =
    buildSync({ entryPoints, bundle: true, platform: "node", format: "esm", write: false }).outputFiles;
  const { buildFromSource } = await import(`data:text/javascript,${encodeURIComponent(text)}`);
  return buildFromSource(new URL("..", import.meta.url));
}

function write(path, text) {
  mkdirSync(dirname(join(dist, path)), { recursive: true });
  writeFileSync(join(dist, path), text);
}

rmSync(dist, { recursive: true, force: true });
// The modules share their chunks, so that a program has one copy of each class.
await bundle(
  Object.fromEntries(modules.map((path) => [path.replace("mod.ts", "index"), path])),
  ["esm", "cjs"].map((format) => ({ dir: join(dist, format), format, chunkFileNames: "shared/[name].js" })),
);
// A page can import a copy of this one file.
await bundle({ mod: "mod.ts" }, [{ dir: join(dist, "esm"), format: "es" }]);
// Node starts CommonJS sooner than ES modules, and Deno the reverse. Each command is a chunk of its own, loaded when it
// is used, and is minified so that the engine has less to scan.
const command = { chunkFileNames: "[name].js", experimentalMinChunkSize: 20_000 };
const minify = (format) => ({
  renderChunk: (code) => transformSync(code, { minify: true, format, target: "node20" }).code,
});
await bundle({ main: "cli/main.ts" }, [
  { ...command, plugins: [minify("esm")], dir: join(dist, "esm/cli"), format: "es" },
  {
    ...command,
    plugins: [minify("cjs")],
    dir: join(dist, "cjs/cli"),
    format: "cjs",
    dynamicImportInCjs: false,
    banner: ({ isEntry }) => isEntry ? "#!/usr/bin/env node" : "",
  },
]);
chmodSync(join(dist, "cjs/cli/main.js"), 0o755);
write("playground.html", await playgroundPage());
write("cjs/package.json", '{ "type": "commonjs" }\n');
const declarations = publicDeclarations();
for (const format of ["esm", "cjs"]) {
  for (const [path, text] of declarations) write(join(format, path), text);
  for (const path of modules) write(join(format, path.replace("mod.ts", "index.d.ts")), 'export * from "./mod.js";\n');
}
