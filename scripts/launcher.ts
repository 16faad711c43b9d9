// The npm bin. Most of a short run under Node is V8 compiling, so this keeps what was compiled of each chunk of the
// command in a file beside it. Whoever can write that file can write the chunk too, and it goes with the package.
import { closeSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { Script } from "node:vm";

declare const require: (id: string) => unknown;
declare const __dirname: string;

const chunks = new Map<string, object>();

/** `require`, for the chunks' use. */
function load(id: string): unknown {
  if (!id.startsWith("./")) return require(id);
  if (!chunks.has(id)) {
    chunks.set(id, {});
    compile(join(__dirname, id)).runInThisContext()(chunks.get(id), load);
  }
  return chunks.get(id);
}

function compile(filename: string): Script {
  const source = readFileSync(filename);
  const cache = `${filename}.cache`;
  const cachedData = readCache(cache, source);
  const script = new Script(`(function(exports,require){${source}\n})`, { filename, cachedData });
  // By the exit, the functions that were called have been compiled too.
  if (cachedData === undefined || script.cachedDataRejected) {
    process.on("exit", () => writeCache(cache, source, script));
  }
  return script;
}

/** A cache starts with its source, of which V8 would compare only the length. */
function readCache(path: string, source: Uint8Array): Uint8Array | undefined {
  try {
    const bytes = readFileSync(path);
    return bytes.subarray(0, source.length).equals(source) ? bytes.subarray(source.length) : undefined;
  } catch {
    return undefined;
  }
}

/** The cache appears whole or not at all. A failure, as in a read-only folder, only leaves the next start slower. */
function writeCache(path: string, source: Uint8Array, script: Script): void {
  const draft = `${path}.${process.pid}`;
  let file;
  try {
    file = openSync(draft, "wx");
  } catch {
    return;
  }
  try {
    writeFileSync(file, source);
    writeFileSync(file, script.createCachedData(), { flush: true });
    closeSync(file);
    renameSync(draft, path);
  } catch {
    rmSync(draft, { force: true });
  }
}

// Deno would ask for leave to write.
const mayCache = !("Deno" in globalThis) && !process.env.NODE_DISABLE_COMPILE_CACHE;
(mayCache ? load : require)("./brkmap.js");
