import { assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { GiB, Kernel, MAP_ANONYMOUS, MAP_PRIVATE, PAGE_SIZE, ProcessKilled, SIZE_MAX, TiB } from "../../mod.ts";

/** A process with `size` bytes at `start`, and nothing mapped after them. */
function mapped(size) {
  const process = new Kernel({ ram: 2 * TiB }).spawn();
  const start = process.mmap(2 ** 32, size, 3, MAP_PRIVATE | MAP_ANONYMOUS);
  return { process, memory: process.memory, start, end: start + size };
}

describe("C strings in Memory", () => {
  it("go in and out as UTF-8, across pages", () => {
    const { memory, start } = mapped(3 * PAGE_SIZE);
    for (const text of ["", "\ufeffnaïve ☃", "x".repeat(5000)]) {
      const length = new TextEncoder().encode(text).length;
      assertEquals(memory.writeString(start + PAGE_SIZE - 2, text), length + 1);
      assertEquals(memory.stringLength(start + PAGE_SIZE - 2), length);
      assertEquals(memory.readString(start + PAGE_SIZE - 2), text);
    }
  });

  it("are read no further than their NUL, or the most that was asked for", () => {
    const { memory, end } = mapped(PAGE_SIZE);
    memory.writeString(end - 3, "ab");
    assertEquals(memory.readString(end - 3), "ab");
    memory.setUint8(end - 1, 99);
    assertEquals([memory.readString(end - 3, 3), memory.readString(end, 0)], ["abc", ""]);
    assertEquals(assertThrows(() => memory.readString(end - 3), ProcessKilled).cause.address, end);
  });

  it("may be a terabyte long, but not as JavaScript's", () => {
    const { memory, start } = mapped(TiB + GiB);
    memory.fill(start, 65, TiB + 7);
    assertEquals(memory.stringLength(start + 1), TiB + 6);
    assertThrows(() => memory.readString(start), RangeError, "no NUL");
  });

  it("must be text", () => {
    const { memory, start } = mapped(PAGE_SIZE);
    assertThrows(() => memory.writeString(start, 5), TypeError, "must be a string");
  });
});

describe("pointers in Memory", () => {
  it("are 64-bit words, at any address", () => {
    const { memory, start } = mapped(2 * PAGE_SIZE);
    for (const place of [start, start + PAGE_SIZE - 3]) {
      memory.setPointer(place, 0x7fffdeadbeef);
      assertEquals([memory.getPointer(place), memory.getBigUint64(place)], [0x7fffdeadbeef, 0x7fffdeadbeefn]);
    }
    assertThrows(() => memory.setPointer(start, -1), RangeError, "the pointer");
  });

  it("fault when they are wild, as they would in C", () => {
    const { memory, start } = mapped(PAGE_SIZE);
    memory.setPointer(start, SIZE_MAX);
    assertEquals(assertThrows(() => memory.getUint8(memory.getPointer(start)), ProcessKilled).signal, "SIGSEGV");
  });
});
