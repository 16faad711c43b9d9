import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import * as brkmap from "../../mod.ts";
import { Kernel, MAP_ANONYMOUS, MAP_FIXED, MAP_SHARED, MiB, PAGE_SIZE } from "../../mod.ts";
import { taskOf } from "../../kernel/process.ts";
import { GapSpan, GapTree } from "../../kernel/base/gap_tree.ts";
import { SpanTree } from "../../kernel/base/span_tree.ts";
import { assertAsBooted, audit, auditTree } from "../support/audit.ts";
import { boot, deathIn, pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

const RUNS = Number(Deno.env.get("PROPERTY_RUNS") ?? 60);
const BASE = 0x3ff00000;
const ADVICE = Object.entries(brkmap).filter(([name]) => name.startsWith("MADV_")).map(([, value]) => value);
const FLAGS = [0, 0, brkmap.MAP_NORESERVE, brkmap.MAP_POPULATE, brkmap.MAP_LOCKED, brkmap.MAP_GROWSDOWN];

const UNIT = 64 * PAGE_SIZE;
const call = (...kinds) =>
  fc.record({
    kind: fc.constantFrom(...kinds),
    who: fc.nat(7),
    address: fc.nat(12).map((index) => BASE + index * UNIT),
    other: fc.nat(12).map((index) => BASE + index * UNIT),
    length: fc.integer({ min: 1, max: 6 }).map((count) => count * UNIT),
    choice: fc.nat(999),
  });

function systemCall(process, { kind, address, other, length, choice }) {
  const sharing = choice % 5 === 0 ? MAP_SHARED | MAP_ANONYMOUS : PRIVATE;
  const protection = [WRITABLE, WRITABLE, WRITABLE, WRITABLE, WRITABLE, 0, 1][choice % 7];
  if (kind === "mmap") return process.mmap(address, length, protection, sharing | MAP_FIXED | FLAGS[choice % 6]);
  if (kind === "place") return process.mmap(address, length, protection, sharing);
  if (kind === "munmap") return process.munmap(address, length);
  if (kind === "mprotect") return process.mprotect(address, length, protection);
  if (kind === "madvise") return process.madvise(address, length, ADVICE[choice % ADVICE.length]);
  if (kind === "resize") return process.mremap(address, UNIT, length, choice % 2);
  if (kind === "move") {
    return process.mremap(address, (choice % 3) * UNIT, choice % 2 ? UNIT : length, [3, 5, 7][choice % 7 % 3], other);
  }
  const child = process.fork();
  return typeof child === "number" ? child : 0;
}

describe("the kernel, under any calls", () => {
  it("keeps every total right, through swap, cgroups and kills, and ends as it booted", () => {
    const kinds = ["mmap", "mmap", "munmap", "mprotect", "madvise", "madvise", "resize", "move", "fork", "join"];
    const script = fc.array(call(...kinds, "fill", "fill", "store", "scan"), { minLength: 30, maxLength: 80 });
    const seen = { oom: 0, swap: 0 };
    fc.assert(
      fc.property(script, fc.constantFrom(0, 2 * MiB), (calls, swap) => {
        const kernel = new Kernel({ ram: 6 * MiB, swap });
        const booted = kernel.readFile("/proc/meminfo");
        kernel.on("kill", ({ cause }) => seen.oom += Number(cause.kind === "oom"));
        kernel.mkdir("/sys/fs/cgroup/small");
        kernel.writeFile("/sys/fs/cgroup/small/memory.max", "2M");
        for (const each of calls) {
          const { kind, who, address, length, choice } = each;
          const process = kernel.processes[who % kernel.processes.length] ?? kernel.spawn();
          const isWritable = process.mappings().some(({ start, end, permissions }) =>
            start <= address && address + length <= end && permissions[1] === "w"
          );
          deathIn(() => {
            if (kind === "join") kernel.writeFile("/sys/fs/cgroup/small/cgroup.procs", `${process.pid}`);
            else if (kinds.includes(kind)) systemCall(process, each);
            else if (!isWritable) process.mmap(address, length, WRITABLE, PRIVATE | MAP_FIXED | brkmap.MAP_POPULATE);
            else if (kind === "fill") process.memory.fill(address + choice, choice, length - choice);
            else if (kind === "store") process.memory.write(address + choice * 100, pattern(9000, choice));
            else process.memory.scan(address, length);
          });
          seen.swap += kernel.usage().swapUsed;
          audit(kernel);
        }
        assertAsBooted(kernel, booted);
      }),
      { seed: 4, numRuns: RUNS },
    );
    assert(seen.oom > 0 && seen.swap > 0, "the runs met both swap and the OOM killer");
  });

  it("changes nothing when it refuses a call that Linux refuses whole", () => {
    const script = fc.array(call("place", "place", "munmap", "resize", "fork"), { minLength: 30, maxLength: 60 });
    const limit = fc.constantFrom(["max_map_count", "24"], ["overcommit_kbytes", "12000"], [
      "overcommit_kbytes",
      "36000",
    ]);
    let refusals = 0;
    fc.assert(
      fc.property(script, limit, fc.nat(20), (calls, [name, value], room) => {
        const { kernel, process } = boot();
        kernel.writeFile("/proc/sys/vm/overcommit_memory", "2");
        kernel.writeFile(`/proc/sys/vm/${name}`, value);
        process.setrlimit(brkmap.RLIMIT_AS, process.usage().virtual + room * UNIT);
        const state = () => [kernel.usage(), kernel.processes.length, process.mappings(), process.usage()];
        for (const each of calls) {
          const before = state();
          if (systemCall(process, each) >= 0) continue;
          refusals++;
          assertEquals(state(), before);
        }
      }),
      { seed: 5, numRuns: RUNS },
    );
    assert(refusals > 0);
  });

  it("reads back what a plain array holds, after any fills, copies, stores and forks", () => {
    const SIZE = 12 * PAGE_SIZE;
    const place = fc.oneof(
      fc.nat(SIZE - 8),
      fc.nat(11).map((page) => page * PAGE_SIZE),
      fc.nat(10).map((page) => page * PAGE_SIZE + 4093),
    );
    const kind = fc.constantFrom("fill", "fill", "copy", "copy", "write", "word", "fork", "pageout");
    const edit = fc.record({ kind, who: fc.nat(5), at: place, from: place, length: place, byte: fc.nat(3) });
    fc.assert(
      fc.property(fc.array(edit, { minLength: 10, maxLength: 50 }), fc.boolean(), (edits, isShared) => {
        const { kernel, process } = boot({ swap: MiB });
        process.mmap(BASE, SIZE, WRITABLE, isShared ? MAP_SHARED | MAP_ANONYMOUS : PRIVATE);
        const copies = [{ process, bytes: new Uint8Array(SIZE) }];
        for (const { kind, who, at, from, length: wanted, byte } of edits) {
          const { process, process: { memory }, bytes } = copies[who % copies.length];
          const length = Math.min(wanted, SIZE - Math.max(at, from));
          if (kind === "fork") copies.push({ process: process.fork(), bytes: isShared ? bytes : bytes.slice() });
          if (kind === "pageout") process.madvise(BASE, length, brkmap.MADV_PAGEOUT);
          if (kind === "fill") [memory.fill(BASE + at, byte, length), bytes.fill(byte, at, at + length)];
          if (kind === "copy") [memory.copy(BASE + at, BASE + from, length), bytes.copyWithin(at, from, from + length)];
          if (kind === "write") [memory.write(BASE + at, pattern(length, byte)), bytes.set(pattern(length, byte), at)];
          if (kind === "word") {
            [memory.setFloat64(BASE + at, from / 7), new DataView(bytes.buffer).setFloat64(at, from / 7, true)];
          }
          const other = copies[from % copies.length];
          assertEquals(other.process.memory.getUint32(BASE + at), new DataView(other.bytes.buffer).getUint32(at, true));
        }
        audit(kernel);
        for (const { process, bytes } of copies) assertEquals(process.memory.read(BASE, SIZE), bytes);
      }),
      { seed: 6, numRuns: RUNS * 3 },
    );
  });
});

describe("the typed accessors", () => {
  const PAGES = 40;

  /** Works through three buffers, amid calls that change them. Returns all that can be seen of the outcome. */
  function outcome(script, hasShortCuts) {
    const { kernel, process: first } = boot({ swap: MiB });
    const seen = [];
    let process = first;
    const prepare = () => {
      const { windows, touched } = taskOf(process).pages.tlb;
      if (hasShortCuts) return;
      windows.open = touched.add = () => {};
      taskOf(process).machine.frames.pool.takeRow = () => -1;
    };
    prepare();
    const buffers = [BASE, 2 ** 32 + BASE, 2 ** 47 - 2 ** 30];
    for (const at of buffers) {
      process.mmap(at, PAGES * PAGE_SIZE, WRITABLE, PRIVATE | MAP_FIXED);
      process.memory.write(at, pattern(PAGES * PAGE_SIZE, 1));
    }
    for (const { kind, buffer, page, count, choice } of script) {
      const [at, length] = [buffers[buffer] + page * PAGE_SIZE, Math.min(count, PAGES - page) * PAGE_SIZE];
      if (kind === "mprotect") process.mprotect(at, length, choice % 4 === 0 ? 1 : WRITABLE);
      else if (kind === "madvise") process.madvise(at, length, ADVICE[choice % ADVICE.length]);
      else if (kind === "remap") process.mmap(at, length, WRITABLE, PRIVATE | MAP_FIXED);
      else if (kind === "fork") process = [process, process.fork()][choice % 2];
      else {
        const death = deathIn(() => {
          if (kind === "fill") return process.memory.fill(at, choice, length);
          if (kind === "touch") {
            for (let offset = 0; offset < length; offset += PAGE_SIZE) process.memory.touch(at + offset + choice, 8);
            return;
          }
          let sum = 0;
          for (let i = 0; i < 1500; i++) {
            const address = at + length - 8 - i * choice % (length - 7);
            sum = sum * 31 + process.memory.getUint32(address + 4) | 0;
            if (kind === "store") process.memory.setFloat64(address, sum);
          }
          seen.push(sum);
        });
        if (death !== null) return [seen, death.message];
      }
      prepare();
      seen.push(kernel.usage(), process.usage());
    }
    return seen;
  }

  const CHANGES = ["fill", "mprotect", "madvise", "remap", "fork"];

  it("give the same through the windows as without them", () => assertAlike(["load", "store", "store", "store"], 2));

  it("skip only a touch that would change nothing", () => assertAlike(["load", "touch", "touch", "touch"], 0));

  /** Writes each page's number into it, in an order that leaves no two neighbours in a row on the host. */
  function scatter(process, pages) {
    const start = process.mmap(0, pages * PAGE_SIZE, WRITABLE, PRIVATE);
    for (let page = pages; page-- > 0;) process.memory.setUint32(start + page * PAGE_SIZE, page);
    return start;
  }

  function countUp({ memory }, start, pages, rounds) {
    for (let i = 0; i < pages * rounds; i++) {
      const at = start + i % pages * PAGE_SIZE;
      memory.setUint32(at, memory.getUint32(at) + 1);
    }
  }

  const counts = ({ memory }, start, pages) =>
    new Set(Array.from({ length: pages }, (_, page) => memory.getUint32(start + page * PAGE_SIZE) - page));

  it("gather much used pages into one run, and leave those that a child shares", () => {
    const { kernel, process } = boot();
    const start = scatter(process, 64);
    const child = process.fork();
    for (let page = 32; page-- > 0;) process.memory.touch(start + page * PAGE_SIZE, 1);
    const before = [kernel.usage(), process.usage()];
    countUp(process, start, 32, 1000);
    for (let i = 0; i < 2000; i++) assertEquals(counts(child, start, 64).size, 1);
    const runs = (each) => {
      const found = [];
      taskOf(each).pages.forEachRun(start / PAGE_SIZE, start / PAGE_SIZE + 64, (run) => found.push(run.mappers));
      return found;
    };
    assertEquals(runs(process), [1, ...Array(32).fill(2)]);
    assertEquals([counts(process, start, 32), counts(child, start, 64)], [new Set([1000]), new Set([0])]);
    assertEquals([kernel.usage(), process.usage()], before);
    audit(kernel);
  });

  it("show gathered pages in one window on a machine with swap, up to one that is lazy or swapped", () => {
    for (const advice of [brkmap.MADV_FREE, brkmap.MADV_PAGEOUT]) {
      const { kernel, process } = boot({ swap: MiB });
      const start = scatter(process, 64);
      const { windows } = taskOf(process).pages.tlb;
      const shown = () => (2 * windows.reach + 8) / PAGE_SIZE;
      countUp(process, start, 64, 1000);
      assertEquals([shown(), counts(process, start, 64)], [64, new Set([1000])]);
      assertEquals(process.madvise(start + 40 * PAGE_SIZE, PAGE_SIZE, advice), 0);
      countUp(process, start, 40, 1000);
      assertEquals(shown(), 40);
      audit(kernel);
    }
  });

  it("show pages that cannot be written as they are, but only to loads", () => {
    const { process, memory } = boot();
    const start = process.mmap(0, 64 * PAGE_SIZE, WRITABLE, PRIVATE);
    memory.write(start, pattern(64 * PAGE_SIZE, 1));
    const { windows } = taskOf(process).pages.tlb;
    const shown = () => (2 * windows.secondReach + 8) / PAGE_SIZE;
    const child = process.fork();
    const old = memory.getUint32(start);
    assertEquals(shown(), 64);
    memory.setUint32(start, old + 1);
    assertEquals([memory.getUint32(start), child.memory.getUint32(start)], [old + 1, old]);

    child.kill();
    process.mprotect(start, 64 * PAGE_SIZE, brkmap.PROT_READ);
    memory.getUint8(start + PAGE_SIZE);
    assertEquals(shown(), 63);
    assertEquals(deathIn(() => memory.setUint8(start + PAGE_SIZE, 1))?.signal, "SIGSEGV");
  });

  it("take slots that were freed in a row in a row again", () => {
    const { kernel, process } = boot();
    const start = process.mmap(0, 64 * PAGE_SIZE, WRITABLE, PRIVATE);
    const pages = Array.from({ length: 64 }, (_, page) => start + page * PAGE_SIZE);
    for (const page of pages) process.memory.setUint32(page, 1);
    scatter(process, 1); // Keeps the others from being the pool's last.
    for (const page of pages) process.madvise(page, PAGE_SIZE, brkmap.MADV_DONTNEED);
    for (const page of pages) process.memory.setUint32(page, 1);
    let runs = 0;
    taskOf(process).pages.forEachRun(start / PAGE_SIZE, start / PAGE_SIZE + 64, () => runs++);
    assertEquals(runs, 1);
    audit(kernel);
  });

  it("gather nothing beyond maxStoredBytes", () => {
    const { kernel, process } = boot({ maxStoredBytes: 100 * PAGE_SIZE });
    const start = scatter(process, 64);
    const { frames } = taskOf(process).machine;
    countUp(process, start, 64, 1000);
    assertEquals(counts(process, start, 64), new Set([1000]));
    assert(frames.pool.bytes.subarray(100 * PAGE_SIZE).every((byte) => byte === 0));
    audit(kernel);
  });

  function assertAlike(uses, lastBuffer) {
    const kind = fc.constantFrom(...uses, ...CHANGES);
    const count = fc.integer({ min: 1, max: PAGES });
    const step = fc.record({ kind, buffer: fc.nat(lastBuffer), page: fc.nat(PAGES - 1), count, choice: fc.nat(99) });
    fc.assert(
      fc.property(
        fc.array(step, { minLength: 40, maxLength: 40 }),
        (script) => assertEquals(outcome(script, true), outcome(script, false)),
      ),
      { seed: 10, numRuns: RUNS, endOnFailure: true },
    );
  }
});

describe("a span tree", () => {
  it("of many mappings guesses only what a descent would find", () => {
    const edit = fc.tuple(fc.nat(1500), fc.integer({ min: 1, max: 3 }), fc.nat(3));
    fc.assert(
      fc.property(fc.array(edit, { minLength: 300, maxLength: 300 }), (edits) => {
        const { process } = boot();
        const { mappings } = taskOf(process).space;
        for (let i = 0; i < 500; i++) process.mmap(BASE + i * 3 * PAGE_SIZE, 2 * PAGE_SIZE, 0, PRIVATE);
        for (const [page, count, protection] of edits) {
          const address = BASE + page * PAGE_SIZE;
          if (protection === 3) process.munmap(address, count * PAGE_SIZE);
          else process.mmap(address, count * PAGE_SIZE, protection, PRIVATE | MAP_FIXED);
          for (let at = address - 4 * PAGE_SIZE; at < address + 5 * PAGE_SIZE; at += PAGE_SIZE) {
            assert(mappings.from(at) === SpanTree.prototype.from.call(mappings, at));
          }
        }
        assert(mappings.size > 256);
        audit(process.kernel);
      }),
      { seed: 9, numRuns: Math.ceil(RUNS / 6), endOnFailure: true },
    );
  });

  it("finds the gaps that a search of every place finds", () => {
    const edit = fc.tuple(fc.nat(199), fc.integer({ min: 1, max: 9 }), fc.nat(210));
    // In the larger unit, gaps are too wide for the tree's own figures from four units on.
    const units = fc.constantFrom(PAGE_SIZE, 2 ** 40);
    fc.assert(
      fc.property(fc.array(edit, { minLength: 50, maxLength: 200 }), units, (edits, unit) => {
        const tree = new GapTree();
        for (const [start, length, bound] of edits.map((edit) => edit.map((count) => count * unit))) {
          const next = tree.from(start);
          if (next !== null && next.start <= start) tree.remove(next);
          else tree.insert(new GapSpan(start, Math.min(start + length, next?.start ?? Infinity)), next);
          auditTree(tree);
          if (bound / unit % 3 !== 0) continue; // Several changes pile up between searches.
          const [low, high] = [Math.min(start, bound), Math.max(start, bound)];
          const spans = [...tree];
          const fits = Array.from({ length: (high - low) / unit }, (_, i) => low + i * unit)
            .filter((at) => at + length <= high && spans.every((span) => span.end <= at || span.start >= at + length));
          assertEquals([tree.lowestFit(length, low, high), tree.highestFit(length, low, high)], [
            fits[0] ?? -1,
            fits.at(-1) ?? -1,
          ]);
          assertEquals(tree.widestGap, Math.max(0, ...spans.map((span, i) => span.start - (spans[i - 1]?.end ?? 0))));
        }
      }),
      { seed: 7, numRuns: Math.ceil(RUNS / 2) },
    );
  });
});
