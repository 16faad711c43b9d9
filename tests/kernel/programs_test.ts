// Starting programs: from an image of the caller's, by execve, and from a listener.
import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import * as C from "../../mod.ts";
import { audit } from "../support/audit.ts";
import { boot, mustDie, pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

const { Kernel, MiB, PAGE_SIZE } = C;
const TEXT = { name: ".text", start: 0x8048000, size: 0x2000, protection: C.PROT_READ, bytes: pattern(5000, 1) };
const STACK = { kind: "stack", start: 0xbfffe000, size: 0x2000, protection: WRITABLE };
const BARE = { segments: [STACK, TEXT], breakStart: 0x804a123, mmapTop: 0xb8000000 };

describe("a bare process", () => {
  it("has just its segments, and its break, stack and mappings where the caller put them", () => {
    const kernel = new Kernel();
    const guest = kernel.spawn({ image: BARE });
    assertEquals([guest.brk(0), guest.brk(0x804c000)], [0x804a123, 0x804c000]);
    assertEquals(guest.mmap(0, PAGE_SIZE, WRITABLE, PRIVATE), 0xb7fff000);
    guest.memory.setUint8(0xbfff0000, 1);
    assertEquals(guest.mappings().map(({ start, name, permissions }) => [start, name, permissions]), [
      [0x8048000, ".text", "r--p"],
      [0x804b000, "[heap]", "rw-p"],
      [0xb7fff000, "", "rw-p"],
      [0xbfff0000, "[stack]", "rw-p"],
    ]);
    assertEquals(kernel.usage().committed, 18 * PAGE_SIZE);
    assertEquals(guest.fork().memory.read(TEXT.start, 5001), Uint8Array.of(...TEXT.bytes, 0));
    assertEquals(mustDie(() => guest.memory.setUint8(TEXT.start, 0)).cause.region.name, ".text");
    audit(kernel);
  });

  it("may have nothing at all", () => {
    const guest = new Kernel().spawn({ image: { segments: [], breakStart: 0x10000 } });
    assertEquals([guest.mappings(), guest.usage().resident, guest.getrusage().ru_minflt], [[], 0, 0]);
  });

  it("is not started from an image that makes no sense", () => {
    const kernel = new Kernel();
    const refused = (segment, ...error) =>
      assertThrows(() => kernel.spawn({ image: { ...BARE, segments: [STACK, { ...TEXT, ...segment }] } }), ...error);
    refused({ start: 0x8048010 }, RangeError, "segment 1's start must be a multiple of 4096");
    refused({ start: STACK.start - PAGE_SIZE }, RangeError, "two segments at 0xbfffe000");
    refused({ size: PAGE_SIZE }, RangeError, "segment 1's bytes");
    refused({ kind: "heap" }, RangeError, "stack, vvar or vdso");
    refused({ address: 0 }, TypeError, 'no option "address"');
    refused({ written: [1, 2] }, RangeError, "written pages");
    assertThrows(() => kernel.spawn({ image: { segments: [] } }), TypeError, "breakStart");
    assertEquals(kernel.processes, []);
  });
});

describe("execve", () => {
  it("leaves nothing of the old program within reach of the same Memory", () => {
    const { kernel, process, memory } = boot();
    const block = process.mmap(0, MiB, WRITABLE, PRIVATE);
    memory.write(block, pattern(MiB, 1));
    const events = [];
    kernel.on("exec", ({ process }) => events.push(process.image));
    assertEquals(process.execve({ image: BARE, env: { A: "1" } }), 0);
    assertEquals([events, process.env, memory.getUint8(TEXT.start)], [[BARE], { A: "1" }, 1]);
    assert(process.getrusage().ru_maxrss > 1024, "the peak is kept");
    audit(kernel);
    assertEquals(mustDie(() => memory.getUint8(block)).signal, "SIGSEGV");
  });
});

describe("a process's ending", () => {
  it("is null while it lives, and then says what ended it", () => {
    const { process } = boot();
    const child = process.fork();
    assertEquals(process.ending, null);
    process.exit(3);
    child.kill();
    assertEquals([process.ending, child.ending], [
      { signal: null, cause: { kind: "exit", status: 3 } },
      { signal: "SIGKILL", cause: { kind: "kill" } },
    ]);
  });
});

describe("a listener that spawns", () => {
  it("gets its process from the memory of the victim that it hears of", () => {
    const { kernel, libc } = boot({ ram: 64 * MiB });
    kernel.on("kill", () => kernel.spawn({ name: "again" }));
    mustDie(() => libc.memset(libc.malloc(63 * MiB), 1, 63 * MiB));
    assertEquals(kernel.processes.map(({ name }) => name), ["again"]);
    audit(kernel);
  });

  it("is stopped if each new process dies in turn", () => {
    const kernel = new Kernel();
    kernel.mkdir("/sys/fs/cgroup/tiny");
    kernel.writeFile("/sys/fs/cgroup/tiny/memory.max", "64K");
    kernel.on("kill", () => kernel.spawn({ cgroup: "tiny" }));
    assertThrows(() => kernel.spawn({ cgroup: "tiny" }), Error, "a listener must not change the machine");
    audit(kernel);
  });
});

describe("a value too wide for a number", () => {
  it("is named to the byte by a fault", () => {
    for (const access of ["getUint8", "scan", "read"]) {
      const { message, cause } = mustDie(() => boot().memory[access](0xdeadbeefdeadbeefn, 1));
      assert(message.endsWith("cannot read 0xdeadbeefdeadbeef"), message);
      assertEquals(cause.exactAddress, 0xdeadbeefdeadbeefn);
    }
  });

  it("is a descriptor by its low 32 bits", () => {
    const { process } = boot();
    assertEquals(process.mmap(0, PAGE_SIZE, C.PROT_READ, PRIVATE, C.SIZE_MAX), 0x7ffff7ddc000);
    assertEquals(process.close(2n ** 32n + BigInt(process.memfd_create("f", 0))), 0);
  });
});
