import { assertEquals, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { createHash } from "node:crypto";
import { machineOf } from "../../kernel/kernel.ts";
import { MADV_FREE, MADV_PAGEOUT, MAP_FIXED, MiB, PAGE_SIZE, PROT_READ } from "../../mod.ts";
import { audit } from "../support/audit.ts";
import { boot, deathIn, pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

const RUNS = Number(Deno.env.get("PROPERTY_RUNS") ?? 60);
const BASE = 0x3ff00000;

const digest = (bytes) => createHash("sha1").update(bytes).digest("hex");

describe("a long write, copy or read", () => {
  const PAGES = 200;

  /** Plays a script with whole accesses, or with each cut at the pages' ends. Returns all that can be seen. */
  function outcome(script, limit, isWhole) {
    const { kernel, process: first } = boot({ swap: 4 * MiB });
    kernel.mkdir("/sys/fs/cgroup/box");
    kernel.writeFile("/sys/fs/cgroup/box/memory.max", limit);
    kernel.writeFile("/sys/fs/cgroup/box/cgroup.procs", `${first.pid}`);
    first.mmap(BASE, 2 * PAGES * PAGE_SIZE, WRITABLE, PRIVATE | MAP_FIXED);
    const seen = [];
    let process = first;
    const inPieces = (at, length, access) => {
      for (let done = 0, count; done < length; done += count) {
        access(done, count = isWhole ? length : Math.min(length - done, PAGE_SIZE - (at + done) % PAGE_SIZE));
      }
    };
    for (const { kind, page, count, choice } of script) {
      const { memory } = process;
      const [start, size] = [BASE + page * PAGE_SIZE, Math.min(count, PAGES - page) * PAGE_SIZE];
      const [at, bytes] = [start + choice, pattern(size - choice, choice)];
      if (kind === "protect") process.mprotect(start, PAGE_SIZE, PROT_READ);
      if (kind === "leave") kernel.writeFile("/sys/fs/cgroup/cgroup.procs", `${process.pid}`);
      if (kind === "madvise") process.madvise(start, size, [MADV_FREE, MADV_PAGEOUT][choice % 2]);
      const death = deathIn(() => {
        const write = (done, count) => memory.write(at + done, bytes.subarray(done, done + count));
        const copy = (done, count) => memory.copy(start + PAGES * PAGE_SIZE + done, at + done, count);
        const read = (done, count) => memory.readInto(at + done, bytes.subarray(done, done + count));
        const access = { write, copy, read }[kind];
        if (kind === "fork") process = [process, process.fork()][choice % 2];
        if (kind === "fill") memory.fill(start, choice, size);
        if (access) inPieces(at, bytes.length, access);
      });
      seen.push(...["peak", "swap.current"].map((name) => kernel.readFile(`/sys/fs/cgroup/box/memory.${name}`)));
      seen.push(kernel.usage(), death?.message);
      audit(kernel);
      if (death) return seen;
      seen.push(digest(bytes), process.usage());
    }
    return [...seen, digest(process.memory.read(BASE, 2 * PAGES * PAGE_SIZE))];
  }

  it("leaves the bytes, charges and deaths that one page at a time would", () => {
    const step = fc.record({
      kind: fc.constantFrom(..."write write write copy copy read read fill fill fork protect madvise leave".split(" ")),
      page: fc.nat(PAGES - 1),
      count: fc.integer({ min: 1, max: PAGES }),
      choice: fc.nat(999),
    });
    fc.assert(
      fc.property(
        fc.array(step, { minLength: 12, maxLength: 12 }),
        fc.constantFrom("max", "max", "1500K", "300K"),
        (script, limit) => {
          assertEquals(outcome(script, limit, true), outcome(script, limit, false));
        },
      ),
      { seed: 14, numRuns: RUNS, endOnFailure: true },
    );
  });

  /** A step is a kind and a number of pages from the first. */
  function assertAsPageByPage(limit, ...steps) {
    const script = steps.map(([kind, count = 1]) => ({ kind, page: kind === "protect" ? 30 : 0, count, choice: 0 }));
    const seen = outcome(script, limit, true);
    assertEquals(seen, outcome(script, limit, false));
    return seen;
  }

  it("stops at a page that it may not write, whatever the pages around it hold", () => {
    for (const before of [[], [["write", 60]], [["fill", 60], ["fork"]]]) {
      assertStringIncludes(assertAsPageByPage("max", ...before, ["protect"], ["write", 60]).at(-1), "write 0x3ff1e000");
    }
  });

  it("takes no pages ahead that the cgroup which pays for them would have to reclaim", () => {
    const lazySource = [["write", 20], ["madvise", 20]];
    assertAsPageByPage("120K", ...lazySource, ["copy", 20]);
    assertAsPageByPage("120K", ["fill", 20], ["copy", 20], ...lazySource, ["leave"], ["copy", 20]);
  });

  it("leaves in RAM the pages of source and target that one page at a time would", () => {
    const script = [
      { kind: "fill", page: 86, count: 114, choice: 9 },
      { kind: "copy", page: 103, count: 97, choice: 584 },
      { kind: "fork", page: 0, count: 1, choice: 1 },
      { kind: "fill", page: 165, count: 35, choice: 1 },
    ];
    assertEquals(outcome(script, "300K", true), outcome(script, "300K", false));
  });

  it("takes no pages ahead that would start the machine's reclaim", () => {
    const copied = (pagesAtATime) => {
      const { kernel, process, memory } = boot({ ram: 256 * MiB });
      process.mmap(BASE, 255 * MiB, WRITABLE, PRIVATE | MAP_FIXED);
      const [source, target, rest] = [0, 16, 32].map((page) => BASE + page * PAGE_SIZE);
      memory.write(source, pattern(16 * PAGE_SIZE, 1));
      const machine = machineOf(kernel);
      memory.touch(rest, 250 * MiB);
      memory.touch(rest + 250 * MiB, (machine.free - machine.lowWatermark - 8) * PAGE_SIZE);
      process.madvise(source, 16 * PAGE_SIZE, MADV_FREE);
      const step = pagesAtATime * PAGE_SIZE;
      for (let done = 0; done < 16 * PAGE_SIZE; done += step) memory.copy(target + done, source + done, step);
      assertEquals(memory.getUint32(source), 0, "the source was reclaimed");
      return digest(memory.read(target, 16 * PAGE_SIZE));
    };
    assertEquals(copied(16), copied(1));
  });
});
