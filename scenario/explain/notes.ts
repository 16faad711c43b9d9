// Explains figures that people misread when they see them in a file.
import { alignDown, alignUp, MiB, PAGE_SIZE } from "../../kernel/base/units.ts";
import type { Kernel, Process } from "../../kernel/mod.ts";
import { amount, listed } from "./figures.ts";

const HUGE_PAGE = 2 * MiB;
export const HUGE_PAGE_MODE = "/sys/kernel/mm/transparent_hugepage/enabled";
/** Huge pages are worth a hint if they would add this much, and make the process so many times as large. */
const LEAST_BLOAT = 32 * MiB;
const LEAST_FACTOR = 4;
/** A note may look at every mapping, and is read only so often. */
const MOST_NOTES = 20;

export class Notes {
  readonly #processOf: (pid: number) => Process | undefined;
  #given = 0;
  #choseHugePageMode = false;
  readonly #hinted = new WeakSet<Process>();

  constructor(processOf: (pid: number) => Process | undefined) {
    this.#processOf = processOf;
  }

  wrote(path: string): void {
    if (path === HUGE_PAGE_MODE) this.#choseHugePageMode = true;
  }

  /** What to say of a file that has just been read. */
  about(kernel: Kernel, path: string): string | undefined {
    if (this.#given >= MOST_NOTES) return undefined;
    const [, cgroup, pid] =
      /^\/sys\/fs\/cgroup(\/.+)\/memory\.current$|^\/proc\/(\d+)\/(?:status|statm|smaps_rollup)$/.exec(path) ?? [];
    const note = cgroup ? describeCharge(kernel, cgroup) : pid ? this.#hintAtHugePages(Number(pid)) : undefined;
    if (note) this.#given++;
    return note;
  }

  #hintAtHugePages(pid: number): string | undefined {
    if (this.#choseHugePageMode) return undefined;
    const process = this.#processOf(pid);
    if (!process || this.#hinted.has(process)) return undefined;
    const { anonymous, pageTables } = process.usage();
    const least = Math.max(anonymous + LEAST_BLOAT, LEAST_FACTOR * anonymous);
    // Each table maps a huge page's worth, so the tables tell at once whether it is worth looking.
    if (pageTables / PAGE_SIZE * HUGE_PAGE < least) return undefined;
    this.#hinted.add(process);
    const bloated = anonymous + hugePageBloat(process);
    if (bloated < least) return undefined;
    return `${process.name} has ${
      amount(anonymous)
    } of its own, thinly spread. With transparent huge pages, which many ` +
      `distributions turn on, that would be about ${
        amount(bloated)
      }. To see it, first 'echo always > ${HUGE_PAGE_MODE}'.`;
  }
}

function describeCharge(kernel: Kernel, cgroup: string): string | undefined {
  const { current = 0, file = 0, shmem = 0, locked = 0, workingSet = 0 } = kernel.cgroup(cgroup) ?? {};
  if (file < Math.max(MiB, current / 10)) return undefined;
  const parts = [
    ...(file > shmem
      ? [
        `${amount(file - shmem)} is page cache, which ${
          locked > 0 ? "unless it is locked " : ""
        }gives way before anything is killed`,
      ]
      : []),
    ...(shmem > 0 ? [`${amount(shmem)} is shared memory or files in a tmpfs, which can leave only for swap`] : []),
  ];
  return `Of these ${amount(current)}, ${listed(parts)}. The working set, which docker stats and Kubernetes show, is ${
    amount(workingSet)
  }.`;
}

/** What filling each aligned 2 MiB that has a page would add, in the private mappings that allow huge pages. */
function hugePageBloat(process: Process): number {
  const smaps = process.kernel.readFile(`/proc/${process.pid}/smaps`);
  const forbids = Array.from(smaps.matchAll(/^VmFlags:(.*)/gm), ([, flags]) => flags.includes(" nh"));
  const missingFrom = (start: number, end: number): number => {
    const resident = end > start ? process.support.residentBytes(start, end) : 0;
    if (resident === 0 || resident === end - start) return 0;
    if (end - start === HUGE_PAGE) return HUGE_PAGE - resident;
    const middle = alignDown((start + end) / 2, HUGE_PAGE);
    return missingFrom(start, middle) + missingFrom(middle, end);
  };
  return process.mappings()
    .filter(({ name, permissions }, i) => permissions === "rw-p" && (name === "" || name === "[heap]") && !forbids[i])
    .reduce((sum, { start, end }) => sum + missingFrom(alignUp(start, HUGE_PAGE), alignDown(end, HUGE_PAGE)), 0);
}
