// The faults of single accesses, which a recording's slack would hide. Real Linux 6.12 gave these for 4 MiB.
import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import * as C from "../../mod.ts";
import { boot, PRIVATE, WRITABLE } from "../support/machine.ts";

const [BASE, SIZE] = [0x10000000, 4 * C.MiB];

/** The minor and major faults that each of the accesses adds. */
function faultsOf(process, ...accesses) {
  return accesses.map((access) => {
    const before = process.getrusage();
    if (access === "read") process.memory.scan(BASE, SIZE);
    else process.memory.fill(BASE, 1, SIZE);
    const after = process.getrusage();
    return [after.ru_minflt - before.ru_minflt, after.ru_majflt - before.ru_majflt];
  });
}

describe("faults are counted", () => {
  it("for the first read and the first write of each anonymous page, and for the first write after a fork", () => {
    const { process } = boot();
    process.mmap(BASE, SIZE, WRITABLE, PRIVATE);
    assertEquals(faultsOf(process, "read", "read", "write", "write"), [[1024, 0], [0, 0], [1024, 0], [0, 0]]);
    process.fork().kill();
    assertEquals(faultsOf(process, "read", "write"), [[0, 0], [1024, 0]]);
  });

  it("once for each huge page", () => {
    const { kernel, process } = boot();
    kernel.writeFile("/sys/kernel/mm/transparent_hugepage/enabled", "always");
    process.mmap(BASE, SIZE, WRITABLE, PRIVATE);
    assertEquals(faultsOf(process, "write"), [[2, 0]]);
  });

  it("as major for one page in eight from swap", () => {
    const { process } = boot({ swap: C.GiB });
    process.mmap(BASE, SIZE, WRITABLE, PRIVATE | C.MAP_POPULATE);
    process.madvise(BASE, SIZE, C.MADV_PAGEOUT);
    assertEquals(faultsOf(process, "read", "write"), [[896, 128], [0, 0]]);
  });

  it("by windows for a cached file, by pages for its first writes, and as major where nothing is read ahead", () => {
    const { kernel, process } = boot();
    kernel.createFile("/data/f", { size: SIZE, fill: 2 });
    const fd = process.open("/data/f", C.O_RDWR);
    const mapAfresh = () => process.mmap(BASE, SIZE, WRITABLE, C.MAP_SHARED | C.MAP_FIXED, fd);
    mapAfresh();
    process.madvise(BASE, SIZE, C.MADV_RANDOM);
    assertEquals(faultsOf(process, "read"), [[0, 1024]]);
    mapAfresh();
    assertEquals(faultsOf(process, "read", "write", "write"), [[64, 0], [1024, 0], [0, 0]]);
    process.fsync(fd);
    assertEquals(faultsOf(process, "write"), [[1024, 0]]);
    const stat = kernel.readFile(`/proc/${process.pid}/stat`).split(" ");
    assertEquals([Number(stat[9]), Number(stat[11])], [process.getrusage().ru_minflt, 1024]);
  });
});
