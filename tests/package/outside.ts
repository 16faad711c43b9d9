// Runs programs as a user would: in scratch folders, on a copy of the repository.
import { assertEquals } from "@std/assert";
import { spawn } from "node:child_process";
import { cpSync, existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const MANIFEST = JSON.parse(Deno.readTextFileSync(join(ROOT, "package.json")));
export const STORED_TRACE = join(ROOT, "tests/trace/stored/v1.trace");
/** Each name that can be imported, with its source. */
export const MODULES = Object.entries(JSON.parse(Deno.readTextFileSync(join(ROOT, "deno.json"))).exports)
  .filter(([, source]) => source.endsWith("/mod.ts")).map(([subpath, source]) => [`brkmap${subpath.slice(1)}`, source]);

/** With `Kernel`, `Libc`, `MiB` and `runScenario` in scope, this prints `USE_PRINTS`. */
export const USE = `
const libc = new Libc(new Kernel({ ram: 512 * MiB }).spawn());
console.log(Libc.name, libc.malloc(100).toString(16), runScenario("spawn app => ok").checked);`;
export const USE_PRINTS = "Libc 5555555592a0 1\n";

/** This checkout's own tools must not stand in for any that a user would lack. */
const PATH = Deno.env.get("PATH").split(delimiter).filter((folder) => !folder.startsWith(ROOT)).join(delimiter);

export function scratchFolder() {
  const folder = Deno.makeTempDirSync({ prefix: "brkmap-" });
  addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));
  return folder;
}

/** Gives the output of a command, which must succeed. */
export async function run(cwd, [command, ...args], env = {}) {
  const child = spawn(command, args, {
    cwd,
    env: { ...Deno.env.toObject(), PATH, NO_COLOR: "1", npm_config_loglevel: "warn", ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const [stdout, stderr, status] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    new Promise((resolve, reject) => child.on("close", resolve).on("error", reject)),
  ]);
  assertEquals(status, 0, `${command} ${args.join(" ")} exited with ${status}:\n${stdout}${stderr}`);
  return { stdout, stderr };
}

/** A new repository with the files of this work tree, committed or not, and nothing installed or built. */
export async function freshClone() {
  const clone = scratchFolder();
  const { stdout } = await run(ROOT, ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const file of stdout.split("\0")) {
    if (file !== "" && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(clone, file));
  }
  const settings = ["user.name=test", "user.email=test@example.com", "commit.gpgsign=false"].flatMap((s) => ["-c", s]);
  for (const args of [["init"], ["add", "."], [...settings, "commit", "-m", "Copy"]]) {
    await run(clone, ["git", ...args]);
  }
  return clone;
}

/** A fresh clone that borrows this checkout's tools, where installing them is not what is tested. */
export async function cloneWithTools() {
  const clone = Deno.realPathSync(await freshClone());
  Deno.symlinkSync(join(ROOT, "node_modules"), join(clone, "node_modules"), { type: "junction" });
  return clone;
}
