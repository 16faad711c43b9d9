import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { taskOf } from "../../kernel/process.ts";
import * as brkmap from "../../mod.ts";
import { GiB, MAP_FIXED, MiB, PAGE_SIZE } from "../../mod.ts";
import { assertAsBooted, audit } from "../support/audit.ts";
import { boot, pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

const RUNS = Number(Deno.env.get("PROPERTY_RUNS") ?? 60);

describe("a process that keeps forking", () => {
  /** Each gives the step of one round, which returns the process that goes on. */
  const HABITS = {
    "grows between children that exit": () => (libc) => {
      libc.memset(libc.malloc(5000), 1, 5000);
      libc.fork().exit(0);
      return libc;
    },
    "grows while its children live": () => (libc) => {
      libc.memset(libc.malloc(1000), 1, 1000);
      libc.fork();
      return libc;
    },
    "rewrites pages at random under a snapshot": (first) => {
      const block = first.memset(first.malloc(64 * MiB), 1, 64 * MiB);
      return (libc, round) => {
        const child = libc.fork();
        for (let i = 0; i < 3; i++) libc.process.memory.touch(block + (round * 3 + i) * 7919 % 16000 * PAGE_SIZE, 1);
        child.exit(0);
        return libc;
      };
    },
    "rewrites pages in order while its children live": (first) => {
      const block = first.memset(first.malloc(64 * MiB), 1, 64 * MiB);
      return (libc, round) => {
        libc.fork();
        libc.memset(block + round * PAGE_SIZE, 2, PAGE_SIZE);
        return libc;
      };
    },
    "goes on in its child": () => (libc) => {
      const child = libc.fork();
      child.memset(child.malloc(1000), 1, 1000);
      return child;
    },
  };

  for (const [habit, start] of Object.entries(HABITS)) {
    it(`has no more to copy each time, if it ${habit}`, () => {
      let { kernel, libc } = boot({ ram: 4 * GiB });
      const step = start(libc);
      const before = taskOf(libc.process).pages.extents.size;
      for (let round = 0; round < 300; round++) libc = step(libc, round);
      const added = taskOf(libc.process).pages.extents.size - before;
      assert(added < 20, `${added} more extents`);
      audit(kernel);
    });
  }

  it("hands on pages that it has each moved by a distance of their own", () => {
    const { kernel, process, memory } = boot({ swap: MiB });
    const start = process.mmap(0, 40 * PAGE_SIZE, WRITABLE, PRIVATE);
    const pages = Array.from({ length: 40 }, (_, i) => start + i * PAGE_SIZE);
    pages.forEach((address, i) => memory.setUint8(address, i + 1));
    const flags = brkmap.MREMAP_MAYMOVE | brkmap.MREMAP_FIXED;
    const moved = pages.map((from, i) =>
      process.mremap(from, PAGE_SIZE, PAGE_SIZE, flags, GiB + i % 20 * MiB + from - start)
    );
    const child = process.fork();
    for (const address of moved.toReversed()) memory.setUint8(address, 0);
    assertEquals(child.madvise(moved[0], PAGE_SIZE, brkmap.MADV_PAGEOUT), 0);
    assertEquals(child.usage().swapped, PAGE_SIZE);
    audit(kernel);
    assertEquals(moved.map((address) => child.memory.getUint8(address)), pages.map((_, i) => i + 1));
    assertAsBooted(kernel, new brkmap.Kernel({ swap: MiB }).readFile("/proc/meminfo"));
  });

  it("leaves each of its family with its own bytes, wherever their pages are folded to", () => {
    const PAGES = 16;
    const SIZE = PAGES * PAGE_SIZE;
    const kind = fc.constantFrom(..."fork fork fork exit fill fill write write pageout drop move".split(" "));
    const edit = fc.record({ kind, who: fc.nat(9), page: fc.nat(PAGES - 3), count: fc.nat(2), byte: fc.nat(3) });
    let folds = 0;
    fc.assert(
      fc.property(fc.array(edit, { minLength: 80, maxLength: 80 }), fc.constantFrom(0, MiB), (edits, swap) => {
        const { kernel, process } = boot({ swap });
        const booted = new brkmap.Kernel({ swap }).readFile("/proc/meminfo");
        const { frames } = taskOf(process).machine;
        const { transfer } = frames;
        frames.transfer = (...args) => [folds++, transfer.apply(frames, args)];
        const base = process.mmap(GiB, SIZE, WRITABLE, PRIVATE | MAP_FIXED);
        const family = [{ process, base, bytes: new Uint8Array(SIZE) }];
        for (const { kind, who, page, count, byte } of edits) {
          const member = family[who < 5 ? 0 : who % family.length];
          const { process, base, bytes } = member;
          const [at, length] = [page * PAGE_SIZE, (count + 1) * PAGE_SIZE];
          if (kind === "fork") family.push({ process: process.fork(), base, bytes: bytes.slice() });
          if (kind === "exit" && family.length > 1) family.splice((who + 1) % family.length, 1)[0].process.exit(0);
          if (kind === "pageout") process.madvise(base + at, length, brkmap.MADV_PAGEOUT);
          if (kind === "fill") process.memory.fill(base + at, byte, length);
          if (kind === "drop") process.madvise(base + at, length, brkmap.MADV_DONTNEED);
          if (kind === "fill" || kind === "drop") bytes.fill(kind === "fill" ? byte : 0, at, at + length);
          if (kind === "write") {
            process.memory.write(base + at + 100, pattern(length - 200, byte));
            bytes.set(pattern(length - 200, byte), at + 100);
          }
          if (kind === "move" && byte === 0) {
            member.base = process.mremap(base, SIZE, SIZE, brkmap.MREMAP_MAYMOVE | brkmap.MREMAP_FIXED, base + MiB);
          }
          if (kind === "fork") audit(kernel);
        }
        for (const { process, base, bytes } of family) {
          assert(process.memory.read(base, SIZE).every((byte, i) => byte === bytes[i]), `the bytes of ${process.pid}`);
        }
        assertAsBooted(kernel, booted);
        assertEquals(frames.records.count, 0);
      }),
      { seed: 11, numRuns: RUNS },
    );
    assert(folds > RUNS, `only ${folds} folds`);
  });
});
