import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import * as brkmap from "../../mod.ts";
import { EFAULT, Kernel, MAP_SHARED, PAGE_SIZE, ProcessKilled, PROT_NONE, PROT_READ } from "../../mod.ts";
import { audit } from "../support/audit.ts";
import { pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

const START = 2 ** 32;
const GUARD = START + PAGE_SIZE;
const pageOf = (address) => address - address % PAGE_SIZE;

/** A writable page, a guard page, and a writable page, with nothing after them. */
function guarded() {
  const kernel = new Kernel();
  const process = kernel.spawn();
  process.mmap(START, 3 * PAGE_SIZE, WRITABLE, PRIVATE);
  process.mprotect(GUARD, PAGE_SIZE, PROT_NONE);
  return { kernel, process, memory: process.memory };
}

function unprotect({ process, address }) {
  return process.mprotect(pageOf(address), PAGE_SIZE, WRITABLE) === 0;
}

describe("a fault's handler", () => {
  it("hears what siginfo would say, and the access goes on", () => {
    const { process, memory } = guarded();
    const faults = [];
    memory.onFault((fault) => {
      faults.push(fault);
      return process.mmap(pageOf(fault.address), PAGE_SIZE, WRITABLE, PRIVATE | brkmap.MAP_FIXED) > 0;
    });
    memory.setUint32(GUARD + 8, 7);
    assertEquals([memory.getUint32(GUARD + 8), memory.getUint8(2 * START + 1)], [7, 0]);
    assertEquals(faults, [
      { process, signal: "SIGSEGV", code: "SEGV_ACCERR", address: GUARD + 8, access: "write" },
      { process, signal: "SIGSEGV", code: "SEGV_MAPERR", address: 2 * START + 1, access: "read" },
    ]);
  });

  const bytes = pattern(2 * PAGE_SIZE, 3);
  for (
    const [name, access, expected] of [
      ["write", (memory) => memory.write(GUARD - 4, bytes), bytes.slice(0, 8)],
      ["fill", (memory) => memory.fill(GUARD - 4, 9, 2 * PAGE_SIZE), new Uint8Array(8).fill(9)],
      ["store", (memory) => memory.setBigUint64(GUARD - 4, 0x0101010101010101n), new Uint8Array(8).fill(1)],
      [
        "copy",
        (memory) => (memory.write(START, bytes.slice(0, 8)), memory.copy(GUARD - 4, START, 8)),
        bytes.slice(0, 8),
      ],
    ]
  ) {
    it(`may use memory itself in the middle of a ${name}`, () => {
      const { kernel, process, memory } = guarded();
      const elsewhere = process.mmap(0, 2 * PAGE_SIZE, WRITABLE, PRIVATE);
      memory.onFault((fault) => {
        memory.setFloat64(elsewhere + PAGE_SIZE - 3, Math.PI);
        return unprotect(fault);
      });
      access(memory);
      assertEquals(memory.read(GUARD - 4, 8), expected);
      audit(kernel);
    });
  }

  it("can serve as a write barrier, any number of times", () => {
    const { process, memory } = guarded();
    let faults = 0;
    memory.onFault((fault) => (faults++, unprotect(fault)));
    for (let i = 0; i < 3000; i++) {
      process.mprotect(START, PAGE_SIZE, PROT_READ);
      memory.setUint32(START, memory.getUint32(START) + 1);
    }
    assertEquals([faults, memory.getUint32(START)], [3000, 3000]);
  });

  it("can mend a SIGBUS, past a file's end or in a full tmpfs", () => {
    const { kernel, process, memory } = guarded();
    kernel.mount("/mnt", { size: PAGE_SIZE });
    process.fillFile("/mnt/other", 1, PAGE_SIZE);
    const fd = process.open("/mnt/file", brkmap.O_CREAT | brkmap.O_RDWR);
    const mapped = process.mmap(0, PAGE_SIZE, WRITABLE, MAP_SHARED, fd, 0);
    const cures = [() => process.ftruncate(fd, PAGE_SIZE), () => process.unlink("/mnt/other")];
    memory.onFault(({ signal, code }) => signal === "SIGBUS" && code === "BUS_ADRERR" && cures.shift()() === 0);
    memory.setUint8(mapped, 5);
    assertEquals([cures.length, memory.getUint8(mapped)], [0, 5]);
  });

  it("may throw, and the process lives", () => {
    const { process, memory } = guarded();
    memory.onFault(() => {
      throw new EvalError("longjmp");
    });
    for (let i = 0; i < 2; i++) assertThrows(() => memory.read(START, 3 * PAGE_SIZE), EvalError);
    assert(process.alive);
  });

  it("lets the process die if it declines, or faults itself, or has been removed", () => {
    for (const handler of [() => false, ({ process }) => process.memory.getUint8(0) > 0, null]) {
      const { memory } = guarded();
      memory.onFault(unprotect);
      memory.onFault(handler);
      assertEquals(assertThrows(() => memory.getUint8(GUARD), ProcessKilled).signal, "SIGSEGV");
    }
  });

  it("gets a clear error if it mends nothing, or does not answer", () => {
    const { memory } = guarded();
    memory.onFault(() => true);
    assertThrows(() => memory.getUint8(GUARD), Error, "0x100001000 still cannot be reached");
    memory.onFault(() => {});
    assertThrows(() => memory.getUint8(GUARD), TypeError, "must return true");
    assertThrows(() => memory.onFault(), TypeError, "a function or null");
  });

  it("passes to a child, but not to another program", () => {
    const { process, memory } = guarded();
    memory.onFault(unprotect);
    const child = process.fork();
    assertEquals(child.memory.getUint8(GUARD), 0);
    child.execve();
    child.mmap(GUARD, PAGE_SIZE, PROT_NONE, PRIVATE);
    assertThrows(() => child.memory.getUint8(GUARD), ProcessKilled);
  });
});

describe("an access as the kernel makes it", () => {
  it("gives EFAULT, and neither kills nor calls the handler", () => {
    const { process, memory } = guarded();
    memory.onFault(unprotect);
    assertEquals(memory.tryWrite(GUARD - 2, Uint8Array.of(65, 66, 67)), -EFAULT);
    assertEquals(memory.tryRead(GUARD - 2, 2), Uint8Array.of(65, 66));
    assertEquals([memory.tryRead(GUARD - 2, 3), memory.tryReadString(GUARD - 2)], [-EFAULT, -EFAULT]);
    assertEquals([memory.tryReadString(GUARD - 2, 2), memory.tryReadString(START)], ["AB", ""]);
    for (const length of [2 ** 32, brkmap.SIZE_MAX]) assertEquals(memory.tryRead(START, length), -EFAULT);
    for (const wild of [0, 2 ** 47, 0xdeadbeefdeadbeefn, brkmap.SIZE_MAX]) {
      const results = [memory.tryRead(wild, 1), memory.tryWrite(wild, Uint8Array.of(1)), memory.tryReadString(wild)];
      assertEquals(results, [-EFAULT, -EFAULT, -EFAULT]);
    }
    assertEquals([memory.tryWrite(START, Uint8Array.of(1)), process.alive], [0, true]);
  });
});
