import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import * as brkmap from "../../mod.ts";
import { copyMachine, Kernel, Libc, LIBC_NAMES, MiB, PAGE_SIZE, ProcessKilled } from "../../mod.ts";
import { audit } from "../support/audit.ts";
import { pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

const RUNS = Number(Deno.env.get("PROPERTY_RUNS") ?? 12);
const GROUP = "/sys/fs/cgroup/small";

/** Each acts on one thread, and returns what the program would see. */
const STEPS = {
  malloc({ libc, blocks }, n) {
    const size = [24, 500, 9000, 300_000][n % 4] + n;
    const block = libc.malloc(size);
    if (block !== 0) {
      libc.process.memory.write(block, pattern(size, n));
      blocks.push([block, size]);
    }
    return block;
  },
  free: ({ libc, blocks }, n) => libc.free(blocks.splice(n % blocks.length, 1)[0]?.[0] ?? 0),
  read: ({ libc, blocks }, n) => blocks.length > 0 && libc.process.memory.read(...blocks[n % blocks.length]),
  grow({ libc }, n) {
    const start = libc.mmap(0, 4 * MiB, WRITABLE, PRIVATE);
    if (n % 3 === 0) libc.madvise(start, 4 * MiB, brkmap.MADV_HUGEPAGE);
    return libc.memset(start, n, 3 * MiB);
  },
  file({ libc, blocks }, n) {
    const fd = libc.open(["/dev/shm/a", "/data/b"][n % 2], brkmap.O_CREAT | brkmap.O_RDWR);
    const written = blocks.length > 0 && libc.pwrite(fd, ...blocks[0], n * 100);
    const start = libc.mmap(0, PAGE_SIZE, WRITABLE, [brkmap.MAP_SHARED, brkmap.MAP_PRIVATE][n >> 1 & 1], fd, 0);
    return written > 0 && [libc.memset(start + 3, n, 5), libc.process.memory.read(start, PAGE_SIZE)];
  },
  shared: ({ libc }, n) => libc.memset(libc.mmap(0, MiB, WRITABLE, brkmap.MAP_SHARED | brkmap.MAP_ANONYMOUS), n, 99),
  fork: ({ libc, blocks }, _, { threads }) => threads.push({ libc: libc.fork(), blocks: [...blocks] }),
  thread: ({ libc, blocks }, _, { threads }) => threads.push({ libc: libc.pthread_create(), blocks }),
  join: ({ libc }, _, { kernel }) => kernel.writeFile(`${GROUP}/cgroup.procs`, `${libc.process.pid}`),
};

function boot(allocator) {
  const kernel = new Kernel({ ram: 24 * MiB, swap: 8 * MiB, cpus: 2 });
  kernel.mkdir(GROUP);
  kernel.writeFile(`${GROUP}/memory.max`, "6M");
  kernel.writeFile("/sys/kernel/mm/transparent_hugepage/enabled", "madvise");
  return { kernel, allocator, threads: [] };
}

function take(world, [name, who, n]) {
  const { kernel, allocator, threads } = world;
  if (!threads.some(({ libc }) => libc.alive)) threads.push({ libc: Libc.spawn(kernel, { allocator }), blocks: [] });
  const living = threads.filter(({ libc }) => libc.alive);
  try {
    return STEPS[name](living[who % living.length], n, world);
  } catch (error) {
    if (error instanceof ProcessKilled) return error.message;
    throw error;
  }
}

function look({ kernel, threads }) {
  const files = kernel.processes.flatMap(({ pid }) =>
    ["status", "smaps", "stat"].map((name) => `/proc/${pid}/${name}`)
  );
  return [
    ["/proc/meminfo", `${GROUP}/memory.stat`, `${GROUP}/memory.events`, ...files].map((path) => kernel.readFile(path)),
    kernel.dmesg(),
    threads.map(({ libc }) => [libc.errno, libc.alive && libc.heap()]),
  ];
}

describe("a copy of a machine", () => {
  const step = fc.tuple(fc.constantFrom("malloc", "malloc", "malloc", ...Object.keys(STEPS)), fc.nat(5), fc.nat(999));
  for (const allocator of LIBC_NAMES) {
    it(`and its original each run on as if there were no other, with ${allocator}`, () => {
      fc.assert(
        fc.property(fc.array(fc.tuple(step, fc.nat(7), step), { minLength: 30, maxLength: 50 }), (script) => {
          const plain = boot(allocator);
          let world = boot(allocator);
          for (const [step, choice, otherStep] of script) {
            if (choice < 2) {
              const pair = [world, copyMachine(world)];
              world = pair[choice];
              take(pair[1 - choice], otherStep);
              audit(pair[1 - choice].kernel);
            }
            assertEquals(take(world, step), take(plain, step));
          }
          audit(world.kernel);
          assertEquals(look(world), look(plain));
        }),
        { seed: 11, numRuns: RUNS },
      );
    });
  }

  it("shares the contents of pages, however many copies there are", () => {
    const process = new Kernel().spawn();
    const start = process.mmap(0, 16 * MiB, WRITABLE, PRIVATE);
    process.memory.write(start, pattern(16 * MiB, 1));
    const before = Deno.memoryUsage().external;
    const saved = Array.from({ length: 100 }, (_, i) => (process.memory.setUint32(start, i), copyMachine(process)));
    assert(Deno.memoryUsage().external - before < 100 * MiB);
    assertEquals(saved.map(({ memory }) => memory.getUint32(start)), [...saved.keys()]);
    assertEquals(saved[50].memory.read(start + 4, MiB), pattern(MiB + 4, 1).slice(4));
  });

  it("keeps the shape of what holds it, with dead processes and without listeners", () => {
    const kernel = new Kernel();
    const [alive, dead] = [kernel.spawn(), kernel.spawn({ name: "gone" })];
    dead.kill();
    let kills = 0;
    kernel.on("kill", () => kills++);
    const copy = copyMachine({
      memory: alive.memory,
      byName: new Map([["dead", dead]]),
      kernel,
      bytes: Uint8Array.of(4),
    });
    assert(copy.kernel !== kernel && copy.memory === copy.kernel.processes[0].memory);
    assertEquals([copy.byName.get("dead").name, copy.byName.get("dead").alive, copy.bytes[0]], ["gone", false, 4]);
    copy.kernel.processes[0].kill();
    assertEquals([kills, alive.alive], [0, true]);
  });

  it("is refused for what cannot be copied, and in the middle of a call", () => {
    class Secretive {
      #count = 0;
      next = () => this.#count++;
    }
    const process = new Kernel().spawn();
    assertThrows(() => copyMachine({ kernel: 1 }), TypeError, "takes a Kernel");
    assertThrows(() => copyMachine([process, new Secretive()]), TypeError, "Secretive, which has # fields");
    assertThrows(() => copyMachine([process, new Date()]), TypeError, "a Date");
    process.memory.onFault(() => copyMachine(process));
    assertThrows(() => process.memory.getUint8(0), TypeError, "half done");
  });
});
