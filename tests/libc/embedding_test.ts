// What an interpreter needs of a C library: strings, failure on demand, leaks, and programs of its own.
import { assert, assertEquals, assertNotEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import {
  EBADF,
  EINVAL,
  ENOMEM,
  GiB,
  Kernel,
  Libc,
  LIBC_NAMES,
  MiB,
  O_CREAT,
  O_RDWR,
  PAGE_SIZE,
  RLIMIT_STACK,
  SIZE_MAX,
  TiB,
} from "../../mod.ts";
import { mustDie, PRIVATE, WRITABLE } from "../support/machine.ts";

const start = (options, machine) => Libc.spawn(new Kernel(machine), options);

function stringIn(libc, text) {
  const block = libc.malloc(text.length + 1);
  libc.process.memory.writeString(block, text);
  return block;
}

/** Makes enough calls for the accelerators to take over. */
function warmUp(libc) {
  for (let i = 0; i < 5000; i++) libc.free(libc.malloc(i % 3 === 0 ? 3000 : 40));
}

describe("strings", () => {
  for (const allocator of LIBC_NAMES) {
    it(`are measured, copied and compared on ${allocator}`, () => {
      const libc = start({ allocator });
      const { memory } = libc.process;
      const hello = stringIn(libc, "hello, world");
      libc.free(libc.memset(libc.malloc(6), 0x55, 6));
      assertEquals(libc.strlen(hello), 12);
      assertEquals(memory.readString(libc.strndup(hello, 5)), "hello");
      assertEquals(memory.readString(libc.strndup(hello, SIZE_MAX)), "hello, world");
      const copy = libc.strdup(hello);
      assertNotEquals(copy, hello);
      assertEquals(libc.memcmp(copy, hello, 13), 0);
      assertEquals(libc.memcpy(copy, stringIn(libc, "help"), 4), copy);
      assertEquals([libc.memcmp(copy, hello, 3), libc.memcmp(copy, hello, 4), libc.memcmp(hello, copy, 13)], [
        0,
        4,
        -4,
      ]);
    });
  }

  it("are read no further than they need be", () => {
    const libc = start();
    const page = libc.mmap(0, 2 * PAGE_SIZE, WRITABLE, PRIVATE);
    libc.munmap(page + PAGE_SIZE, PAGE_SIZE);
    const last = libc.memset(page + PAGE_SIZE - 3, 0xff, 3);
    assertEquals(libc.strlen(libc.strndup(last, 3)), 3);
    assertEquals([libc.memcmp(last, page, 100), libc.memcmp(0, 0, 0)], [255, 0]);
    assertEquals(mustDie(() => libc.strlen(last)).signal, "SIGSEGV");
  });

  it("are compared at a cost that follows the contents", () => {
    const libc = start({}, { ram: 4 * TiB });
    const [a, b] = [0, 0].map(() => libc.memset(libc.malloc(TiB), 7, TiB));
    libc.process.memory.setUint8(b + 900 * GiB, 9);
    assertEquals([libc.memcmp(a, b, 900 * GiB), libc.memcmp(a, b, TiB)], [0, -2]);
  });
});

describe("failure on demand", () => {
  it("fails the nth allocation of any kind in any thread, and says why", () => {
    const libc = start();
    const thread = libc.pthread_create();
    const text = stringIn(libc, "text");
    [libc, thread].forEach(warmUp);
    const calls = [
      () => libc.malloc(40),
      () => thread.malloc(40),
      () => thread.malloc(3000),
      () => libc.calloc(1, 8),
      () => libc.realloc(text, 5),
      () => thread.memalign(64, 8),
      () => libc.strdup(text),
    ];
    const problems = [];
    libc.process.kernel.on("refusal", ({ refusal }) => problems.push(refusal.problem));
    calls.forEach((_, index) => {
      const plan = libc.failAllocation(index + 1);
      assertEquals(calls.map((call) => call() === 0), calls.map((_, other) => other === index));
      assertEquals([plan.allocations, plan.failures], [calls.length, 1]);
      assertStringIncludes(problems[index], `on demand, as allocation ${index + 1}`);
    });
    assertEquals([libc.errno, thread.errno, libc.process.memory.readString(text)], [ENOMEM, ENOMEM, "text"]);
  });

  it("fails all from there on, in a child too, until it is ended", () => {
    const libc = start();
    const plan = libc.failAllocation(2, { onward: true });
    const child = libc.fork();
    for (const each of [child, libc]) assertEquals([1, 2, 3].map(() => each.malloc(1) === 0), [false, true, true]);
    assertEquals(plan.failures, 2);
    libc.failAllocation(0);
    assertEquals([libc.malloc(1) === 0, child.malloc(1) === 0], [false, true]);
  });

  it("refuses a bad plan, and keeps the old one", () => {
    const libc = start();
    libc.failAllocation(1);
    assertThrows(() => libc.failAllocation(-1), RangeError);
    assertThrows(() => libc.failAllocation(2, { onwards: true }), TypeError, "onward");
    assertThrows(() => libc.failAllocation(2, { onward: 1 }), TypeError, "true or false");
    assertEquals(libc.malloc(1), 0);
  });
});

describe("the live blocks", () => {
  for (const allocator of LIBC_NAMES) {
    it(`are the program's own at its exit, on ${allocator}`, () => {
      const libc = start({ allocator });
      const thread = libc.pthread_create();
      const blocks = [libc.malloc(10), thread.malloc(300), libc.malloc(MiB), libc.malloc(20)];
      libc.free(blocks.pop());
      let atExit;
      libc.process.kernel.on("exit", () => atExit = libc.liveBlocks());
      libc.exit(0);
      assertEquals(atExit.map(({ address }) => address), blocks.sort((a, b) => a - b));
      assertThrows(() => libc.liveBlocks(), TypeError, "trackBlocks");
    });
  }

  it("have their calls and outlast the process, if they are tracked", () => {
    const libc = start({ trackBlocks: true });
    const first = libc.malloc(10);
    const second = libc.calloc(3, 7);
    const moved = libc.realloc(first, 100);
    assertEquals(libc.realloc(second, TiB), 0);
    const child = libc.fork();
    child.free(second);
    warmUp(libc);
    libc.process.kill();
    const last = { address: moved, size: 100, call: "realloc", number: 3 };
    assertEquals(libc.liveBlocks(), [{ address: second, size: 21, call: "calloc", number: 2 }, last]);
    assertEquals(child.liveBlocks(), [last]);
  });
});

describe("a new program", () => {
  it("has an empty heap after execve, and the other threads have ended", () => {
    const libc = start({ env: { MALLOC_PERTURB_: "1" } });
    const thread = libc.pthread_create();
    [libc, thread].forEach(warmUp);
    assertEquals(libc.execve({ env: {} }), 0);
    assertEquals([libc.malloc(40), libc.alive, thread.alive], [0x5555555592a0, true, false]);
    warmUp(libc.pthread_create());
    assertThrows(() => thread.malloc(40), TypeError, "this thread has ended");
    assertThrows(() => thread.mmap(0, PAGE_SIZE, WRITABLE, PRIVATE), TypeError, "this thread has ended");
  });

  it("keeps its C library, unless it is given another", () => {
    const libc = start({ allocator: "musl" });
    const child = libc.posix_spawn({ name: "child" });
    assertEquals([child.heap().allocator, child.process.name, child.sbrk(0)], ["musl", "child", 0x40a000]);
    assertThrows(() => child.execve({ allocator: "jemalloc" }), RangeError);
    child.execve({ allocator: "glibc-2.39" });
    assertEquals(child.malloc(1), 0x5555555592a0);
    assert(child.process.mappings().some(({ name }) => name.includes("glibc-2.39")));
  });

  it("sizes its threads' stacks by RLIMIT_STACK as it was then", () => {
    const libc = start();
    libc.setrlimit(RLIMIT_STACK, MiB);
    const child = libc.posix_spawn();
    for (const each of [libc, child]) each.pthread_create().malloc(1);
    assertEquals(libc.reservations().stackBytes, 8 * MiB + PAGE_SIZE);
    assertEquals(child.reservations(), { arenas: 1, arenaBytes: 64 * MiB, threads: 1, stackBytes: MiB + PAGE_SIZE });
  });

  it("is not left running if its allocator cannot start", () => {
    class Broken {
      constructor() {
        throw new Error("no room");
      }
      malloc() {}
      free() {}
    }
    const kernel = new Kernel();
    assertThrows(() => Libc.spawn(kernel, { allocator: Broken }), Error, "no room");
    assertEquals(kernel.usage().processes, 0);
  });

  it("may bring its own stack, which alloca then uses", () => {
    const stack = { start: 0x20000000, size: MiB, protection: WRITABLE, kind: "stack" };
    const libc = start({ image: { segments: [stack], breakStart: 0x10000000 } });
    assertEquals(libc.alloca(8), stack.start + MiB - 16);
  });

  it("may be bare, and still have glibc's malloc", () => {
    const libc = start({ image: { segments: [], breakStart: 0x10000000 } });
    assertEquals(libc.malloc(1), 0x100002a0);
    warmUp(libc.pthread_create());
    assertEquals(libc.heap().problems, []);
  });
});

describe("the wrappers of system calls", () => {
  it("pass their arguments on, and turn errors into errno", () => {
    const libc = start();
    const fd = libc.open("/dev/shm/file", O_RDWR | O_CREAT);
    const buffer = libc.calloc(1, 10);
    assertEquals([libc.pwrite(fd, stringIn(libc, "abcdef"), 6, 2), libc.pread(fd, buffer, 9, 5)], [6, 3]);
    assertEquals([libc.process.memory.readString(buffer), libc.fstat(fd).st_size], ["def", 8]);
    assertEquals([libc.close(fd), libc.posix_fadvise(fd, 0, 0, 0), libc.errno], [0, EBADF, 0]);
    assertEquals([libc.close(fd), libc.fstat(fd), libc.errno], [-1, null, EBADF]);
  });

  it("take a descriptor of 64 bits as C does", () => {
    assertEquals(start().mmap(0, PAGE_SIZE, WRITABLE, PRIVATE, SIZE_MAX), 0x7ffff7ddc000);
  });
});

describe("posix_memalign", () => {
  it("sets errno with ENOMEM, but not with EINVAL", () => {
    const libc = start();
    assertEquals([libc.posix_memalign(3, 1), libc.errno], [{ error: EINVAL, address: 0 }, 0]);
    assertEquals([libc.posix_memalign(64, TiB), libc.errno], [{ error: ENOMEM, address: 0 }, ENOMEM]);
  });
});

describe("a heap walk", () => {
  it("streams blocks in order, totals each arena, and names libc's own blocks", () => {
    const libc = start();
    libc.malloc(MiB);
    libc.pthread_create().malloc(100);
    libc.malloc(MiB);
    const blocks = [];
    const summary = libc.walkHeap((block) => blocks.push(block));
    assertEquals({ ...summary, blocks }, libc.heap());
    assertEquals(summary.arenas.map(({ arena, liveBytes }) => [arena, liveBytes]), [
      [0, 656 + 288],
      [1, 656 + 112],
      [null, 2 * (MiB + PAGE_SIZE)],
    ]);
    assertEquals(blocks.flatMap(({ purpose }) => purpose ?? []), [
      "thread cache",
      "thread-local storage",
      "thread cache",
    ]);
    const tops = blocks.filter(({ state }) => state === "top").map(({ address }) => address - 16);
    assertEquals(libc.arenas().map(({ top }) => top), tops);
  });
});
