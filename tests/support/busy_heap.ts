import { assertEquals } from "@std/assert";
import { createHash } from "node:crypto";
import { NearTable } from "../../kernel/mmu/fast/near_table.ts";
import { withoutAccelerators } from "../../kernel/base/accelerators.ts";
import { taskOf, tlbOf } from "../../kernel/internals.ts";
import { GiB, Kernel, Libc } from "../../mod.ts";
import { deathIn } from "./machine.ts";

export const SLOTS = 40;

/** Plays `act` on a heap that has been busy, with or without the accelerators. Returns all that can be seen of it. */
export function outcome(isQuick, isInThread, act, options = {}) {
  return (isQuick ? withQuickPaths : withoutAccelerators)(() => play(isInThread, act, options));
}

function play(isInThread, act, { heapStart = 0, env, allocator }) {
  const main = Libc.spawn(new Kernel({ ram: 4 * GiB }), { env, allocator });
  const { process, process: { memory } } = main;
  if (heapStart !== 0) assertEquals(main.brk(heapStart), 0);
  const foreign = main.malloc(2000);
  const libc = isInThread ? main.pthread_create() : main;
  const blocks = Array.from({ length: SLOTS }, (_, i) => libc.malloc(i * 97 % 5000));
  for (let i = 0; i < 30; i++) {
    libc.free(blocks[i * 37 % SLOTS]);
    blocks[i * 37 % SLOTS] = libc.malloc(1 + i * 131 % 5000);
  }
  const [home, seen] = [isInThread ? blocks[0] - blocks[0] % 2 ** 26 : foreign, []];
  const death = deathIn(() => act({ libc, memory, blocks, foreign, seen, tlb: tlbOf(taskOf(process)) }));
  if (death) return [seen, death.message];
  const { start, end } = process.mappings().find(({ start, end }) => start <= home && home < end);
  const from = Math.max(start, heapStart);
  const libraryData = memory.read(0x7ffff7fb3000, 0x6000); // The main arena's bins are in there.
  return [seen, createHash("sha1").update(memory.read(from, end - from)).update(libraryData).digest("hex")];
}

export function assertAlike(isInThread, act, options) {
  assertEquals(outcome(true, isInThread, act, options), outcome(false, isInThread, act, options));
}

/** Runs `action` with each process earning its near table at once. A short scenario would never reach the quick paths. */
export function withQuickPaths(action) {
  const { enter } = NearTable.prototype;
  NearTable.prototype.enter = function (address, index) {
    this.misses = 1_000_000;
    enter.call(this, address, index);
  };
  try {
    return action();
  } finally {
    NearTable.prototype.enter = enter;
  }
}
