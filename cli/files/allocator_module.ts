// Loads a user's allocator from a module.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { Kernel } from "../../kernel/mod.ts";
import { type AllocatorClass, Libc, LIBC_NAMES, type LibcName } from "../../libc/mod.ts";
import { CliError, errorCode, withFile } from "../errors.ts";

type Exports = Record<string, unknown>;

/** Made at run time, since the CommonJS build would turn a plain import() into require(), which takes no ES module. */
const importModule = new Function("url", "return import(url)") as (url: string) => Promise<Exports>;

/** The module's default export, or else the one class with a `malloc` that it exports. Importing runs its code. */
export async function loadAllocator(path: string): Promise<AllocatorClass> {
  if (LIBC_NAMES.includes(path as LibcName) && !statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new CliError(
      `${path} is built in, and is chosen with libc=${path} or --libc ${path}; give the path of a module`,
    );
  }
  if (withFile("read", path, () => statSync(path)).isDirectory()) {
    throw new CliError(`cannot read ${path}: it is a folder`);
  }
  let exports: Exports;
  try {
    exports = await importModule(pathToFileURL(resolve(path)).href);
  } catch (error) {
    throw new CliError(`cannot load ${path}: ${reasonFor(error)}`);
  }
  const Class = chooseClass(exports, path);
  try {
    Libc.spawn(new Kernel(), { allocator: Class });
  } catch (error) {
    throw new CliError(`${path}: ${(error as Error).message}`);
  }
  return Class;
}

function chooseClass(exports: Exports, path: string): AllocatorClass {
  if (typeof exports.default === "function") return exports.default as AllocatorClass;
  // A CommonJS module's exports arrive as the default one.
  const all = Object.values({ ...exports.default as Exports, ...exports }) as AllocatorClass[];
  const classes = [...new Set(all)].filter((value) => typeof value?.prototype?.malloc === "function");
  if (classes.length === 1) return classes[0];
  const found = classes.length === 0 ? "no class with a method malloc" : classes.map(({ name }) => name).join(" and ");
  throw new CliError(`${path} exports ${found}; make the allocator's class its default export`);
}

function reasonFor(error: unknown): string {
  const message = (error instanceof Error ? error.message : String(error)).trim().split("\n")[0];
  if (errorCode(error) === "ERR_UNKNOWN_FILE_EXTENSION") {
    return "this Node runs only .js, .mjs and .cjs; Deno runs .ts too";
  }
  const isUnmarkedModule = /Unexpected token 'export'|import statement outside a module/.test(message);
  return isUnmarkedModule ? "Node took it for CommonJS; name it .mjs" : message;
}
