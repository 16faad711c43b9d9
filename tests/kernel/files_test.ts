// What recordings cannot show of files: the figures in events and usage, the host's limits, and the cost.
import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { machineOf } from "../../kernel/kernel.ts";
import * as C from "../../mod.ts";
import { audit } from "../support/audit.ts";
import { mustDie, pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

const { GiB, Kernel, MiB, PAGE_SIZE, TiB } = C;

function boxed(max, options) {
  const kernel = new Kernel(options);
  kernel.mkdir("/sys/fs/cgroup/box");
  kernel.writeFile("/sys/fs/cgroup/box/memory.max", max);
  return { kernel, app: kernel.spawn({ cgroup: "box" }) };
}

describe("files", () => {
  it("are named by a kill in a cgroup that they fill, if it pays for them", () => {
    const { kernel, app } = boxed("100M");
    kernel.spawn().fillFile("/dev/shm/others", 1, 80 * MiB);
    app.fillFile("/dev/shm/small", 1, 10 * MiB);
    app.fillFile("/dev/shm/large", 1, 60 * MiB);
    app.fillFile("/data/log", 1, 20 * MiB);
    app.open("/dev/shm/large", C.O_RDONLY);
    kernel.rm("/dev/shm/large");
    const { shortage } = mustDie(() => app.memory.touch(app.mmap(0, GiB / 2, WRITABLE, PRIVATE), GiB / 2)).cause;
    assertEquals(shortage.files, [
      { path: "/dev/shm/large", bytes: 60 * MiB, deleted: true },
      { path: "/dev/shm/small", bytes: 10 * MiB, deleted: false },
    ]);
    const { anonymous, shmem, pageCache, kernel: records } = shortage.held;
    assertEquals([shmem, pageCache, anonymous + shmem + records], [70 * MiB, 0, 100 * MiB]);
    assertEquals(kernel.files("box").map(({ path, resident }) => [path, resident / MiB]), [
      ["/dev/shm/others", 0],
      ["/dev/shm/small", 10],
      ["/data/log", 0],
    ]);
  });

  it("say why a full tmpfs refuses a write, and why a fault gets SIGBUS", () => {
    const { kernel, app } = boxed("max");
    kernel.mount("/mnt", { size: MiB });
    const refusals = [];
    kernel.on("refusal", ({ refusal }) => refusals.push(refusal));
    assertEquals(app.fillFile("/mnt/f", 1, 3 * MiB), -C.ENOSPC);
    const full = { rule: "tmpfs size", mount: "/mnt", limit: MiB, used: MiB };
    assertEquals(refusals, [{ ...full, requested: 2 * MiB }]);
    const fd = app.open("/mnt/f", C.O_RDWR);
    app.ftruncate(fd, 2 * MiB);
    const view = app.mmap(0, 3 * MiB, WRITABLE, C.MAP_SHARED, fd);
    const causes = [MiB, 2 * MiB].map((offset) => mustDie(() => app.fork().memory.getUint8(view + offset)).cause);
    assertEquals(causes.map(({ size, full }) => [size, full]), [
      [2 * MiB, { ...full, requested: PAGE_SIZE }],
      [2 * MiB, null],
    ]);
  });

  it("get more room from a remount, but never less than they take", () => {
    const { kernel, app } = boxed("max");
    kernel.remount("/dev/shm", { size: 2 * MiB });
    assertEquals(app.fillFile("/dev/shm/f", 1, 3 * MiB), -C.ENOSPC);
    assertThrows(() => kernel.remount("/dev/shm", { size: MiB }), C.SystemError, "take 2048 kB");
    assertThrows(() => kernel.remount("/mnt", { size: MiB }), C.SystemError, "no tmpfs");
    kernel.remount("/dev/shm", { size: 3 * MiB });
    assertEquals([app.fillFile("/dev/shm/f", 1, MiB), kernel.files()[0].resident], [MiB, 3 * MiB]);
  });

  it("are in the working set if a fault brought them in, and not if read did", () => {
    const { kernel, app } = boxed("max");
    for (const path of ["/data/read", "/data/mapped"]) kernel.createFile(path, { size: 20 * MiB });
    app.scanFile("/data/read");
    app.memory.scan(app.mmap(0, 20 * MiB, C.PROT_READ, C.MAP_SHARED, app.open("/data/mapped", C.O_RDONLY)), 20 * MiB);
    const { current, workingSet, file, activeFile, mapped } = kernel.cgroup("box");
    assertEquals([file, activeFile, mapped, current - workingSet].map((bytes) => bytes / MiB), [40, 20, 20, 20]);
  });

  it("can be on the disk from the start, with bytes and a filling", () => {
    const { kernel, app } = boxed("max");
    kernel.createFile("/data/f", { bytes: pattern(5000, 1), fill: 9, size: 10_000 });
    assertEquals(kernel.files()[0].resident, 0);
    const view = app.mmap(0, 3 * PAGE_SIZE, C.PROT_READ, C.MAP_PRIVATE, app.open("/data/f", C.O_RDONLY));
    const expected = new Uint8Array(3 * PAGE_SIZE).fill(9, 0, 10_000);
    expected.set(pattern(5000, 1));
    assertEquals(app.memory.read(view, expected.length), expected);
    assertThrows(() => kernel.createFile("/data/f"), C.SystemError, "there already");
    assertThrows(() => kernel.createFile("/dev/shm/f"), C.SystemError, "use /data");
    assertThrows(() => kernel.createFile("/data/g", { bytes: pattern(9, 1), size: 8 }), RangeError, "the size");
  });

  it("give their paths to a trace, and throw for a mistake in JavaScript before any change", () => {
    const { kernel, app } = boxed("max");
    const calls = [];
    kernel.on("syscall", ({ name, path, args, result }) => calls.push([name, path, ...args, result]));
    assertThrows(() => app.open(7, C.O_CREAT), TypeError, "open: the path");
    assertThrows(() => app.open("/data/f", "w"), TypeError, "open: the flags");
    assertThrows(() => app.read(3, 0, -1), RangeError, "read: the count");
    app.close(app.open("/data/g", C.O_CREAT, 0o600));
    assertEquals(calls, [["open", "/data/g", C.O_CREAT, 0o600, 3], ["close", undefined, 3, 0]]);
    assertEquals(kernel.files().map(({ path }) => path), ["/data/g"]);
  });

  it("take a few runs for a terabyte that is written, mapped and evicted", () => {
    const { kernel, app } = boxed("4G", { ram: 16 * GiB, swap: GiB });
    const buffer = app.mmap(0, GiB + PAGE_SIZE, WRITABLE, PRIVATE) + 16;
    app.memory.fill(buffer, 3, GiB);
    const fd = app.open("/data/big", C.O_RDWR | C.O_CREAT);
    for (let i = 0; i < 1024; i++) app.write(fd, buffer, GiB);
    const view = app.mmap(0, TiB, WRITABLE, C.MAP_SHARED, fd);
    app.memory.fill(view + TiB / 2, 4, TiB / 2);
    app.memory.scan(view, TiB);
    assertEquals([-1, 0].map((offset) => app.memory.getUint8(view + TiB / 2 + offset)), [3, 4]);
    audit(kernel);
    assert(machineOf(kernel).records.count < 200);
  });

  it("cost a fork no page tables where they are mapped shared", () => {
    const { kernel, app } = boxed("max", { ram: 4 * GiB });
    app.memory.touch(app.mmap(0, 3 * GiB, WRITABLE, C.MAP_SHARED | C.MAP_ANONYMOUS), 3 * GiB);
    const before = kernel.cgroup("box").current;
    kernel.writeFile("/sys/fs/cgroup/box/memory.max", `${before + 76 * 1024}`);
    assertEquals([app.fork().usage().pageTables, kernel.cgroup("box").current - before], [32 * 1024, 76 * 1024]);
    assertEquals(mustDie(() => app.fork()).signal, "SIGKILL");
  });

  it("come back from swap at the reader's cost, once the cgroup that wrote them is gone", () => {
    const { kernel, app: reader } = boxed("max", { swap: GiB });
    kernel.mkdir("/sys/fs/cgroup/job");
    const writer = kernel.spawn({ cgroup: "job" });
    writer.fillFile("/dev/shm/f", 1, 8 * MiB);
    writer.kill();
    kernel.writeFile("/sys/fs/cgroup/job/memory.reclaim", "8M");
    reader.scanFile("/dev/shm/f", 2 * MiB);
    assertEquals(["job", "box"].map((path) => kernel.cgroup(path).shmem), [2 * MiB, 0]);
    kernel.rmdir("/sys/fs/cgroup/job");
    reader.scanFile("/dev/shm/f");
    assertEquals(kernel.cgroup("box").shmem, 6 * MiB);
    audit(kernel);
  });

  it("count against the host's limits by their descriptors, and by the removed cgroups that pay for them", () => {
    const { kernel, app } = boxed("max", { maxRecords: 500, maxCgroups: 3 });
    const fd = app.memfd_create("f", 0);
    assertThrows(() => Array.from({ length: 500 }, () => app.dup(fd)), C.LimitExceeded, "open files");
    assertThrows(() => app.posix_spawn(), C.LimitExceeded);
    app.kill();
    const leaveCharge = (name) => {
      kernel.mkdir("/sys/fs/cgroup/job");
      const job = kernel.spawn({ cgroup: "job" });
      job.fillFile(`/dev/shm/${name}`, 1, 1);
      job.kill();
      kernel.rmdir("/sys/fs/cgroup/job");
    };
    ["a", "b"].forEach(leaveCharge);
    assertThrows(() => leaveCharge("c"), C.LimitExceeded, "still have charges");
    kernel.rm("/dev/shm/a");
    leaveCharge("c");
    audit(kernel);
  });

  it("and cgroups meet a limit of the host, until one is removed", () => {
    const { kernel, app } = boxed("max", { maxFiles: 2, maxCgroups: 2 });
    kernel.mkdir("/sys/fs/cgroup/other");
    assertEquals(assertThrows(() => kernel.mkdir("/sys/fs/cgroup/more"), C.LimitExceeded).option, "maxCgroups");
    kernel.rmdir("/sys/fs/cgroup/other");
    kernel.mkdir("/sys/fs/cgroup/more");
    kernel.mkdir("/data/folder");
    const fd = app.memfd_create("one", 0);
    assertEquals(assertThrows(() => app.open("/data/two", C.O_CREAT), C.LimitExceeded).option, "maxFiles");
    app.close(fd);
    assertEquals(app.open("/data/two", C.O_CREAT), fd);
  });
});
