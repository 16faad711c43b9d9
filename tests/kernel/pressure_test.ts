// What the guest cannot record: panics, stuck cgroups, the kernel log, and the figures of events.
import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Kernel, MADV_FREE, MAP_ANONYMOUS, MAP_LOCKED, MAP_SHARED, MiB, RLIMIT_DATA, SystemError } from "../../mod.ts";
import { audit } from "../support/audit.ts";
import { field, mustDie, pattern, PRIVATE, WRITABLE } from "../support/machine.ts";

function take(process, bytes, flags = 0) {
  const start = process.mmap(0, bytes, WRITABLE, PRIVATE | flags);
  process.memory.touch(start, bytes);
  return start;
}

function withPod(options = {}) {
  const kernel = new Kernel({ ram: 256 * MiB, ...options });
  kernel.mkdir("/sys/fs/cgroup/pod");
  kernel.writeFile("/sys/fs/cgroup/pod/memory.max", "32M");
  return {
    kernel,
    inside: kernel.spawn({ name: "inside", cgroup: "pod" }),
    outside: kernel.spawn({ name: "outside" }),
  };
}

describe("running out of memory", () => {
  it("gives the limit, who faulted and the candidates' points", () => {
    const { kernel, inside } = withPod();
    const other = kernel.spawn({ name: "other", cgroup: "pod" });
    kernel.writeFile(`/proc/${other.pid}/oom_score_adj`, "-500");
    const { cause: { chosenBy, shortage } } = mustDie(() => take(inside, 40 * MiB));
    const { rule, cgroup, limit, used, trigger, candidates } = shortage;
    assertEquals([chosenBy, rule, cgroup, limit, used, trigger.name], [
      "points",
      "memory.max",
      "/pod",
      32 * MiB,
      32 * MiB,
      "inside",
    ]);
    assertEquals(candidates[1], {
      pid: other.pid,
      name: "other",
      oomScoreAdj: -500,
      memoryPoints: 258,
      adjustmentPoints: -4000,
      points: -3742,
    });
  });

  it("gives what a whole read or write still needed, and for a single store only its page", () => {
    const requested = (access) => {
      const { inside: { memory }, inside } = withPod();
      const start = inside.mmap(0, 40 * MiB, WRITABLE, MAP_SHARED | MAP_ANONYMOUS);
      memory.touch(start, 20 * MiB);
      return Math.ceil(mustDie(() => access(memory, start)).cause.shortage.requested / MiB);
    };
    assertEquals(requested((memory, start) => memory.write(start, new Uint8Array(40 * MiB))), 9);
    assertEquals(requested((memory, start) => memory.read(start, 40 * MiB)), 9);
    assertEquals(
      requested((memory, start) => {
        for (let at = 0;; at += 4096) memory.setUint8(start + at, 1);
      }),
      1,
    );
  });

  it("panics for the machine with panic_on_oom=1, and for a cgroup only with 2", () => {
    for (const [setting, who, panics] of [[1, "inside", false], [2, "inside", true], [1, "outside", true]]) {
      const machine = withPod();
      machine.kernel.writeFile("/proc/sys/vm/panic_on_oom", `${setting}`);
      assertEquals(mustDie(() => take(machine[who], 256 * MiB)).cause.kind, panics ? "panic" : "oom");
      assertEquals([machine.kernel.panicked, machine.kernel.processes.length], panics ? [true, 0] : [false, 1]);
    }
  });

  it("panics when every process is exempt, and starts no more", () => {
    const { kernel, inside, outside } = withPod();
    for (const { pid } of [inside, outside]) kernel.writeFile(`/proc/${pid}/oom_score_adj`, "-1000");
    assertEquals(mustDie(() => take(outside, 256 * MiB)).cause.reason, "no killable process");
    assertEquals(kernel.dmesg().at(-1), "Kernel panic - not syncing: System is deadlocked on memory");
    assertThrows(() => kernel.spawn(), SystemError, "panicked");
  });

  it("ends a fault that could never succeed in a cgroup of exempt processes", () => {
    const { kernel, inside, outside } = withPod();
    kernel.writeFile(`/proc/${inside.pid}/oom_score_adj`, "-1000");
    take(inside, 8 * MiB);
    kernel.writeFile("/sys/fs/cgroup/pod/memory.max", "1M");
    assert(inside.alive);
    assertEquals(mustDie(() => take(inside, MiB)).cause.kind, "stuck");
    assert(outside.alive && !kernel.panicked);
  });

  it("can come of making cgroups, whose records take more with more processors", () => {
    const kernel = new Kernel({ ram: 16 * MiB, cpus: 8 });
    const process = kernel.spawn();
    kernel.mkdir("/sys/fs/cgroup/pod");
    kernel.writeFile("/sys/fs/cgroup/pod/cgroup.subtree_control", "+memory");
    const make = (from, to) => {
      for (let i = from; i < to; i++) kernel.mkdir(`/sys/fs/cgroup/pod/c${i}`);
    };
    make(0, 100);
    assertEquals(kernel.readFile("/sys/fs/cgroup/pod/memory.current"), "1830912\n"); // 18,288 bytes each, in whole pages.
    assertThrows(() => make(100, 1000), SystemError, "ENOMEM");
    assertEquals([process.alive, kernel.panicked], [false, true]);
    audit(kernel);
    kernel.writeFile("/sys/fs/cgroup/pod/cgroup.subtree_control", "-memory");
    assertEquals(kernel.readFile("/sys/fs/cgroup/pod/memory.current"), "0\n");
  });

  it("can kill a process as it starts", () => {
    const { kernel, inside } = withPod();
    inside.kill();
    kernel.writeFile("/sys/fs/cgroup/pod/memory.max", "64K");
    assertEquals(kernel.spawn({ cgroup: "pod" }).alive, false);
    assertEquals(kernel.readFile("/sys/fs/cgroup/pod/memory.current"), "0\n");
  });

  it("drops lazy pages before it swaps, and never swaps locked ones", () => {
    const { kernel, inside } = withPod({ swap: 64 * MiB });
    const locked = take(inside, 4 * MiB, MAP_LOCKED);
    const kept = take(inside, MiB);
    inside.memory.write(kept, pattern(MiB, 5));
    const lazy = take(inside, 16 * MiB);
    inside.memory.fill(lazy, 7, 16 * MiB);
    inside.madvise(lazy, 16 * MiB, MADV_FREE);
    take(inside, 24 * MiB);
    assertEquals([kernel.usage().swapUsed, inside.memory.getUint8(lazy)], [0, 0]);
    take(inside, 40 * MiB);
    assert(field(kernel, `/proc/${inside.pid}/status`, "VmSwap") > 36 * 1024);
    assertEquals(inside.mappings().find(({ start }) => start === locked).resident, 4 * MiB);
    assertEquals(inside.memory.read(kept, MiB), pattern(MiB, 5));
  });
});

describe("the kernel log", () => {
  it("has an OOM report in Linux 6.12's format", () => {
    const { kernel, inside } = withPod();
    mustDie(() => take(inside, 40 * MiB));
    assertEquals(kernel.dmesg().slice(-5), [
      "Tasks state (memory values in pages):",
      "[  pid  ]   uid  tgid total_vm      rss rss_anon rss_file rss_shmem pgtables_bytes swapents oom_score_adj name",
      "[    100]  1000   100    10824     8385     8157      228         0    98304        0             0 inside",
      "oom-kill:constraint=CONSTRAINT_MEMCG,nodemask=(null),cpuset=/,mems_allowed=0,oom_memcg=/pod,task_memcg=/pod," +
      "task=inside,pid=100,uid=1000",
      "Memory cgroup out of memory: Killed process 100 (inside) total-vm:43296kB, anon-rss:32628kB, file-rss:912kB, " +
      "shmem-rss:0kB, UID:1000 pgtables:96kB oom_score_adj:0",
    ]);
  });

  it("warns of each refused commit, and once of RLIMIT_DATA", () => {
    const { kernel, outside } = withPod();
    outside.mmap(0, 300 * MiB, WRITABLE, PRIVATE);
    outside.setrlimit(RLIMIT_DATA, MiB);
    for (let i = 0; i < 2; i++) outside.mmap(0, 2 * MiB, WRITABLE, PRIVATE);
    const [commit, data, ...rest] = kernel.dmesg();
    assertEquals(
      commit,
      "__vm_enough_memory: pid: 101, comm: outside, bytes: 314572800 not enough memory for the allocation",
    );
    assertMatch(data, /^mmap: outside \(101\): VmData 2191360 exceed data ulimit 1048576\. Update limits or use boot/);
    assertEquals(rest, []);
  });
});
