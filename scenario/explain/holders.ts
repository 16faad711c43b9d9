// Says what holds the memory, where that is not the live data of the process that suffers.
import { KiB, MiB, PAGE_SIZE, pageDown, pageUp } from "../../kernel/base/units.ts";
import type { Kernel, KernelEvents, Process, Shortage } from "../../kernel/mod.ts";
import type { Libc, Reservations } from "../../libc/mod.ts";
import { printable } from "../text/printable.ts";
import type { Cure, Finding } from "./cures.ts";
import { amount, listed } from "./figures.ts";

/** A holder is worth naming if it has this share of what is in use. */
const NOTABLE = 0.1;
const MOST_NAMED = 3;
/** A look may walk a heap or every process, so a run takes only so many. */
const MOST_LOOKS = 100;
const MOST_PROCESSES_WALKED = 3;
/** What malloc_trim spares of a free block: its links at the start, and the next block's header at the end. */
const LINKS = 32;
const HEADER = 16;

export class Holders {
  readonly #libcOf: (process: Process) => Libc | undefined;
  readonly #atKills = new WeakMap<KernelEvents["kill"], Finding[]>();
  #looks = 0;

  constructor(libcOf: (process: Process) => Libc | undefined) {
    this.#libcOf = libcOf;
  }

  /** Must be called during the event, while the victim still has its memory. */
  noteKill(event: KernelEvents["kill"]): void {
    const { cause, process } = event;
    if (!("shortage" in cause) || (cause.kind === "oom" && cause.chosenBy === "memory.oom.group")) return;
    if (this.#looks++ >= MOST_LOOKS) return;
    const { shortage } = cause;
    const isNotable = (bytes: number): boolean => bytes >= Math.max(MiB, NOTABLE * shortage.used);
    const inScope = processesIn(process, shortage);
    const largest = inScope.toSorted((a, b) => b.usage().resident - a.usage().resident).slice(0, MOST_PROCESSES_WALKED);
    this.#atKills.set(event, [
      ...sharedMemory(process.kernel, shortage, isNotable),
      ...exemptProcesses(inScope, shortage, isNotable),
      ...largest.flatMap((each) => isNotable(each.usage().anonymous) ? freedMemory(this.#libcOf(each), isNotable) : []),
      ...otherMemory(process, shortage, isNotable),
    ]);
  }

  at(event: KernelEvents["kill" | "refusal"]): Finding[] {
    if (event.type === "kill") return this.#atKills.get(event) ?? [];
    const { refusal, process } = event;
    if ((refusal.rule !== "RLIMIT_AS" && refusal.rule !== "CommitLimit") || !process.alive) return [];
    if (this.#looks++ >= MOST_LOOKS) return [];
    const isNotable = (bytes: number): boolean => bytes >= Math.max(MiB, NOTABLE * refusal.used);
    const reserved = this.#libcOf(process)?.reservations();
    if (refusal.rule === "RLIMIT_AS") return reservations(reserved, isNotable);
    // An arena commits only what it uses.
    return [...reservations(reserved && { ...reserved, arenaBytes: 0 }, isNotable), ...promises(process, isNotable)];
  }
}

type IsNotable = (bytes: number) => boolean;

function processesIn({ kernel }: Process, { cgroup }: Shortage): Process[] {
  return kernel.processes.filter((process) => cgroup === null || `${process.cgroup}/`.startsWith(`${cgroup}/`));
}

/** The largest few with their sizes, and how many more there are. */
function largestOf(holders: { name: string; bytes: number }[]): string {
  const shown = holders.toSorted((a, b) => b.bytes - a.bytes).slice(0, MOST_NAMED);
  const rest = holders.length > MOST_NAMED ? [`${holders.length - MOST_NAMED} more`] : [];
  return listed([...shown.map(({ name, bytes }) => `${name} (${amount(bytes)})`), ...rest]);
}

function total(holders: { bytes: number }[]): number {
  return holders.reduce((sum, { bytes }) => sum + bytes, 0);
}

function exemptProcesses(processes: Process[], { exempt }: Shortage, isNotable: IsNotable): string[] {
  if (exempt === 0) return [];
  const holders = processes
    .filter(({ kernel, pid }) => kernel.readFile(`/proc/${pid}/oom_score_adj`).trim() === "-1000")
    .map((process) => ({ name: process.name, bytes: process.usage().anonymous + process.usage().swapped }));
  if (!isNotable(total(holders))) return [];
  return [`Exempt, so that no kill can take it back: ${largestOf(holders)}.`];
}

/** Blocks that were freed, and whose pages malloc has kept. */
function freedMemory(libc: Libc | undefined, isNotable: IsNotable): Finding[] {
  if (!libc) return [];
  const { support, name } = libc.process;
  let [start, end, trimmable, atThreadsTops] = [0, 0, 0, 0];
  const wholePages = (from: number, to: number): number =>
    to - from > PAGE_SIZE + LINKS ? support.residentBytes(pageUp(from + LINKS), pageDown(to - HEADER)) : 0;
  const { arenas, allocator } = libc.walkHeap(({ address, size, state, arena }) => {
    const isThreadsTop = state === "top" && Boolean(arena);
    const isFree = !isThreadsTop && !["in use", "mmapped", "tcache", "fence"].includes(state);
    if (isThreadsTop) atThreadsTops += wholePages(address, address + size);
    if (!isFree || address !== end) [trimmable, start, end] = [trimmable + wholePages(start, end), 0, 0];
    if (isFree) [start, end] = [start || address, address + size];
  });
  trimmable += wholePages(start, end);
  const idle = total(arenas.map((arena) => ({ bytes: Math.max(0, arena.residentBytes - arena.liveBytes) })));
  const freed = Math.max(trimmable + atThreadsTops, idle);
  if (!isNotable(freed)) return [];
  const isGlibc = allocator.startsWith("glibc");
  const advice = trimmable + atThreadsTops < freed / 2
    ? "Most of it lies between blocks in use, in pieces too small to give back."
    : !isGlibc
    ? "This allocator keeps such pages."
    : atThreadsTops > trimmable
    ? "Most of it is at the top of threads' arenas, which malloc_trim leaves alone."
    : `malloc_trim(0) would give back about ${amount(trimmable)}.`;
  const findings: Finding[] = [`${name} has freed ${amount(freed)} that is still resident in its heap. ${advice}`];
  if (isGlibc && arenas.length > 1) findings.push(fewerArenas(arenas.length - 1));
  // Setting it also keeps glibc from raising it, and the threshold for trimming with it.
  if (isGlibc) findings.push({ setting: "MALLOC_MMAP_THRESHOLD_", value: 128 * KiB });
  return findings;
}

/** `arenas` are those besides the main one. */
function fewerArenas(arenas: number): Cure {
  return { setting: "MALLOC_ARENA_MAX", value: arenas > 2 ? 2 : 1 };
}

function tmpfsFiles(kernel: Kernel, cgroup: string | null): { name: string; bytes: number; deleted: boolean }[] {
  return kernel.files(cgroup ?? "")
    .filter(({ kind, resident, swapped }) => kind === "tmpfs" && resident + swapped > 0)
    .map(({ path, deleted, resident, swapped }) => ({ name: printable(path), bytes: resident + swapped, deleted }));
}

function sharedMemory(kernel: Kernel, { cgroup, held }: Shortage, isNotable: IsNotable): string[] {
  const files = tmpfsFiles(kernel, cgroup);
  const [named, deleted] = [files.filter((file) => !file.deleted), files.filter((file) => file.deleted)];
  const mapped = held.shmem - total(files);
  return [
    isNotable(total(named)) &&
    `Files in a tmpfs hold ${amount(total(named))}: ${
      largestOf(named)
    }. They belong to no process, so no kill frees them; rm does.`,
    isNotable(total(deleted)) &&
    `Files without a name, deleted or from memfd_create, hold ${amount(total(deleted))}: ${
      largestOf(deleted)
    }. They go when nothing has them open or mapped.`,
    isNotable(mapped) &&
    `Shared mappings hold ${amount(mapped)}, which goes only when the last process that maps it does.`,
  ].filter((line) => line !== false);
}

function otherMemory({ kernel }: Process, { cgroup, held, swapBarredBy }: Shortage, isNotable: IsNotable): Finding[] {
  const { used } = kernel.usage();
  const findings: Finding[] = [];
  if (isNotable(held.locked) && swapBarredBy !== "MAP_LOCKED") {
    findings.push(`${amount(held.locked)} is locked, so it can be neither dropped nor swapped.`);
  }
  if (isNotable(held.kernel)) findings.push(`Page tables and the kernel's other records take ${amount(held.kernel)}.`);
  if (isNotable(held.huge)) {
    findings.push(`${amount(held.huge)} is in transparent huge pages, where one byte written takes 2 MiB.`, {
      setting: "small pages",
      value: 0,
    });
  }
  if (cgroup === null && isNotable(used / 2)) {
    findings.push(`The rest of the system (the machine's used=) holds ${amount(used)}.`);
  }
  return findings;
}

/** What threads take of the address space without using it. */
function reservations(reserved: Reservations | undefined, isNotable: IsNotable): Finding[] {
  const { arenas = 0, arenaBytes = 0, threads = 0, stackBytes = 0 } = reserved ?? {};
  if (!isNotable(arenaBytes + stackBytes)) return [];
  const parts = [
    ...(arenaBytes > 0 ? [`${amount(arenaBytes)} is reserved by ${arenas} of malloc's arenas`] : []),
    ...(stackBytes > 0 ? [`${amount(stackBytes)} is the stacks of ${threads} thread${threads === 1 ? "" : "s"}`] : []),
  ];
  if (arenaBytes === 0) return [`Of that, ${parts[0]}. pthread_create takes a smaller size.`];
  return [
    `Of that, ${listed(parts)}. MALLOC_ARENA_MAX limits the arenas.`,
    fewerArenas(arenas),
  ];
}

/** What else has been promised much: other processes, and files in a tmpfs. */
function promises(caller: Process, isNotable: IsNotable): string[] {
  const processes = caller.kernel.processes.filter((process) => process !== caller)
    .map((process) => ({ name: process.name, bytes: process.usage().committed }));
  return Object.entries({ "Other processes": processes, "Files in a tmpfs": tmpfsFiles(caller.kernel, null) })
    .filter(([, holders]) => isNotable(total(holders)))
    .map(([kind, holders]) => `${kind} hold ${amount(total(holders))} of it: ${largestOf(holders)}.`);
}
