import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Kernel, Libc, LimitExceeded, MiB, O_CREAT, O_RDWR, PAGE_SIZE, TiB } from "../../mod.ts";
import { audit } from "../support/audit.ts";
import { pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

describe("pages with a few bytes written", () => {
  it("store little more than those: 20,000 headers fit where 1,024 pages would", () => {
    const kernel = new Kernel({ ram: TiB, maxStoredBytes: 4 * MiB });
    const libc = Libc.spawn(kernel);
    const blocks = Array.from({ length: 20_000 }, (_, i) => libc.malloc(MiB + i % 3 * PAGE_SIZE));
    assertEquals(libc.walkHeap().problems, []);
    blocks.forEach((block, i) => assertEquals(libc.malloc_usable_size(block), MiB + (i % 3 + 1) * PAGE_SIZE - 16));
    audit(kernel);
    for (const block of blocks) libc.free(block);
    assert(libc.process.usage().virtual < 4 * MiB);
  });

  it("do so in files too", () => {
    const process = new Kernel({ maxStoredBytes: MiB }).spawn();
    const buffer = process.mmap(0, PAGE_SIZE, WRITABLE, PRIVATE);
    const fd = process.open("/dev/shm/sparse", O_CREAT | O_RDWR);
    for (let i = 0; i < 5000; i++) {
      process.memory.setUint32(buffer, i);
      assertEquals(process.pwrite(fd, buffer, 4, i * PAGE_SIZE + 8), 4);
    }
    for (let i = 0; i < 5000; i++) {
      process.pread(fd, buffer, 4, i * PAGE_SIZE + 8);
      assertEquals(process.memory.getUint32(buffer), i);
    }
  });

  it("still count toward the host's limit", () => {
    const process = new Kernel({ maxStoredBytes: MiB }).spawn();
    const start = process.mmap(0, 5000 * PAGE_SIZE, WRITABLE, PRIVATE);
    const writeAll = () => {
      for (let i = 0; i < 5000; i++) process.memory.write(start + i * PAGE_SIZE, pattern(400, i));
    };
    assertThrows(writeAll, LimitExceeded);
  });

  it("read back as a plain array does, through fills, copies, forks and swap", () => {
    const SIZE = 200 * PAGE_SIZE;
    const place = fc.nat(SIZE - 1);
    const kind = fc.constantFrom("stripe", "stripe", "stripe", "fill", "copy", "fork");
    const edit = fc.record({ kind, who: fc.nat(3), at: place, from: place, byte: fc.nat(255) });
    fc.assert(
      fc.property(fc.array(edit, { minLength: 10, maxLength: 25 }), (edits) => {
        const kernel = new Kernel({ ram: 2 * MiB, swap: 64 * MiB, maxStoredBytes: 2 * MiB });
        const process = kernel.spawn();
        const start = process.mmap(0, SIZE, WRITABLE, PRIVATE);
        const copies = [{ process, bytes: new Uint8Array(SIZE) }];
        for (const { kind, who, at, from, byte } of edits) {
          const { process, process: { memory }, bytes } = copies[who % copies.length];
          const length = Math.min(SIZE - Math.max(at, from), 20 * PAGE_SIZE + byte);
          if (kind === "fork" && copies.length < 3) copies.push({ process: process.fork(), bytes: bytes.slice() });
          if (kind === "fill") [memory.fill(start + at, byte, length), bytes.fill(byte, at, at + length)];
          if (kind === "copy") {
            [memory.copy(start + at, start + from, length), bytes.copyWithin(at, from, from + length)];
          }
          if (kind !== "stripe") continue;
          for (let offset = at % PAGE_SIZE; offset < SIZE; offset += PAGE_SIZE) {
            memory.setUint8(start + offset, bytes[offset] = byte + (offset >> 15));
          }
        }
        audit(kernel);
        for (const { process, bytes } of copies) assertEquals(process.memory.read(start, SIZE), bytes);
      }),
      { seed: 9, numRuns: 40 },
    );
  });
});
