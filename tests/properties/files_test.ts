// Files, huge pages and locks under random calls: the totals hold, and the bytes are those of plain arrays.
import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer } from "node:buffer";
import { withoutAccelerators } from "../../kernel/base/accelerators.ts";
import * as C from "../../mod.ts";
import { audit } from "../support/audit.ts";
import { deathIn, pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

const { Kernel, MiB, PAGE_SIZE } = C;
const RUNS = Number(Deno.env.get("PROPERTY_RUNS") ?? 30);
const BASE = 0x40000000;
const PATHS = ["/data/a", "/data/b", "/dev/shm/c", "/mnt/d"];
const BOX = "/sys/fs/cgroup/box";

const stepsOf = (kinds, length) =>
  fc.array(
    fc.record({
      kind: fc.constantFrom(...kinds.trim().split(/\s+/)),
      who: fc.nat(7),
      at: fc.nat(4095),
      size: fc.nat(4095),
      choice: fc.nat(4095),
    }),
    { minLength: length, maxLength: length },
  );

describe("files, huge pages and locks, under any calls", () => {
  const ADVICE = "DONTNEED FREE PAGEOUT COLD REMOVE HUGEPAGE NOHUGEPAGE COLLAPSE POPULATE_WRITE DONTNEED_LOCKED"
    .split(" ").map((name) => C[`MADV_${name}`]);

  function play(steps, swap, mode) {
    const kernel = new Kernel({ ram: [48, 1024][steps[0].who % 2] * MiB, swap });
    kernel.writeFile("/sys/kernel/mm/transparent_hugepage/enabled", mode);
    kernel.mount("/mnt", { size: 6 * MiB });
    const booted = kernel.readFile("/proc/meminfo");
    const tolerate = (action) => {
      try {
        deathIn(action);
      } catch (error) {
        if (!(error instanceof C.SystemError)) throw error;
      }
    };
    const start = (who) => {
      tolerate(() => kernel.mkdir(`${BOX}${who % 2}`));
      const process = kernel.spawn({ uid: 0, cgroup: `box${who % 2}` });
      process.mmap(BASE, 32 * MiB, WRITABLE, PRIVATE | C.MAP_FIXED);
      for (const path of PATHS) process.open(path, C.O_RDWR | C.O_CREAT);
    };
    for (const { kind, who, at, size, choice } of steps) {
      if (kernel.processes.length < 2) tolerate(() => start(who));
      const process = kernel.processes[who % kernel.processes.length];
      const unit = choice % 3 === 0 ? 2 * MiB : PAGE_SIZE;
      const [offset, length] = [at * unit % (16 * MiB), size * unit % (8 * MiB) + unit];
      const [address, fd, box] = [BASE + offset, 3 + choice % 4, `${BOX}${choice % 2}`];
      const limit = ["max", "3M", "9M", "20M"][size % 4];
      const anonymous = [PRIVATE, PRIVATE, PRIVATE | C.MAP_LOCKED, C.MAP_DROPPABLE | C.MAP_ANONYMOUS][size % 4];
      const actions = {
        map: () => process.mmap(address, length, WRITABLE, 1 + size % 2 | C.MAP_FIXED, fd, at % 5 * PAGE_SIZE),
        anonymous: () => process.mmap(address, length, WRITABLE, anonymous | C.MAP_FIXED),
        move: () =>
          process.mremap(address, length, length, C.MREMAP_MAYMOVE | C.MREMAP_FIXED, BASE + size * unit % (24 * MiB)),
        protect: () => [C.PROT_READ, WRITABLE].map((access) => process.mprotect(address, length, access)),
        advise: () => process.madvise(address, length, ADVICE[choice % ADVICE.length]),
        fill: () => process.memory.fill(address + choice, size % 3, length),
        poke: () => process.memory.setUint32(address + choice, size),
        scan: () => process.memory.scan(address, length),
        read: () => process.pread(fd, address + size, length, choice * 999),
        write: () => process.pwrite(fd, address + size % 2, length, choice * 1024),
        stream: () => size % 2 ? process.scanFile(PATHS[who % 4]) : process.fillFile(PATHS[who % 4], 1, 3 * length, at),
        truncate: () => process.ftruncate(fd, offset + length + size % 2),
        allocate: () => process.fallocate(fd, [0, 1, 3][size % 3], offset + at % 2, length),
        lock: () => process.mlock2(address, length / 2, size % 2),
        unlock: () => size % 4 ? process.munlock(address, length) : process.munlockall(),
        flush: () => [kernel.sync(), kernel.writeFile("/proc/sys/vm/drop_caches", `${1 + size % 2}`)],
        fork: () => kernel.processes.length < 5 && process.fork(),
        exec: () => [process.execve(), process.mmap(BASE, 32 * MiB, WRITABLE, PRIVATE | C.MAP_FIXED)],
        end: () => [process.kill(), kernel.rmdir(box)],
        remove: () => kernel.rm(PATHS[who % 4]),
        limit: () => kernel.writeFile(`${box}/memory.${["max", "high", "low", "min", "reclaim"][at % 5]}`, limit),
      };
      if (process) tolerate(actions[kind]);
      audit(kernel);
    }
    const seen = [kernel.usage(), kernel.files(), kernel.processes.map((process) => process.getrusage())];
    for (const process of kernel.processes) process.kill();
    for (const { path } of kernel.files()) kernel.rm(path);
    audit(kernel);
    assertEquals(kernel.readFile("/proc/meminfo"), booted);
    return seen;
  }

  it("keep every total right, with and without accelerators, and leave the machine as it booted", () => {
    const steps = stepsOf(
      `map map anonymous move protect advise advise advise fill fill fill poke poke poke scan read write write stream
       truncate truncate allocate lock unlock flush fork fork exec end remove limit limit`,
      50,
    );
    fc.assert(
      fc.property(steps, fc.constantFrom(0, 32 * MiB), fc.constantFrom("always", "madvise"), (...script) => {
        assertEquals(play(...script), withoutAccelerators(() => play(...script)));
      }),
      { seed: 23, numRuns: RUNS, endOnFailure: true },
    );
  });
});

describe("a file's bytes", () => {
  const SIZE = 64 * PAGE_SIZE;
  const [SHARED, COPIED, BUFFER] = [0, 1, 2].map((i) => BASE + i * 2 * SIZE);

  it("are those of a plain array, through calls, both kinds of mapping, eviction and swap", () => {
    const steps = stepsOf("write write fill store store copy copy punch cut evict forget read read read", 40);
    fc.assert(
      fc.property(steps, fc.constantFrom(...PATHS.slice(1, 3)), fc.constantFrom("max", "200K"), (script, path, max) => {
        const kernel = new Kernel({ swap: 8 * MiB });
        kernel.mkdir(BOX);
        kernel.writeFile(`${BOX}/memory.max`, max);
        const process = kernel.spawn({ cgroup: "box" });
        const { memory } = process;
        const fd = process.open(path, C.O_RDWR | C.O_CREAT);
        process.ftruncate(fd, SIZE);
        process.mmap(SHARED, SIZE, WRITABLE, C.MAP_SHARED | C.MAP_FIXED, fd, 0);
        process.mmap(COPIED, SIZE, WRITABLE, C.MAP_PRIVATE | C.MAP_FIXED, fd, 0);
        process.mmap(BUFFER, 2 * SIZE, WRITABLE, PRIVATE | C.MAP_FIXED);
        const file = new Uint8Array(SIZE);
        const copies = [];
        const pageOf = (page) => copies[page] ?? file.subarray(page * PAGE_SIZE, (page + 1) * PAGE_SIZE);
        for (const { kind, who, at, size, choice } of script) {
          const start = at % 64 * PAGE_SIZE + (who % 2 ? choice : 0);
          const length = Math.min(size * (who < 4 ? 24 : 1) + 1, SIZE - start);
          const bytes = choice % 2 ? pattern(length, choice) : new Uint8Array(length).fill(choice);
          if (kind === "write") {
            if (choice % 2) memory.write(BUFFER + at, bytes);
            else memory.fill(BUFFER + at, choice, length);
            assertEquals(process.pwrite(fd, BUFFER + at, length, start), length);
          } else if (kind === "fill") {
            assertEquals(process.fillFile(path, bytes.fill(choice)[0], length, start), length);
          } else if (kind === "store") memory.write(SHARED + start, bytes);
          else if (kind === "punch") process.fallocate(fd, 3, start, bytes.fill(0).length);
          if (["write", "fill", "store", "punch"].includes(kind)) file.set(bytes, start);

          if (kind === "copy") {
            memory.setUint8(COPIED + start, size);
            (copies[at % 64] = pageOf(at % 64).slice())[start % PAGE_SIZE] = size;
          } else if (kind === "cut") {
            for (const end of [start, SIZE]) process.ftruncate(fd, end);
            file.fill(0, start);
            copies.length = Math.min(copies.length, Math.ceil(start / PAGE_SIZE));
          } else if (kind === "forget") {
            process.madvise(COPIED + at % 64 * PAGE_SIZE, PAGE_SIZE, C.MADV_DONTNEED);
            copies[at % 64] = undefined;
          } else if (kind === "evict") {
            if (who % 2) process.fsync(fd);
            process.madvise([SHARED, COPIED][size % 2], SIZE, C.MADV_PAGEOUT);
          } else if (kind === "read") {
            assertEquals(process.pread(fd, BUFFER + at, length, start), length);
            const same = (address, expected) =>
              assert(Buffer.from(memory.read(address, expected.length)).equals(expected));
            same(BUFFER + at, file.subarray(start, start + length));
            same(SHARED, file);
            for (let page = 0; page < 64; page++) same(COPIED + page * PAGE_SIZE, pageOf(page));
          }
          audit(kernel);
        }
      }),
      { seed: 24, numRuns: RUNS, endOnFailure: true },
    );
  });
});
