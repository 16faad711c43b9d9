import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { NearTable } from "../../kernel/mmu/fast/near_table.ts";
import { withoutAccelerators } from "../../kernel/base/accelerators.ts";
import { QuickCache } from "../../libc/glibc/fast/mod.ts";
import { MiB, ProcessKilled, runScenario } from "../../mod.ts";
import { HEAP_FAMILIES } from "../../scripts/differ/heap_families.ts";
import { Random } from "../../scripts/differ/random.ts";
import { assertAlike, outcome, SLOTS, withQuickPaths } from "../support/busy_heap.ts";

const RUNS = Number(Deno.env.get("PROPERTY_RUNS") ?? 60);

function play(script) {
  return ({ libc, memory, blocks, foreign, seen }) => {
    for (const { call, which, size, scribble } of script) {
      if (call !== "realloc") libc.free(blocks[which]);
      if (scribble !== null) {
        const { offset, value } = scribble;
        const at = blocks[which] + offset * 4;
        if (value === "flip") memory.setUint32(at, (memory.getUint32(at) ^ 1 << size % 6) >>> 0);
        else if (value === "chunk") memory.setUint32(at, (blocks[size % SLOTS] - 16) >>> 0);
        else if (value === "foreign") memory.setBigUint64(at - at % 8, BigInt(foreign - 16));
        else memory.setUint32(at, value);
      }
      const leading = { malloc: [], calloc: [1], realloc: [blocks[which]], memalign: [64] }[call];
      seen.push(blocks[which] = libc[call](...leading, call === "realloc" ? size + 1 : size));
    }
  };
}

/** How many of 100 frees and 100 mallocs the quick cache serves. */
function quickCalls(isQuick, isInThread) {
  const { tryMalloc, tryFree } = QuickCache.prototype;
  let served = 0;
  const counting = (method) =>
    function (argument) {
      const result = method.call(this, argument);
      if (result) served++;
      return result;
    };
  outcome(isQuick, isInThread, ({ libc }) => {
    let block = libc.malloc(40);
    Object.assign(QuickCache.prototype, { tryMalloc: counting(tryMalloc), tryFree: counting(tryFree) });
    try {
      for (let i = 0; i < 100; i++) {
        libc.free(block);
        block = libc.malloc(40);
      }
    } finally {
      Object.assign(QuickCache.prototype, { tryMalloc, tryFree });
    }
  });
  return served;
}

describe("the allocator's quick paths", () => {
  it("serve the calls that a thread's cache can, unless they are switched off", () => {
    for (const isInThread of [false, true]) {
      assert(quickCalls(true, isInThread) > 190);
      assertEquals(quickCalls(false, isInThread), 0);
    }
  });

  it("leave every byte as the model does, and meet corruption alike", () => {
    const value = fc.oneof(fc.nat(5000), fc.constantFrom("flip", "chunk", "foreign"));
    const scribble = fc.record({ offset: fc.integer({ min: -4, max: 7 }), value });
    const rarely = fc.oneof({ arbitrary: fc.constant(null), weight: 150 }, { arbitrary: scribble, weight: 1 });
    const size = fc.oneof(fc.nat(9000), fc.nat(1100), fc.constantFrom(40, 40, 100, 200, 1032, 1100, 3000));
    const call = fc.constantFrom("malloc", "malloc", "malloc", "malloc", "malloc", "calloc", "realloc", "memalign");
    const step = fc.record({ call, which: fc.nat(SLOTS - 1), size, scribble: rarely });
    fc.assert(
      fc.property(
        // The main heap also where near addresses turn negative, and where they end.
        fc.constantFrom([true], [false], [false, 0x555580000000 - 0x20000], [false, 0x5555bf000000 - 0x30000]),
        fc.array(step, { minLength: 300, maxLength: 300 }),
        ([isInThread, heapStart], script) => assertAlike(isInThread, play(script), { heapStart }),
      ),
      { seed: 8, numRuns: RUNS, endOnFailure: true },
    );
  });

  it("give the same transcripts for the differ's scenarios of corruption", () => {
    for (const name of ["corruption", "scribbles", "meddling"]) {
      const [family, random] = [HEAP_FAMILIES[name], new Random(1)];
      for (let i = 0; i < RUNS / (name === "meddling" ? 20 : 2); i++) {
        const text = [`machine ${family.machine(random)}`, ...family.episode(random, i)].join("\n");
        assertEquals(
          withQuickPaths(() => runScenario(text)).transcript,
          withoutAccelerators(() => runScenario(text)).transcript,
        );
      }
    }
  });

  it("keep a thread's cache as the model does, whatever is written over it or its blocks", () => {
    const flips = [[0, 0], [0, 1], [0, 2], [0, 3], [0, 4], [0, 12], [0, 31], [4, 0], [4, 20]];
    for (const isInThread of [false, true]) {
      for (const word of [-8, 0, 8, "head", "count"]) {
        for (const [half, bit] of flips) {
          assertAlike(isInThread, ({ libc, memory, seen }) => {
            const row = Array.from({ length: 12 }, () => libc.malloc(40));
            for (const block of row.slice(0, 3)) libc.free(block);
            const { blocks } = libc.heap();
            const cache = blocks.find(({ size, arena }) => size === 656 && arena === Number(isInThread)).address;
            const at = { head: cache + 136, count: cache }[word] ?? row[word < 0 ? 3 : 2] + word;
            memory.setUint32(at + half, (memory.getUint32(at + half) ^ 1 << bit) >>> 0);
            for (const block of row.slice(3)) libc.free(block);
            for (let i = 0; i < 14; i++) seen.push(libc.malloc(40));
          });
        }
      }
      assertAlike(isInThread, ({ libc, blocks }) => [0, 0].forEach(() => libc.free(blocks[0])));
    }
  });

  it("meet alike a flipped bit in the size that calloc or realloc reads", () => {
    for (const isInThread of [false, true]) {
      for (const [half, bit] of [[0, 0], [0, 1], [0, 2], [0, 3], [0, 4], [0, 5], [0, 12], [0, 31], [4, 0]]) {
        for (const victim of [0, 10]) {
          assertAlike(isInThread, ({ libc, memory, seen }) => {
            const row = Array.from({ length: 12 }, () => libc.memset(libc.malloc(56), 0xff, 56));
            for (const block of row.slice(1, 11)) libc.free(block); // The last goes to a fast bin.
            const at = row[victim] - 8 + half;
            memory.setUint32(at, (memory.getUint32(at) ^ 1 << bit) >>> 0);
            seen.push(libc.calloc(1, 56), libc.realloc(row[0], 300));
          });
        }
      }
    }
  });

  it("leave bad arguments, ended threads and dead processes to the model", () => {
    outcome(true, true, ({ libc, foreign }) => {
      const [block, spare] = [libc.malloc(40), libc.malloc(40)];
      libc.free(spare);
      for (const bad of [40.5, 4000.5, -(2 ** 32) + 40, NaN]) assertThrows(() => libc.malloc(bad), RangeError);
      for (const bad of ["40", "4000"]) assertThrows(() => libc.malloc(bad), TypeError);
      assertThrows(() => libc.free(block + 0.5), RangeError);
      assertThrows(() => libc.free(String(block)), TypeError);
      assertEquals(libc.malloc(40n), spare);
      const held = libc.realloc(foreign, 2000); // Brings its page into the near table.
      libc.pthread_exit();
      assertThrows(() => libc.free(held), TypeError, "this thread has ended");
    });
    outcome(true, false, ({ libc }) => {
      libc.pthread_create();
      libc.pthread_exit();
      assertThrows(() => libc.malloc(2000), TypeError, "this thread has ended");
    });
    for (const offset of [8, 2 ** 32]) assertAlike(false, ({ libc }) => libc.free(libc.malloc(40) + offset));
    outcome(true, false, ({ libc }) => {
      libc.free(libc.malloc(40));
      assertThrows(() => libc.free(8), ProcessKilled);
      for (const size of [40, 2000]) assertThrows(() => libc.malloc(size), ProcessKilled);
      libc.malloc(40); // Ends the play with the death, since the heap can no longer be read.
    });
  });

  it("follow the heap's pages when the accessors have had them gathered", () => {
    assertAlike(false, ({ libc, memory, blocks, seen }) => {
      for (const block of blocks) libc.free(block);
      const row = Array.from({ length: 40 }, () => libc.malloc(20_000));
      for (const block of row.toReversed()) memory.write(block, new Uint8Array(20_000).fill(1));
      for (let i = 0; i < 200_000; i++) {
        memory.setUint32(row[i % 40] + i % 19_000 * 4 % 20_000, i);
        if (i % 100 === 0) libc.free(seen[seen.push(libc.malloc(i % 3000)) - 1]);
      }
    });
  });

  it("pass a table on only to a process that has gone long without one", () => {
    const holders = new Set();
    const tables = Array.from({ length: 33 }, () => new NearTable(holders));
    const miss = (table, times) => Array.from({ length: times }, () => table.enter(0x555555559000, 1024));
    for (const table of tables) miss(table, 2000);
    assertEquals([holders.size, holders.has(tables[0]), holders.has(tables[32])], [32, true, false]);
    miss(tables[32], 200_000);
    assertEquals([holders.size, holders.has(tables[0]), holders.has(tables[32])], [32, false, true]);
    assertEquals(tables[0].pages[0x55559], 0);
  });

  it("never find a page that a sum could wrap around to", () => {
    const table = new NearTable(new Set());
    const ends = [0x555500000000, 0x555540000000, 0x5555c0000000 - 4096, 0x7fffc0000000, 2 ** 47 - 4096];
    for (let i = 0; i < 2000; i++) table.enter(0x555555559000, 1024);
    for (const address of ends) table.enter(address, 2048);
    assert(table.pages[0x55559] !== 0);
    assertEquals(ends.map((address) => table.pages[address >>> 12]), [0, 0, 0, 0, 0]);
  });

  it("refuse a neighbour that is larger than the heap, even if its end is in a page that they know", () => {
    const [, death] = outcome(true, false, ({ libc, memory }) => {
      const [block, next] = [libc.malloc(30_000), libc.malloc(30_000)];
      const forged = libc.sbrk(8 * MiB) + 4 * MiB;
      memory.setBigUint64(forged + 8, 0x31n);
      libc.free(forged + 16); // Into the cache, which brings its page into the near table.
      memory.setUint32(next - 8, forged - (next - 16) + 1);
      libc.free(block);
    });
    assertStringIncludes(death, "free(): invalid next size (normal)");
  });

  it("empty the fast bins after a large free across the address where near ones turn negative", () => {
    const turn = 0x555580000000;
    assertAlike(false, ({ libc, seen }) => {
      let block = 0;
      while (block + 100_000 < turn) block = libc.malloc(100_000);
      assert(block < turn - 16);
      libc.malloc(100_000);
      for (const small of Array.from({ length: 20 }, () => libc.malloc(40))) libc.free(small);
      libc.free(block);
      seen.push(libc.mallinfo2().smblks);
    }, { heapStart: turn - 4 * MiB });
  });

  it("count toward the 10,000 chunks that one request sorts", () => {
    assertAlike(false, ({ libc, seen }) => {
      const blocks = Array.from({ length: 21_000 }, () => libc.malloc(200));
      for (const block of blocks.filter((_, i) => i % 2 === 0)) libc.free(block);
      seen.push(libc.malloc(50_000), libc.heap().blocks.filter(({ state }) => state === "unsorted").length);
    });
  });

  it("meet alike a flipped bit in any word that a free or a sort relies on", () => {
    const flips = [[0, 0], [0, 3], [0, 4], [0, 22], [4, 0]];
    for (const victim of [1, 2, 3, 4, 5]) {
      for (const word of [-16, -8, 0, 8, 16, 24]) {
        for (const [half, bit] of flips) {
          assertAlike(false, ({ libc, memory, seen }) => {
            // Larger than any free chunk, so that they lie in a row. 1 and 3 end up sorted, and 5 unsorted.
            const row = Array.from({ length: 7 }, (_, i) => libc.malloc(30_000 + i * 64));
            for (const block of [row[1], row[3]]) libc.free(block);
            libc.malloc(40_000);
            libc.free(row[5]);
            const at = row[victim] + word + half;
            memory.setUint32(at, (memory.getUint32(at) ^ 1 << bit) >>> 0);
            libc.free(row[2]);
            for (const size of [30_100, 50_000, 29_000]) seen.push(libc.malloc(size));
          });
        }
      }
    }
  });
});
