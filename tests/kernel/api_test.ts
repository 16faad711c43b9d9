import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import {
  EINVAL,
  ENOMEM,
  GiB,
  Kernel,
  KiB,
  LimitExceeded,
  MADV_DONTNEED,
  MAP_ANONYMOUS,
  MAP_SHARED,
  MiB,
  MREMAP_MAYMOVE,
  PAGE_SIZE,
  ProcessKilled,
  PROT_READ,
  RLIMIT_AS,
  SIZE_MAX,
  SystemError,
  TiB,
} from "../../mod.ts";
import { machineOf } from "../../kernel/kernel.ts";
import { taskOf } from "../../kernel/process.ts";
import { boot, field, mustDie, pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

describe("a kernel", () => {
  it("names a bad option", () => {
    assertThrows(() => new Kernel({ ram: 512 }), RangeError, "ram, in bytes");
    assertThrows(() => new Kernel({ ram: "1G" }), TypeError, 'the string "1G"');
    assertThrows(() => new Kernel({ memory: GiB }), TypeError, 'no option "memory"');
    assertThrows(() => new Kernel({ used: 2 * GiB }), RangeError, "used");
    assertThrows(() => new Kernel().spawn({ env: { A: 1 } }), TypeError, "the variable A");
    assertThrows(() => new Kernel().on("killed", () => {}), TypeError, "there are syscall");
  });

  it("reports a bad file or value as a SystemError, and keeps the old value", () => {
    const kernel = new Kernel();
    const path = "/proc/sys/vm/overcommit_memory";
    assertEquals(assertThrows(() => kernel.writeFile(path, "3"), SystemError, `cannot write ${path}`).errno, EINVAL);
    assertEquals(kernel.readFile(path), "0\n");
    assertEquals(
      assertThrows(() => kernel.readFile("/proc/sys/vm/constructor"), SystemError, "max_map_count").code,
      "ENOENT",
    );
    assertEquals(assertThrows(() => kernel.spawn({ cgroup: "pod" }), SystemError, "no cgroup pod").code, "ENOENT");
    assertEquals(kernel.processes, []);
  });

  it("tells listeners of calls, refusals and ends, until they leave", () => {
    const { kernel, process } = boot();
    const events = [];
    const leave = ["syscall", "refusal", "exit"].map((type) =>
      kernel.on(type, ({ process: _, ...event }) => events.push(event))
    );
    process.setrlimit(RLIMIT_AS, 4 * MiB);
    events.length = 0;
    assertEquals(process.mmap(0, 8 * MiB, PROT_READ, PRIVATE), -ENOMEM);
    leave[0]();
    process.brk(0);
    process.exit(3);
    const refusal = { rule: "RLIMIT_AS", limit: 4 * MiB, used: 2336 * 1024, requested: 8 * MiB };
    assertEquals(events, [
      { type: "refusal", call: "mmap", errno: ENOMEM, refusal },
      { type: "syscall", name: "mmap", args: [0, 8 * MiB, PROT_READ, PRIVATE, -1, 0], result: -ENOMEM },
      { type: "exit", status: 3 },
    ]);
  });

  it("refuses to keep more records than the host may hold, until some are freed", () => {
    const { kernel, process, memory } = boot({ maxRecords: 1000 });
    const start = process.mmap(0, GiB / 2, WRITABLE, PRIVATE);
    const scatter = () => Array.from({ length: 1000 }, (_, i) => memory.touch(start + 2 * i * PAGE_SIZE, 1));
    assertEquals(assertThrows(scatter, LimitExceeded, "1000 mappings and separate ranges").option, "maxRecords");
    assertThrows(() => process.fork(), LimitExceeded);
    assertEquals([kernel.processes.length, process.munmap(start, GiB / 2)], [1, 0]);
    assert(process.fork().alive);
  });

  it("gives a new mapping nothing of one that was just unmapped", () => {
    const { kernel, process } = boot();
    const code = process.mappings().find(({ name, permissions }) => name.includes("libc") && permissions === "r-xp");
    const residentFile = () => field(kernel, `/proc/${process.pid}/status`, "RssFile");
    const atFirst = residentFile();
    process.munmap(code.start, code.end - code.start);
    const withoutCode = residentFile();
    const start = process.mmap(0, MiB, PROT_READ, PRIVATE);
    assertEquals(process.mappings().find((mapping) => mapping.start === start).name, "");
    process.munmap(start, MiB);
    assert(withoutCode < atFirst);
    assertEquals(residentFile(), withoutCode);
  });

  it("forgets the translations of just the pages that it unmaps, however many", () => {
    for (const [first, count] of [[0, 9], [5, 8], [10, 12], [31, 34], [32, 32], [100, 3000], [1, 2 ** 21]]) {
      const { process, memory } = boot({ ram: 64 * GiB });
      const start = process.mmap(GiB, 16 * GiB, WRITABLE, PRIVATE);
      const pages = [first - 1, first, first + 1, first + count - 1, first + count].filter((page) => page >= 0);
      const addresses = pages.map((page) => start + page * PAGE_SIZE);
      const { tlb } = taskOf(process).pages;
      for (const address of addresses) memory.setUint8(address, 1);
      const before = addresses.map((address) => tlb.slotOf(address, true));
      process.madvise(start + first * PAGE_SIZE, count * PAGE_SIZE, MADV_DONTNEED);
      const stays = pages.map((page) => page < first || page >= first + count);
      assertEquals(
        addresses.map((address) => tlb.slotOf(address, true)),
        before.map((slot, i) => stays[i] ? slot : -1),
      );
      assertEquals(addresses.map((address) => memory.getUint8(address)), stays.map(Number));
      process.madvise(start, 16 * GiB, MADV_DONTNEED);
      assert(addresses.every((address) => tlb.slotOf(address, false) < 0 && memory.getUint8(address) === 0));
    }
  });

  it("comes to hold pages that lie 64 MiB apart in its TLB together, as threads' arenas do", () => {
    const { process, memory } = boot({ ram: 8 * GiB });
    const start = process.mmap(0, 4 * GiB, WRITABLE, PRIVATE);
    const places = Array.from({ length: 64 }, (_, i) => start + i * 64 * MiB);
    for (let round = 0; round < 50; round++) places.forEach((address, i) => memory.write(address, Uint8Array.of(i)));
    const { tlb } = taskOf(process).pages;
    assert(places.every((address, i) => memory.getUint8(address) === i));
    assert(places.every((address) => tlb.slotOf(address, true) >= 0));
  });

  it("keeps nothing stale after reading in more places than it keeps track of", () => {
    const { process, memory } = boot({ ram: 256 * GiB });
    const start = process.mmap(0, 128 * GiB, WRITABLE, PRIVATE);
    const places = Array.from({ length: 2 ** 18 + 10 }, (_, i) => start + i * 256 * KiB);
    assert(places.every((address) => memory.getUint8(address) === 0));
    memory.fill(start, 7, 128 * GiB);
    assert(places.toReversed().every((address) => memory.getUint8(address) === 7));
  });

  it("holds a terabyte, and its copy, in a few runs", () => {
    const { kernel, libc, memory } = boot({ ram: 2 * TiB });
    const block = libc.memset(libc.malloc(TiB), 1, TiB);
    const child = libc.fork();
    child.memset(block, 2, TiB / 2);
    child.memmove(block + TiB / 2 + 7, block, GiB);
    const at = (offset) => child.process.memory.getUint8(block + offset);
    assertEquals([memory.getUint8(block), at(0), at(TiB / 2 + 6), at(TiB / 2 + 7), at(TiB - 1)], [1, 2, 1, 2, 1]);
    assertEquals(Math.round(field(kernel, "/proc/meminfo", "AnonPages") / 2 ** 20), 1024 + 512 + 1);
    assert(machineOf(kernel).frames.pool.usedPages < 20);
  });
});

describe("a process's memory", () => {
  it("reads and writes every type, within a page and across two", () => {
    const { process, memory } = boot();
    const start = process.mmap(0, 2 * PAGE_SIZE, WRITABLE, PRIVATE);
    const values = {
      Int8: -2,
      Uint8: 200,
      Int16: -300,
      Uint16: 60_000,
      Int32: -70_000,
      Uint32: 4e9,
      Float32: 1.5,
      Float64: Math.PI,
      BigInt64: -(2n ** 60n),
      BigUint64: SIZE_MAX - 1n,
    };
    for (const [type, value] of Object.entries(values)) {
      for (const [address, littleEndian] of [[start + 3, undefined], [start + PAGE_SIZE - 1, true], [start, false]]) {
        memory[`set${type}`](address, value, littleEndian);
        assertEquals(memory[`get${type}`](BigInt(address), littleEndian), value);
        assertEquals(new DataView(memory.read(address, 8).buffer)[`get${type}`](0, littleEndian ?? true), value);
      }
    }
  });

  it("fills a short range to the byte", () => {
    const { process, memory } = boot();
    const start = process.mmap(0, PAGE_SIZE, WRITABLE, PRIVATE);
    for (let length = 0; length < 140; length++) {
      memory.write(start, pattern(150, 1));
      memory.fill(start + 3, 0xfe, length);
      assertEquals(memory.read(start, 150), pattern(150, 1).fill(0xfe, 3, 3 + length));
    }
  });

  it("reads into an array, across pages of every kind", () => {
    const { process, memory } = boot();
    const start = process.mmap(0, 3 * PAGE_SIZE, WRITABLE, PRIVATE);
    memory.fill(start, 5, PAGE_SIZE);
    memory.setUint8(start + PAGE_SIZE, 6);
    const bytes = new Uint8Array(2 * PAGE_SIZE).fill(9);
    memory.readInto(start + PAGE_SIZE - 1, bytes);
    assertEquals([...bytes.subarray(0, 3), bytes.at(-1)], [5, 6, 0, 0]);
  });

  it("throws for a JavaScript mistake, before any fault", () => {
    const { process, memory } = boot();
    const start = process.mmap(0, PAGE_SIZE, WRITABLE, PRIVATE);
    const before = process.usage();
    assertThrows(() => memory.setUint32(start, NaN), RangeError);
    assertThrows(() => memory.setBigUint64(start, 1), TypeError);
    assertThrows(() => memory.getUint32(start + 0.5), RangeError);
    assertThrows(() => memory.getUint32(`${start}`), TypeError);
    assertThrows(() => memory.write(start, [1]), TypeError);
    assertThrows(() => memory.read(start, -1), RangeError);
    assertEquals(process.usage(), before);
  });

  it("checks an address and an access alike on a page that it has just read", () => {
    const { process, memory } = boot();
    const start = process.mmap(0, 2 * PAGE_SIZE, WRITABLE, PRIVATE);
    memory.setUint8(start + PAGE_SIZE, 2); // First, so that the two pages are not in a row on the host.
    memory.setUint8(start + PAGE_SIZE - 1, 1);
    process.mprotect(start, 2 * PAGE_SIZE, 1);
    assertEquals([memory.getUint8(start + PAGE_SIZE - 1), memory.getUint16(start + PAGE_SIZE - 1)], [1, 0x201]);
    assertThrows(() => memory.getUint8(start + 0.5), RangeError);
    assertThrows(() => memory.getUint8(`${start}`), TypeError);
    assertEquals(memory.getUint8(BigInt(start + PAGE_SIZE)), 2);
    assertEquals(mustDie(() => memory.setUint8(start, 1)).signal, "SIGSEGV");
  });

  it("takes no address near a busy buffer for one within it", () => {
    for (const distance of [-1, 16 * PAGE_SIZE - 3, 2 ** 32, -(2 ** 32), 2 ** 52]) {
      const { process, memory } = boot();
      const start = process.mmap(2 ** 40, 16 * PAGE_SIZE, WRITABLE, PRIVATE);
      memory.write(start, pattern(16 * PAGE_SIZE, 1));
      assertThrows(() => memory.getUint32(start + 0.5), RangeError);
      assertThrows(() => memory.getUint32(start + 2 ** 64), RangeError);
      assertEquals(mustDie(() => memory.getUint32(start + distance)).signal, "SIGSEGV");
    }
  });

  it("kills only the process that faults, which then throws for every call", () => {
    const { libc, process, memory } = boot();
    const block = libc.malloc(8);
    memory.setUint32(block, 7);
    const child = libc.fork();
    process.mprotect(block - block % PAGE_SIZE, PAGE_SIZE, PROT_READ);
    const { signal, cause } = mustDie(() => memory.setUint32(block, 8));
    assertEquals([signal, cause.address, cause.access, cause.region.name], ["SIGSEGV", block, "write", "[heap]"]);
    for (const call of [() => memory.getUint32(block), () => memory.touch(0, 0), () => process.brk(0)]) {
      assertThrows(call, ProcessKilled, "SIGSEGV");
    }
    assertEquals(child.process.memory.getUint32(block), 7);
  });

  it("faults on an address that no number holds exactly", () => {
    for (const name of ["getUint8", "touch", "scan", "fill", "read"]) {
      assertEquals(mustDie(() => boot().memory[name](SIZE_MAX, 1, 1)).signal, "SIGSEGV");
    }
  });

  it("gives SIGBUS past the end of shared memory", () => {
    const { process, memory } = boot();
    const shared = process.mmap(0, PAGE_SIZE, WRITABLE, MAP_SHARED | MAP_ANONYMOUS);
    const grown = process.mremap(shared, PAGE_SIZE, 2 * PAGE_SIZE, MREMAP_MAYMOVE);
    assertEquals(mustDie(() => memory.getUint8(grown + PAGE_SIZE)).signal, "SIGBUS");
  });

  it("refuses to store more than the host may hold, without writing any of it", () => {
    const { process, memory } = boot({ maxStoredBytes: MiB });
    const start = process.mmap(0, 8 * MiB, WRITABLE, PRIVATE);
    memory.fill(start, 9, 8 * MiB);
    const error = assertThrows(() => memory.write(start, pattern(2 * MiB, 0)), LimitExceeded);
    assertEquals([error.option, memory.getUint8(start)], ["maxStoredBytes", 9]);
    for (const seed of [1, 2]) memory.write(start, pattern(MiB, seed));
    assertMatch(assertThrows(() => memory.setUint8(start + MiB, 1), LimitExceeded).message, /1048576 bytes/);
  });
});
