// What a user's allocator gets for nothing, and what happens when it misbehaves.
import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { copyMachine, ENOMEM, Kernel, Libc, MiB, RLIMIT_DATA, runScenario, UnsupportedCall } from "../../mod.ts";
import { mustDie } from "../support/machine.ts";
import { Bump, FLAWED, OneList } from "./flawed.ts";

const start = (allocator, options) => Libc.spawn(new Kernel(options), { allocator });

/** An allocator whose malloc is `body`. */
function mallocBy(body) {
  return class Mine extends Bump {
    malloc(size) {
      return body(this.host, size);
    }
  };
}

describe("an allocator with only malloc and free", () => {
  it("gets calloc, realloc, usable sizes and a walk", () => {
    const libc = start(Bump);
    const { memory } = libc.process;
    const block = libc.calloc(3, 5);
    memory.writeString(block, "kept");
    const moved = libc.realloc(block, 100);
    assertEquals([memory.readString(moved), libc.malloc_usable_size(moved)], ["kept", 100]);
    assertEquals(libc.heap().blocks, [{ address: moved, size: 100, state: "in use", arena: 0 }]);
    assertEquals(libc.heap().allocator, "Bump");
    assertThrows(() => libc.memalign(64, 1), UnsupportedCall, "Bump");
  });

  it("meets limits and the OOM killer", () => {
    const limited = start(Bump);
    limited.setrlimit(RLIMIT_DATA, MiB);
    assertEquals([limited.malloc(2 * MiB), limited.errno], [0, ENOMEM]);
    const greedy = start(Bump, { ram: 64 * MiB });
    const { cause } = mustDie(() => {
      for (;;) greedy.memset(greedy.malloc(MiB), 1, MiB);
    });
    assertEquals(cause.kind, "oom");
  });

  it("goes on apart in a child, and is shared by threads", () => {
    const parent = start(OneList);
    const block = parent.malloc(10);
    parent.free(block);
    const child = parent.fork();
    assertEquals([child.malloc(10), parent.pthread_create().malloc(10)], [block, block]);
    assert(parent.malloc(10) !== block);
  });

  it("goes on apart in a copy of the machine", () => {
    const libc = start(OneList);
    const block = libc.malloc(10);
    libc.free(block);
    assertEquals([copyMachine(libc).malloc(10), libc.malloc(10)], [block, block]);
  });

  it("serves a scenario", () => {
    const { differences } = runScenario("spawn a\na: malloc(1) => 0x555555559000", { allocator: Bump });
    assertEquals(differences, []);
  });
});

describe("an allocator with hidden state", () => {
  it("forks, and ends only a child that calls it", () => {
    const parent = start(FLAWED.HidesItsState);
    const child = parent.fork();
    assertMatch(mustDie(() => child.malloc(1)).cause.detail, /private member #calls, and no method copy\(host\)/);
    assert(parent.malloc(1) > 0);
  });

  it("is copied by its own method", () => {
    const parent = start(
      class Copied extends FLAWED.HidesItsState {
        copy(host) {
          return new Copied(host);
        }
      },
    );
    assertEquals(parent.fork().malloc(1), parent.malloc(1));
  });
});

describe("a broken allocator", () => {
  const MISTAKES = [
    [() => {}, /returned undefined, but must return an address/],
    [() => 1.5, /returned 1.5/],
    [() => 16n, /as a number/],
    [() => Promise.resolve(16), /cannot be async/],
    [(host) => host.sbrk(2 ** 50), /returned -1.*whether sbrk or mmap failed/],
    [(host) => host.load(undefined), /gave load the address undefined/],
    [(host) => host.store(host.sbrk(16), NaN), /gave store the word NaN/],
    [(host) => host.nothing.there, /threw TypeError: .*\(own_allocator_test.ts:\d+\)$/],
    [(host) => {
      for (const block = host.sbrk(16);;) host.load(block);
    }, /cycle/],
  ];
  for (const [body, reason] of MISTAKES) {
    it(`ends its process with ${reason}`, () => {
      const { signal, cause } = mustDie(() => start(mallocBy(body)).malloc(7));
      assertEquals([signal, cause.message], ["SIGABRT", "the allocator Mine is broken"]);
      assertMatch(cause.detail, /^its malloc\(7\) /);
      assertMatch(cause.detail, reason);
    });
  }

  it("dies of its own page fault, even if it catches that", () => {
    const allocator = mallocBy((host) => {
      assertThrows(() => host.load(8));
      return 16;
    });
    assertEquals(mustDie(() => start(allocator).malloc(1)).cause.kind, "segfault");
  });

  it("is not blamed for what a fault's handler throws", () => {
    const libc = start("first-fit");
    libc.process.memory.onFault(() => {
      throw new RangeError("longjmp");
    });
    assertThrows(() => libc.free(0x10000), RangeError, "longjmp");
    assert(libc.malloc(1) > 0);
  });

  it("is refused at the start if it is no allocator", () => {
    assertThrows(() => start(class Empty {}), TypeError, "Empty's malloc must be a method");
    assertThrows(() => start(() => new Bump()), TypeError, "make it a class");
    class Early extends Bump {
      first = this.host.nothing.there;
    }
    assertThrows(() => start(Early), TypeError, "Early cannot start");
  });

  it("has a wrong walk cut short, as a problem", () => {
    class Backward extends Bump {
      walk(walker) {
        for (const address of [32, 16]) walker.block({ address, size: 16, state: "free" });
      }
    }
    const { blocks, problems } = start(Backward).heap();
    assertEquals(blocks.length, 1);
    assertEquals(problems, ["the walk of the allocator Backward gave 0x10 after 0x20, out of order"]);
  });
});
