// Builds dist/, which is the npm package's code, with tools from npm alone. npm runs this before it packs or publishes,
// and when it installs the repository from git.
import { transformSync } from "esbuild";
import { chmodSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { rollup } from "rollup";
import ts from "typescript";

const root = fileURLToPath(new URL("..", import.meta.url));
const dist = join(root, "dist");

// Rollup does the bundling since it keeps class names and `const`, where esbuild would give `var Libc = class _Libc`.
async function bundle(entry, outputs) {
  const build = await rollup({
    input: join(root, entry),
    external: /^node:/,
    logLevel: "warn",
    plugins: [{
      transform: (code, sourcefile) => transformSync(code, { loader: "ts", target: "node20", sourcefile }).code,
    }],
    onwarn(warning) {
      if (warning.code !== "CIRCULAR_DEPENDENCY") throw new Error(`cannot bundle ${entry}: ${warning.message}`);
    },
  });
  for (const output of outputs) await build.write({ generatedCode: "es2015", ...output });
  await build.close();
}

/** The declarations that `mod.ts`'s lead to, by their paths in the repository. */
function publicDeclarations() {
  const emitted = new Map();
  const { diagnostics } = ts.createProgram([join(root, "mod.ts")], {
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

  const reached = new Map([["mod.d.ts", emitted.get("mod.d.ts")]]);
  for (const [path, text] of reached) {
    for (const { fileName } of ts.preProcessFile(text).importedFiles) {
      const imported = join(dirname(path), fileName.replace(/\.ts$/, ".d.ts"));
      reached.set(imported, emitted.get(imported));
    }
  }
  return reached;
}

function write(path, text) {
  mkdirSync(dirname(join(dist, path)), { recursive: true });
  writeFileSync(join(dist, path), text);
}

rmSync(dist, { recursive: true, force: true });
await bundle("mod.ts", [
  { file: join(dist, "esm/mod.js"), format: "es" },
  { file: join(dist, "cjs/mod.js"), format: "cjs" },
]);
// Node starts CommonJS sooner than ES modules, and Deno the reverse. Each command is a chunk of its own, loaded when it
// is used, and is minified so that the engine has less to scan.
const command = { chunkFileNames: "[name].js", experimentalMinChunkSize: 20_000 };
const minify = (format) => ({
  renderChunk: (code) => transformSync(code, { minify: true, format, target: "node20" }).code,
});
await bundle("cli/main.ts", [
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
write("cjs/package.json", '{ "type": "commonjs" }\n');
for (const [path, text] of publicDeclarations()) {
  for (const format of ["esm", "cjs"]) write(join(format, path), text);
}
