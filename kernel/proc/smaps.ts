// /proc/PID/maps, smaps and smaps_rollup.
import { PROT_EXEC, PROT_READ, PROT_WRITE } from "../base/constants.ts";
import { EFBIG } from "../base/errno.ts";
import { SystemError } from "../base/errors.ts";
import { PAGE_SIZE } from "../base/units.ts";
import * as Flag from "../mm/mapping.ts";
import type { Mapping } from "../mm/mapping.ts";
import { hasGivenUp } from "../phys/lazy.ts";
import { CLEAN } from "../phys/run.ts";
import type { Task } from "../tasks/task.ts";
import { kilobyteLine, lines } from "./file.ts";

/** The column at which a mapping's name starts. */
const NAME_COLUMN = 73;
const SHARES_PER_PAGE = 2 ** 24;

const FIELDS = [
  "Rss",
  "Pss",
  "Pss_Dirty",
  "Pss_Anon",
  "Pss_File",
  "Pss_Shmem",
  "Shared_Clean",
  "Shared_Dirty",
  "Private_Clean",
  "Private_Dirty",
  "Anonymous",
  "LazyFree",
  "AnonHugePages",
  "Swap",
  "SwapPss",
  "Locked",
] as const;
const PSS_KINDS = { private: "Anon", tmpfs: "Shmem", disk: "File" } as const;
const ROLLUP_ONLY: readonly string[] = ["Pss_Anon", "Pss_File", "Pss_Shmem"];

/** The figures of smaps in pages; the proportional ones have fractions. */
export type PageCounts = Record<typeof FIELDS[number], number>;

const NO_PAGES = Object.fromEntries(FIELDS.map((field) => [field, 0])) as PageCounts;

const FLAG_CODES: [number, string][] = [
  [Flag.GROWS_DOWN, "gd"],
  [Flag.DEVICE, "pf"],
  [Flag.LOCKED, "lo"],
  [Flag.LOCK_ON_FAULT, "lf"],
  [Flag.DEVICE, "io"],
  [Flag.SEQUENTIAL, "sr"],
  [Flag.RANDOM, "rr"],
  [Flag.DONT_FORK, "dc"],
  [Flag.SPECIAL, "de"],
  [Flag.ACCOUNTED, "ac"],
  [Flag.NO_RESERVE, "nr"],
  [Flag.WIPE_ON_FORK, "wf"],
  [Flag.DONT_DUMP, "dd"],
];
const LATE_FLAG_CODES: [number, string][] = [
  [Flag.HUGE_PAGES, "hg"],
  [Flag.NO_HUGE_PAGES, "nh"],
  [Flag.MERGEABLE, "mg"],
  [Flag.DROPPABLE, "dp"],
];

function heading(start: number, end: number, details: string, name: string): string {
  const line = `${start.toString(16).padStart(8, "0")}-${end.toString(16).padStart(8, "0")} ${details} `;
  return name === "" ? line : `${line.padEnd(NAME_COLUMN - 1)} ${name}`;
}

function mapsLine(task: Task, mapping: Mapping): string {
  const { start, end, permissions, name } = task.space.regionOf(mapping);
  const { device = "00:00", inode = 0 } = mapping.backing ?? {};
  const offset = (inode === 0 ? 0 : mapping.pageOffset * PAGE_SIZE).toString(16).padStart(8, "0");
  return heading(start, end, `${permissions} ${offset} ${device} ${inode}`, name);
}

/** Linux rounds each page's share down, so three pages that three processes map count as just under one. */
function shareOf(pages: number, mappers: number): number {
  return pages * Math.floor(SHARES_PER_PAGE / mappers) / SHARES_PER_PAGE;
}

/** Adds a mapping's pages to `counts`. */
export function pageCounts(task: Task, mapping: Mapping, counts: PageCounts = { ...NO_PAGES }): PageCounts {
  const add = (pages: number, mappers: number, kind: "Anon" | "File" | "Shmem", isDirty: boolean): void => {
    const share = shareOf(pages, mappers);
    counts.Rss += pages;
    counts.Pss += share;
    counts[`Pss_${kind}`] += share;
    counts[`${mappers > 1 ? "Shared" : "Private"}_${isDirty ? "Dirty" : "Clean"}`] += pages;
    if (isDirty) counts.Pss_Dirty += share;
    if (kind === "Anon") counts.Anonymous += pages;
    if (mapping.flags & Flag.LOCKED) counts.Locked += share;
  };
  // Every process runs the same files, and is taken to have the same pages of them.
  if (mapping.filePages > 0) add(mapping.filePages, task.machine.tasks.size, "File", !(mapping.flags & Flag.SPECIAL));
  task.pages.forEachRun(mapping.start / PAGE_SIZE, mapping.end / PAGE_SIZE, (run, start, end) => {
    const { state, mappers, store } = run;
    const isLazy = hasGivenUp(task.pages, run);
    const isDirty = !isLazy && !(run.traits & CLEAN);
    if (isLazy) counts.LazyFree += end - start;
    if (run.hugeMappers > 0) {
      for (const [from, to] of task.pages.huge.within(start, end)) counts.AnonHugePages += to - from;
    }
    if (state !== "swapped") return add(end - start, mappers, PSS_KINDS[store.kind], isDirty);
    counts.Swap += end - start;
    counts.SwapPss += shareOf(end - start, mappers);
  });
  mapping.forEachFileRun(mapping.start / PAGE_SIZE, mapping.end / PAGE_SIZE, (run, start, end) => {
    if (run.state !== "swapped") return;
    counts.Swap += end - start;
    task.pages.forEachExtent(start, end, (from, to) => counts.Swap -= to - from); // It has its own copies of these.
  });
  return counts;
}

function vmFlags({ protection, flags, isShared, backing }: Mapping): string {
  const codes = (table: [number, string][], bits: number): string =>
    table.map(([bit, code]) => bits & bit ? `${code} ` : "").join("");
  const access = codes([[PROT_READ, "rd"], [PROT_WRITE, "wr"], [PROT_EXEC, "ex"]], protection);
  const allowed = flags & Flag.DEVICE
    ? "mr "
    : !isShared
    ? "mr mw me "
    : backing!.isWritable
    ? "sh mr mw me ms "
    : "mr me ms ";
  const softDirty = flags & Flag.FIRST_STACK ? "" : "sd ";
  return `VmFlags: ${access}${allowed}${codes(FLAG_CODES, flags)}${softDirty}${codes(LATE_FLAG_CODES, flags)}`;
}

/** A JavaScript string can hold only so much, so a file with an entry for each mapping has a limit. */
function requireAtMost({ space: { mappings } }: Task, most: number): void {
  if (mappings.size <= most) return;
  throw new SystemError(EFBIG, `it is read as text for at most ${most} mappings, and there are ${mappings.size}`);
}

export function maps(task: Task): string {
  requireAtMost(task, 2_000_000);
  return lines(Array.from(task.space.mappings, (mapping) => mapsLine(task, mapping)));
}

export function smaps(task: Task): string {
  requireAtMost(task, 250_000);
  const fields = FIELDS.filter((field) => !ROLLUP_ONLY.includes(field));
  return Array.from(task.space.mappings, (mapping) => {
    const counts = pageCounts(task, mapping);
    return lines([
      mapsLine(task, mapping),
      kilobyteLine("Size", mapping.pages),
      kilobyteLine("KernelPageSize", 1),
      kilobyteLine("MMUPageSize", 1),
      ...fields.map((field) => kilobyteLine(field, counts[field])),
      vmFlags(mapping),
    ]);
  }).join("");
}

export function smapsRollup(task: Task): string {
  const { mappings } = task.space;
  const counts = { ...NO_PAGES };
  for (const mapping of mappings) pageCounts(task, mapping, counts);
  return lines([
    heading(mappings.first?.start ?? 0, mappings.last?.end ?? 0, "---p 00000000 00:00 0", "[rollup]"),
    ...FIELDS.map((field) => kilobyteLine(field, counts[field])),
  ]);
}
