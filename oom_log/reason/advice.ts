// What to look at or change, going by the cause and by the largest holder.
import { OOM_EXEMPT } from "../../kernel/base/oom_score.ts";
import type { Task } from "../read/table.ts";
import { counted, listed, size, who } from "../write/words.ts";
import type { Cause } from "./cause.ts";
import type { Situation } from "./situation.ts";
import { sum } from "./sum.ts";
import type { Holder } from "./tally.ts";

/** A kill by kswapd is put down to the holders only with less than this share of RAM free. */
const SCARCE = 0.05;

/** Whether the choice of victim is the question: memory was short, and as far as the log shows processes had it. */
export function turnsOnRanking(situation: Situation, cause: Cause): boolean {
  const { leader } = situation.holding;
  const wasNeeded = wasShort(situation, cause) || cause.code === "kswapd" || cause.code === "unknown";
  return wasNeeded && (leader?.kind ?? "processes") === "processes";
}

export function findAdvice(situation: Situation, cause: Cause): string[] {
  const { leader } = situation.holding;
  const advice = [FOR_CAUSE[cause.code](situation)];
  if (leader && wasShort(situation, cause)) {
    const futile = leader.kind === "processes" || situation.report.refused
      ? ""
      : "Changing oom_score_adj will not help: it only picks another victim. ";
    const isBeside = leader.kind === "processes" && cause.code !== "shortage";
    const text = isBeside ? null : FOR_HOLDER[leader.kind](situation, leader.bytes);
    advice.push(text && futile + text);
  }
  return advice.filter((text) => text !== null);
}

function wasShort({ holding: { free, capacity }, shortage, room }: Situation, { code }: Cause): boolean {
  if (code === "kswapd") return free !== null && free < (capacity ?? 0) * SCARCE;
  return code === "shortage" || code === "limit-lowered" || (shortage.scope === "nodes" && !room?.confinedTo);
}

const FOR_CAUSE: Record<Cause["code"], (situation: Situation) => string | null> = {
  "shortage": (situation) => {
    const { holding: { source, capacity, holders }, shortage: { scope } } = situation;
    if (source !== "victim" || capacity !== null || holders.length === 0) return null;
    return `Compare the victim's ${size(sum(holders.map(({ bytes }) => bytes)))} with ` +
      `${scope === "cgroup" ? "the limit" : "the RAM"}. If they are close, make it smaller or ${
        moreRoom(situation)
      }. ` +
      "If not, something else held the memory, and the whole report in dmesg or journalctl -k says what.";
  },
  "unknown": () => null,
  "sysrq": () =>
    "Find who pressed Alt-SysRq-f, or what wrote f to /proc/sysrq-trigger. More memory would not have helped.",
  "limit-lowered": () =>
    "Find what changed the limit, such as systemctl set-property, docker update or the kubelet. Lowering memory.high " +
    "first reclaims and slows down without killing; lower memory.max once memory.current is below it.",
  "kswapd": () =>
    "Look at /sys/kernel/mm/lru_gen/min_ttl_ms. At 0 the kernel swaps and drops cache until a request really fails.",
  "zone": ({ shortage, room }) => {
    if (shortage.scope === "nodes" || room!.elsewhere + room!.setAside === 0 || room!.confinedTo?.length === 0) {
      return "Allow more nodes in cpuset.mems or numactl --membind, or use --preferred.";
    }
    const futile = "Changing oom_score_adj will not help, nor will more swap. ";
    const { setAside, elsewhere, size, isLowMemory } = room!;
    if (setAside > elsewhere) return futile + CMA;
    return futile + (isLowMemory ? LOW_MEMORY : LOW_ZONES) + (setAside > size / 4 ? ` ${CMA}` : "");
  },
  "fragmentation": (situation) =>
    `${situation.report.refused ? "" : "Changing oom_score_adj will not help. "}Watch /proc/buddyinfo. A higher ` +
    "vm.min_free_kbytes, or writing 1 to /proc/sys/vm/compact_memory, makes large blocks likelier; the sure cure is " +
    `for ${caller(situation)} to ask for smaller ones.`,
  "vmalloc": (situation) =>
    situation.report.vmalloc!.lacked === "addresses"
      ? "Look at what fills the range in /proc/vmallocinfo. On a 32-bit kernel, the vmalloc= boot option widens it."
      : `More memory is unlikely to help. Look at where ${caller(situation)} got that size.`,
  "no-wait": () =>
    "A few of these do no harm: the caller drops a packet or tries again. If they are frequent, raise " +
    "vm.min_free_kbytes, which is the reserve.",
};

const LOW_MEMORY = "The kernel's own data must lie in low memory: look at LowFree and Slab in /proc/meminfo, and at " +
  "/proc/zoneinfo. A 64-bit kernel has no HighMem zone, and movablecore= sizes the Movable one.";
const LOW_ZONES = "Look at what fills the low zones in /proc/zoneinfo. A smaller vm.lowmem_reserve_ratio keeps more " +
  "of them for the requests that need them.";
const CMA = "Look at CmaTotal in /proc/meminfo, and the cma= boot option.";

const FOR_HOLDER: Record<Holder["kind"], (situation: Situation, bytes: number) => string | null> = {
  "processes": largestProcesses,
  "shmem": ({ holding: { parts }, shortage }, bytes) => {
    const pinned = (parts.unevictable ?? 0) > bytes / 2
      ? " Most of it is unevictable, as a GPU driver's buffers and SHM_LOCK segments are, so it cannot go to swap."
      : "";
    const volumes = shortage.scope === "cgroup" ? ", a container's emptyDir with medium: Memory" : "";
    return `Shared memory and tmpfs files can outlive the processes that made them.${pinned} Look at df -h -t tmpfs ` +
      `(/dev/shm, /tmp, /run${volumes}), ipcs -m, and memfd files in /proc/*/fd. Remove what is not needed.`;
  },
  "page cache": ({ holding: { parts } }, bytes) => {
    if ((parts.unevictable ?? 0) > bytes / 2) {
      return "The cache is unevictable: files in a ramfs or the initramfs, or locked by mlock. Look at findmnt -t " +
        "ramfs,rootfs and at VmLck in /proc/*/status.";
    }
    if ((parts.unwritten ?? 0) > bytes / 4) {
      const unwritten = size(parts.unwritten!);
      return `${unwritten} of the cache was waiting to be written, so data came faster than the disk took it. Lower ` +
        "vm.dirty_bytes, or have the writer call fsync or use O_DIRECT.";
    }
    return "The kernel should have dropped this cache, but could not in time. Look for a stalled disk or network " +
      "file system, for pages that a driver has pinned, and at memory.min of cgroups.";
  },
  "slab": ({ report, holding: { parts }, shortage }, bytes) => {
    const caches = [...report.slabs].sort((a, b) => b[1] - a[1]).slice(0, 4).map(([name, n]) => `${name} (${size(n)})`);
    const where = shortage.scope === "cgroup" ? "memory.stat and slabtop" : "slabtop or /proc/slabinfo";
    const kind = parts.unreclaimable === undefined
      ? "This is the kernel's own memory, such as dentries, inodes and sockets"
      : parts.unreclaimable > bytes / 2
      ? `${size(parts.unreclaimable)} of the slab is unreclaimable: kernel objects that are in use, or leaked`
      : "Most of the slab is caches such as dentries and inodes, which something kept the kernel from reclaiming";
    const largest = caches.length > 0 ? ` The largest caches are ${listed(caches)}.` : "";
    return `${kind}.${largest} Watch which grows, in ${where}.`;
  },
  "page tables": ({ table }) => {
    const [top] = groupsOf(table.tasks, (task) => task.pageTables * table.pageSize);
    return `Page tables cannot be swapped out.${top ? ` The most belong to ${top.text}.` : ""} They grow when a vast ` +
      "mapping is touched sparsely, or when many processes map the same large shared memory, which huge pages cure. " +
      "Look at VmPTE in /proc/*/status.";
  },
  "huge pages": ({ holding: { parts } }) => {
    const unused = parts.unused ? `, and ${size(parts.unused)} of it was unused` : "";
    return `The pool of huge pages is set aside whether it is used or not${unused}. Lower vm.nr_hugepages, or the ` +
      "hugepages= boot option, or have the program that it was meant for use it.";
  },
  "unaccounted": ({ holding: { parts }, shortage, report }, bytes) => {
    const [name, most = 0] = Object.entries(parts.named ?? {}).sort((a, b) => (b[1] ?? 0) - (a[1] ?? 0))[0] ?? [];
    if (most > bytes / 2) {
      return `${size(most)} is ${name}. ${FOR_NAMED[name!] ?? "Watch it in memory.stat or /proc/meminfo."}`;
    }
    if (shortage.scope === "cgroup") {
      return "The kernel charged this for the processes, as it does for pipe buffers and BPF maps. Look at kernel " +
        "and sock in memory.stat.";
    }
    const unlisted = report.hugePages.size === 0 ? ", huge pages" : "";
    return "No counter has this memory: the kernel or a driver took it directly, and may be leaking it. Look at GPU " +
      `and network drivers, zram, ZFS's cache, a hypervisor's balloon${unlisted} and /proc/vmallocinfo. ` +
      "/proc/allocinfo or page_owner names the code that took it.";
  },
};

const FOR_NAMED: Record<string, string> = {
  "socket buffers": "Look for sockets with long queues, with ss -m.",
  "kernel stacks": "Each thread has one: count them with ps -eLf, and limit them with pids.max.",
  "zram or zswap": "That is swap kept in RAM: look at zramctl, and at Zswap in /proc/meminfo.",
  "zswap": "That is swap kept in RAM, which memory.zswap.max limits.",
  "the hypervisor's balloon": "The host took it back: look at this machine's memory settings there.",
};

/** The ranking is by points. It does not show who had the memory, as many small processes or an exempt one may. */
function largestProcesses(situation: Situation, bytes: number): string | null {
  const { table, holding, victimTask, report } = situation;
  // What a process has in swap takes room that others' pages would have had.
  const measure = (task: Task): number => (task.anonymous + task.swapped) * table.pageSize;
  const [top] = groupsOf(table.tasks, measure);
  if (!holding.capacity || report.refused) return null;
  if (!top || top.bytes < bytes / 4) return `To give the processes more room, ${moreRoom(situation)}.`;
  if (top.tasks.every((task) => task.oomScoreAdj === OOM_EXEMPT || task.pid === 1)) {
    return `The most belongs to ${top.text}, which the OOM killer may not kill. Others die for as long as that grows.`;
  }
  const giant = top.tasks.find((task) => measure(task) > top.bytes / 2);
  if (!giant) {
    return `The most belongs to ${top.text}, counting shared pages for each. Look at how many of them may run at once.`;
  }
  const swapped = giant.swapped > 0 ? " counting swap" : "";
  const bystander = victimTask && victimTask !== giant ? `, and not to ${who(victimTask)}` : "";
  return `The most belongs to ${who(giant)}, with ${
    size(measure(giant))
  }${swapped}${bystander}. If it needs that much, ` +
    `${moreRoom(situation)}. If not, look at its own heap or cache settings, or for a leak: brkmap trace tells ` +
    "one from fragmentation.";
}

function moreRoom({ shortage: { scope, cgroup } }: Situation): string {
  if (scope !== "cgroup") return "add RAM or swap";
  if (/kubepods/.test(cgroup ?? "")) return "raise resources.limits.memory";
  if (/docker|libpod/.test(cgroup ?? "")) return "raise the container's --memory";
  return /\.(?:service|slice|scope)$/.test(cgroup ?? "") ? "raise the unit's MemoryMax" : "raise the cgroup's limit";
}

/** Processes of one name, the group with the most first. */
function groupsOf(tasks: Task[], measure: (task: Task) => number): { tasks: Task[]; bytes: number; text: string }[] {
  const groups = new Map<string, Task[]>();
  for (const task of tasks) groups.get(task.name)?.push(task) ?? groups.set(task.name, [task]);
  return [...groups].map(([name, tasks]) => {
    const bytes = sum(tasks.map(measure));
    const subject = tasks.length === 1 ? who(tasks[0]) : `${counted(tasks.length, "process")} named ${name}`;
    return { tasks, bytes, text: `${subject}, with ${size(bytes)}` };
  }).sort((a, b) => b.bytes - a.bytes);
}

/** The first function of the call trace that is not part of an allocator. */
function caller({ report: { frames } }: Situation): string {
  const reporting = /dump_|show_|backtrace|warn_|oom|out_of_memory/;
  const allocating =
    /alloc_(?:frozen_)?pages|folio_alloc|free_pages|k[mz]alloc|v[mz]alloc|kmem|slab|cache_(?:grow|alloc)|alloc_skb/;
  const name = [...frames].find((name) => !reporting.test(name) && !allocating.test(name));
  return name ? `the kernel code that asked (${name})` : "the kernel code that asked";
}
