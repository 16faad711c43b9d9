import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { boot, mustDie } from "../support/machine.ts";

const start = () => boot({ allocator: "first-fit" }).libc;
const picture = (libc) => libc.heap().blocks.map(({ size, state }) => `${size} ${state}`);

describe("first-fit", () => {
  it("splits the first chunk that fits, and not the best", () => {
    const libc = start();
    const [tight, , roomy] = [48, 1, 200, 1].map((size) => libc.malloc(size));
    libc.free(tight);
    libc.free(roomy);
    assertEquals(libc.malloc(48), roomy);
    assertEquals(picture(libc).slice(0, 5), ["64 free", "32 in use", "64 in use", "160 free", "32 in use"]);
  });

  it("merges a chunk with both its neighbours", () => {
    const libc = start();
    const [a, b, c] = [16, 16, 16, 16].map((size) => libc.malloc(size));
    [a, c, b].forEach((block) => libc.free(block));
    assertEquals(picture(libc), ["96 free", "32 in use", "3952 free"]);
  });

  it("grows the heap only by what the last free chunk lacks", () => {
    const libc = start();
    libc.malloc(16);
    libc.malloc(8000);
    assertEquals(libc.heap().heapBytes, 8192);
  });

  it("resizes in place, up into a free neighbour and down", () => {
    const libc = start();
    const block = libc.malloc(100);
    assertEquals([libc.realloc(block, 1000), libc.realloc(block, 10)], [block, block]);
    assertEquals(picture(libc), ["32 in use", "4048 free"]);
  });

  it("keeps clear of memory that the program took with sbrk", () => {
    const libc = start();
    const first = libc.malloc(4000);
    const own = libc.sbrk(101);
    const second = libc.malloc(4000);
    assert(second >= own + 101 && second % 16 === 0);
    [first, second].forEach((block) => libc.free(block));
    assertEquals([libc.heap().blocks.length, libc.heap().problems], [2, []]);
  });

  it("aborts on a double free, and on a free list that was overwritten", () => {
    for (const misuse of ["free", "malloc"]) {
      const libc = start();
      const [block] = [libc.malloc(16), libc.malloc(16)];
      libc.free(block);
      libc.process.memory.setPointer(block, block);
      const { signal, cause } = mustDie(() => misuse === "free" ? libc.free(block) : libc.malloc(100));
      assertEquals(signal, "SIGABRT");
      assertStringIncludes(cause.message, `${misuse}():`);
    }
  });
});
