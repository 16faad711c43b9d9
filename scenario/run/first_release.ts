// brkmap 0.1.0 ran out of memory at `min_free_kbytes` alone, and its `explain --scenario` filled a machine to within a few
// pages of that. Those scenarios get the same room as then, so that they still kill the same victim.
import type { Backend } from "./backend.ts";

const FIRST_WORDS = /^# Rebuilt from report \d+, at line \d+ of a log/;

/** Comes right after the boot. `preamble` is the comments before the scenario's first statement. */
export function restoreFirstRoom(backend: Backend, preamble: readonly string[]): void {
  if (!preamble.some((line) => FIRST_WORDS.test(line))) return;
  const ramKbytes = Number(/\d+/.exec(backend.readFile("/proc/meminfo") as string));
  const minFree = Math.min(Math.max(Math.floor(Math.sqrt(16 * ramKbytes)), 128), 262144);
  backend.writeFile("/proc/sys/vm/lowmem_reserve_ratio", "0 0");
  backend.writeFile("/proc/sys/vm/min_free_kbytes", String(minFree));
}
