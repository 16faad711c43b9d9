// What recordings of real Linux cannot show of musl: its heap walk, its reasons, and the library's side of it.
import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { GiB, Kernel, KiB, Libc, LimitExceeded, MiB, UnsupportedCall } from "../../mod.ts";
import { deathIn, mustDie } from "../support/machine.ts";

const start = (options) => Libc.spawn(new Kernel(options), { allocator: "musl" });
const inUse = (libc) => libc.heap().blocks.filter(({ state }) => state !== "free").map(({ address }) => address);

describe("a walk of musl's heap", () => {
  it("gives exactly the program's blocks, in order, and changes nothing", () => {
    const libc = start();
    const live = [];
    for (let i = 0; i < 3000; i++) {
      const size = i * 7919 % 2 ** (4 + i % 15);
      live.push(i % 10 === 0 ? libc.memalign(16 << i % 19, size) : libc.malloc(size));
      if (i % 3 === 0) libc.free(live.splice(i * 31 % live.length, 1)[0]);
    }
    const before = libc.process.usage();
    const { allocator, blocks, problems, liveBytes, heapBytes } = libc.heap();
    assertEquals([allocator, problems, libc.process.usage()], ["musl", [], before]);
    assertEquals(inUse(libc), live.sort((a, b) => a - b));
    assert(blocks.every((block, i) => i === 0 || blocks[i - 1].address < block.address));
    assert(liveBytes < heapBytes);
    assertEquals(new Set(blocks.map(({ state }) => state)), new Set(["in use", "free", "mmapped"]));
  });

  it("holds only the page of records once all is freed", () => {
    const libc = start();
    [10, 500, 5000, MiB].map((size) => libc.malloc(size)).forEach((block) => libc.free(block));
    const { blocks, heapBytes } = libc.heap();
    assertEquals([blocks, heapBytes], [[], 4096]);
  });

  it("names an overflow, and still lists the other blocks", () => {
    const libc = start();
    const blocks = [libc.malloc(100), libc.malloc(100), libc.malloc(100)];
    libc.memset(blocks[1], 1, 101);
    assertEquals(inUse(libc), blocks);
    assertEquals(libc.heap().problems, [
      `bytes just past the end of the block at 0x${blocks[1].toString(16)} were overwritten: a buffer overflow`,
    ]);
  });

  it("ends on a group that has been unmapped or filled with rubbish", () => {
    const libc = start();
    const [small, large] = [libc.malloc(100), libc.malloc(MiB)];
    libc.memset(small - small % 4096, 0xff, 4096);
    libc.munmap(large - large % 4096, 4096);
    assert(libc.heap().problems.length >= 2);
  });
});

describe("musl's checks", () => {
  it("end in the process's death or nothing, whichever byte of the records is overwritten", () => {
    let noticed = 0;
    for (let offset = 0; offset < 200; offset++) {
      const libc = start();
      const blocks = [10, 10, 5000, MiB].map((size) => libc.malloc(size));
      libc.memset(0x40b018 + offset, offset % 3 === 0 ? 0x0d : 0xff, 1);
      noticed += libc.heap().problems.length > 0;
      deathIn(() => {
        for (let i = 0; i < 40; i++) blocks.push(libc.malloc(i % 2 ? 10 : 5000));
        blocks.forEach((block) => libc.free(block));
      });
    }
    assert(noticed > 40, `the walk noticed ${noticed}`);
  });

  const MISUSES = {
    "has been freed already": (libc, block) => libc.free(block),
    "a buffer overflow": (libc, block) => libc.memset(block, 1, 101),
    "header before .* was overwritten": (libc, block) => libc.memset(block - 2, 1, 1),
  };
  for (const [reason, misuse] of Object.entries(MISUSES)) {
    it(`say '${reason}', and print nothing`, () => {
      const libc = start();
      const [, block] = [libc.malloc(100), libc.malloc(100)];
      misuse(libc, block);
      const { signal, cause } = mustDie(() => libc.free(block));
      assertEquals([signal, libc.process.stderr], ["SIGSEGV", ""]);
      assertMatch(cause.detail, new RegExp(reason));
    });
  }
});

describe("musl in the library", () => {
  it("lacks what musl lacks", () => {
    for (const call of ["mallopt", "mallinfo2", "malloc_trim", "malloc_stats", "pvalloc"]) {
      assertThrows(() => start()[call](1, 1), UnsupportedCall, call);
    }
  });

  it("counts the stacks of running threads only", () => {
    const libc = start();
    const threads = [libc.pthread_create(), libc.pthread_create()];
    threads[0].pthread_exit();
    assertEquals(libc.reservations().stackBytes, 140 * KiB);
  });

  it("runs on glibc's image too", () => {
    const libc = new Libc(new Kernel().spawn(), { allocator: "musl" });
    const block = libc.malloc(100);
    assertEquals(inUse(libc), [block]);
  });

  it("leaves its heap whole when the host's limit stops a call", () => {
    const libc = start({ ram: 4 * GiB, maxStoredBytes: MiB });
    const live = [];
    assertThrows(() => {
      for (let i = 0;; i++) live.push(libc.malloc(3000 + i * 997 % 30_000));
    }, LimitExceeded);
    assertEquals([inUse(libc), libc.heap().problems], [live.sort((a, b) => a - b), []]);
    live.forEach((block) => libc.free(block));
    assert(libc.malloc(10) > 0);
  });
});
