import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { QuickWords } from "../../libc/glibc/fast/quick_words.ts";
import { ENOMEM, LimitExceeded, M_CHECK_ACTION, MiB, PAGE_SIZE } from "../../mod.ts";
import { assertAlike, outcome } from "../support/busy_heap.ts";
import { boot, PRIVATE, WRITABLE } from "../support/machine.ts";

/** The large ones share a bin. Of those that are sorted, two have one size and the others a size each. */
const SORTED = [13_000, 14_000, 14_000, 15_000, 15_500, 500];
const UNSORTED = [12_500, 14_000, 14_500, 16_000, 500, 20_000];
const ENV = { GLIBC_TUNABLES: "glibc.malloc.tcache_count=0" };

/** Replaces a busy heap's blocks with free ones of known sizes between used ones, all in the near table. */
function layOut({ libc, blocks, memory, tlb }) {
  for (const block of blocks) libc.free(block);
  const [free, used] = [[], [libc.malloc(3000)]];
  for (const size of [...SORTED, ...UNSORTED]) {
    free.push(libc.malloc(size));
    used.push(libc.malloc(3000), libc.malloc(3000));
  }
  for (const block of free.slice(0, SORTED.length)) libc.free(block);
  libc.malloc(30_000);
  for (const block of free.slice(SORTED.length)) libc.free(block);
  for (let address = used[0] - 16; address < used.at(-1) + 2 * PAGE_SIZE; address += PAGE_SIZE) {
    memory.setUint8(address, memory.getUint8(address));
    tlb.promote(address);
  }
  const heads = [free[4], free[5], free.at(-1)].map((block) => Number(memory.getBigUint64(block + 8)) + 16);
  return { free, used, heads };
}

/** Each meets the free chunks first in another way: by sorting, by taking, or by joining from either side. */
const PLAYS = [
  ({ libc }) => [30_000, 13_900, 15_400, 12_000, 300].map((size) => libc.malloc(size)),
  ({ libc }, { used }) => used.filter((_, i) => i % 2 === 0).slice(0, -1).forEach((block) => libc.free(block)),
  ({ libc }, { used }) => used.filter((_, i) => i % 2 === 1).reverse().forEach((block) => libc.free(block)),
];

/** Holds each play to the model, after `spoil` has had its way with each free chunk and bin. */
function assertAlikeAfter(spoil) {
  for (let victim = 0; victim < SORTED.length + UNSORTED.length + 3; victim++) {
    for (const play of PLAYS) {
      assertAlike(false, (busy) => {
        const heap = layOut(busy);
        spoil(busy, [...heap.free, ...heap.heads][victim]);
        busy.seen.push(play(busy, heap));
      }, { env: ENV });
    }
  }
}

/** And not the head of a bin, which is in libc's data. */
function isChunk(block) {
  return block < 0x7fff00000000;
}

function flip(memory, address, bit) {
  memory.setBigUint64(address, memory.getBigUint64(address) ^ 1n << BigInt(bit));
}

describe("the quick paths through an arena's bins", () => {
  it("are tried on the heap that these tests mean", () => {
    outcome(true, false, (busy) => {
      const { free } = layOut(busy);
      const { blocks } = busy.libc.heap();
      const states = free.map((block) => blocks.find(({ address }) => address === block).state);
      assertEquals(states, [...Array(5).fill("largebin"), "smallbin", ...Array(6).fill("unsorted")]);
      assertEquals(free.filter((block) => busy.tlb.near.pages[block >>> 12] === 0), []);
    }, { env: ENV });
  });

  it("meet alike a flipped bit in a free chunk's links", () => {
    for (const offset of [0, 8, 16, 24]) {
      for (const bit of [0, 4, 32]) assertAlikeAfter(({ memory }, block) => flip(memory, block + offset, bit));
    }
  });

  it("meet alike a flipped bit in its size, its foot or the next size", () => {
    const words = [() => -8, (size) => size - 16, (size) => size - 8];
    for (const offsetFor of words) {
      for (const bit of [0, 2, 3, 22, 32]) {
        assertAlikeAfter(({ memory }, block) => {
          const size = memory.getUint16(block - 8) & ~15;
          flip(memory, block + (isChunk(block) ? offsetFor(size) : -8), bit);
        });
      }
    }
  });

  it("meet alike a forged size with a foot and a next size to match", () => {
    for (const size of [16, 40, 264]) {
      assertAlikeAfter(({ memory }, block) => {
        for (const [at, word] of [[-8, size + 1], [size - 16, size], [size - 8, 64]]) {
          if (isChunk(block)) memory.setBigUint64(block + at, BigInt(word));
        }
      });
    }
  });

  it("meet alike a ring of sizes that leads back into itself", () => {
    for (const offset of [16, 24]) {
      assertAlikeAfter(({ memory }, block) => memory.setBigUint64(block + offset, BigInt(block - 16)));
    }
  });

  it("cut from the top alike, whatever its size says", () => {
    for (const isInThread of [false, true]) {
      for (const topSize of [null, 20_017, 20_033, 20_049, 20_057, 2 ** 29 + 1, 2 ** 32 + 0x8001]) {
        assertAlike(isInThread, ({ libc, memory, blocks, seen }) => {
          for (const block of blocks) libc.free(block);
          const block = libc.malloc(20_000);
          libc.free(block);
          if (topSize !== null) memory.setBigUint64(block - 8, BigInt(topSize));
          seen.push(libc.malloc(20_000), libc.mallinfo2().keepcost);
        }, { env: ENV });
      }
    }
  });

  it("join a chunk with the top alike, whatever is written around it", () => {
    for (const isInThread of [false, true]) {
      for (const isBelowFree of [false, true]) {
        for (const offset of [-16, -8, 20_008]) {
          for (const bit of [null, 0, 2, 3, 4, 14, 17, 29, 32]) {
            assertAlike(isInThread, ({ libc, memory, blocks, seen }) => {
              for (const block of blocks) libc.free(block);
              const [below, block] = [libc.malloc(20_000), libc.malloc(20_000)];
              if (isBelowFree) libc.free(below);
              if (bit !== null) flip(memory, block + offset, bit);
              libc.free(block);
              seen.push(libc.malloc(30_000));
            }, { env: ENV });
          }
        }
      }
    }
  });

  it("split the last remainder alike, down to its end and whatever is written over it", () => {
    for (const size of [200, 216, 232, 1000]) {
      for (const [offset, bit] of [[0, null], [-8, 4], [-8, 2], [0, 4], [8, 4], [8, 32]]) {
        assertAlike(false, (busy) => {
          const { libc, memory, seen } = busy;
          const { used } = layOut(busy);
          const first = libc.malloc(600);
          if (bit !== null) flip(memory, first + 608 + offset, bit);
          for (let i = 0; i < 70; i++) {
            if (i === 5) libc.free(used[1]); // Then the remainder is not alone.
            seen.push(libc.malloc(size));
          }
        }, { env: ENV });
      }
    }
  });

  it("fail alike at a split when M_CHECK_ACTION says to go on", () => {
    const act = (busy) => {
      const { libc, memory, seen } = busy;
      const { heads } = layOut(busy);
      libc.mallopt(M_CHECK_ACTION, 0);
      libc.malloc(30_000);
      memory.setBigUint64(heads[2], BigInt(heads[0] - 16));
      seen.push(libc.malloc(12_000), libc.errno);
    };
    assertEquals(outcome(true, false, act, { env: ENV })[0], [0, ENOMEM]);
    assertAlike(false, act, { env: ENV });
  });

  it("sort nothing for a call that the host's limit refuses", () => {
    const { libc, memory } = boot({ maxStoredBytes: MiB });
    const [block] = [libc.malloc(2000), libc.malloc(2000)];
    for (let i = 0; i < 3000; i++) libc.free(libc.malloc(5000));
    libc.free(block);
    const filler = libc.mmap(0, 2 * MiB, WRITABLE, PRIVATE);
    assertThrows(() => {
      for (let at = filler;; at += PAGE_SIZE) libc.memset(at, 1, PAGE_SIZE / 2);
    }, LimitExceeded);
    const before = memory.read(block, 32);
    assertThrows(() => libc.malloc(3000), LimitExceeded);
    assertEquals(memory.read(block, 32), before);
  });

  it("serve a sound heap by themselves", () => {
    const { load } = QuickWords.prototype;
    let modelLoads = 0;
    outcome(true, false, (busy) => {
      layOut(busy);
      const blocks = Array.from({ length: 5 }, (_, i) => busy.libc.malloc(2000 + i));
      try {
        for (let i = 0; i < 2000; i++) {
          // By now the table has the pages.
          if (i === 1000) {
            QuickWords.prototype.load = function (...args) {
              modelLoads++;
              return load.apply(this, args);
            };
          }
          busy.libc.free(blocks[i * 3 % 5]);
          blocks[i * 3 % 5] = busy.libc.malloc(1100 + i * 7919 % 9000);
        }
      } finally {
        QuickWords.prototype.load = load;
      }
    }, { env: ENV });
    assert(modelLoads < 1000, `the model made ${modelLoads} loads in 2,000 calls`);
  });

  it("go on alike when a chunk's page is not in the table", () => {
    assertAlikeAfter(({ tlb }, block) => tlb.near.pages[block >>> 12] = 0);
  });

  it("stop sorting at tcache_unsorted_limit once a chunk is cached", () => {
    for (const [limit, left] of [[1, 10], [3, 8], [9, 2], [0, 0]]) {
      const env = { GLIBC_TUNABLES: `glibc.malloc.tcache_count=1:glibc.malloc.tcache_unsorted_limit=${limit}` };
      const [[unsorted]] = outcome(true, false, ({ libc, seen }) => {
        for (let i = 0; i < 1000; i++) libc.malloc(1000); // Uses up the free chunks.
        const apart = (size) => [libc.malloc(size), libc.malloc(2000)][0];
        const [cached, fit, ...row] = [1000, 1000, ...Array(12).fill(2000)].map(apart);
        for (const block of [cached, fit, ...row]) libc.free(block);
        assertEquals([libc.malloc(1000), libc.malloc(1000)], [cached, fit]);
        seen.push(libc.heap().blocks.filter(({ state }) => state === "unsorted").length);
      }, { env });
      assertEquals(unsorted, left);
    }
  });

  it("notice that a new block's flags or its heap's header lead to another arena", () => {
    const spoilers = [
      [false, (memory, block) => flip(memory, block - 8, 2), "cannot read 0x555554000000"],
      [true, (memory, block) => flip(memory, block - block % 2 ** 26, 4), "assertion failure in __libc_malloc"],
      [true, (memory, block) => flip(memory, block - block % 2 ** 26, 32), "assertion failure in __libc_malloc"],
    ];
    for (const [isInThread, spoil, message] of spoilers) {
      const [, death] = outcome(true, isInThread, ({ libc, memory }) => {
        const [block] = [libc.malloc(100), libc.malloc(100)];
        libc.free(block);
        spoil(memory, block);
        libc.malloc(100);
      }, { env: ENV });
      assertStringIncludes(death, message);
    }
  });

  it("fill a new block as M_PERTURB says", () => {
    outcome(true, false, ({ libc, memory }) => {
      assertEquals(memory.getUint8(libc.malloc(2000) + 100), 0xff ^ 0x5a);
    }, { env: { MALLOC_PERTURB_: "90" } });
  });
});
