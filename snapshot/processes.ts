// Reads the processes from /proc. Only files that every user may read are opened.
import { MAX_UID } from "../kernel/base/arguments.ts";
import { OOM_ADJ_MAX, OOM_EXEMPT } from "../kernel/base/oom_score.ts";
import { kilobyteFields, type MachineFiles, sum, wholeNumber } from "./files.ts";

/** Sizes are in the model's pages. */
export interface RealProcess {
  pid: number;
  name: string;
  /** The same for processes that run one program, as far as that shows. */
  program: string;
  uid: number;
  anonymous: number;
  file: number;
  shmem: number;
  swapped: number;
  pageTables: number;
  oomScoreAdj: number;
  oomScore: number | undefined;
  /** Its memory cgroup as `/proc/PID/cgroup` has it. */
  cgroup: { version: 1 | 2; path: string } | null;
}

export interface Census {
  processes: RealProcess[];
  /** How many could not be read, or ended meanwhile. */
  unread: number;
  /** How many of those read had no readable `oom_score_adj`. */
  withoutAdjustment: number;
}

export function readProcesses(files: MachineFiles): Census {
  const pids = (files.folders("/proc") ?? []).filter((name) => /^[1-9]\d{0,8}$/.test(name)).map(Number);
  const census: Census = { processes: [], unread: 0, withoutAdjustment: 0 };
  for (const pid of pids.sort((a, b) => a - b)) {
    const status = statusOf(files, pid);
    if (!status) census.unread++;
    const sizes = kilobyteFields(status ?? "");
    // Kernel threads and zombies have no memory of their own.
    if (!status || sizes.VmRSS === undefined) continue;
    const adjustment = wholeNumber(files.read(`/proc/${pid}/oom_score_adj`));
    if (adjustment === undefined) census.withoutAdjustment++;
    const oomScore = wholeNumber(files.read(`/proc/${pid}/oom_score`));
    // The machine's own init is never killed, and so scores 0. That of a container is a process like any other.
    const isInit = pid === 1 && !oomScore;
    const uid = Number(/^Uid:\s+(\d+)/m.exec(status)?.[1] ?? 1000);
    const name = /^Name:[ \t]*(.*)/m.exec(status)?.[1] ?? "";
    census.processes.push({
      pid,
      name,
      // A forked child may take another name, but has as much code.
      program: sizes.VmExe ? String(sizes.VmExe) : name,
      uid: uid <= MAX_UID ? uid : 1000,
      ...residentParts(files, pid, sizes),
      swapped: sizes.VmSwap ?? 0,
      pageTables: sum([sizes.VmPTE, sizes.VmPMD]),
      oomScoreAdj: isInit ? OOM_EXEMPT : Math.max(OOM_EXEMPT, Math.min(OOM_ADJ_MAX, adjustment ?? 0)),
      oomScore,
      cgroup: memoryCgroup(files.read(`/proc/${pid}/cgroup`) ?? ""),
    });
  }
  return census;
}

/** The pages that the OOM killer counts. */
export function scored({ anonymous, file, shmem, swapped, pageTables }: RealProcess): number {
  return anonymous + file + shmem + swapped + pageTables;
}

/** A process whose first thread has ended looks like a zombie. Its other threads show its memory. */
function statusOf(files: MachineFiles, pid: number): string | null {
  const status = files.read(`/proc/${pid}/status`);
  if (!status || !/^State:\s+Z/m.test(status)) return status;
  const thread = files.folders(`/proc/${pid}/task`)?.find((name) => name !== String(pid));
  return (thread && files.read(`/proc/${pid}/task/${thread}/status`)) || status;
}

/** Before Linux 4.5 only `statm` says how much is not anonymous, in the machine's own pages. */
function residentParts(
  files: MachineFiles,
  pid: number,
  { VmRSS = 0, RssAnon, RssFile = 0, RssShmem = 0 }: ReturnType<typeof kilobyteFields>,
): Pick<RealProcess, "anonymous" | "file" | "shmem"> {
  if (RssAnon !== undefined) return { anonymous: RssAnon, file: RssFile, shmem: RssShmem };
  const [, resident, shared] = (files.read(`/proc/${pid}/statm`) ?? "").split(" ").map(Number);
  const file = Math.round(VmRSS * Math.min(1, shared / resident)) || 0;
  return { anonymous: VmRSS - file, file, shmem: 0 };
}

/** A machine may mount both versions. The memory controller is in version 1 if that lists it. */
function memoryCgroup(text: string): RealProcess["cgroup"] {
  const first = /^\d+:(?:[^:\n]*,)?memory(?:,[^:\n]*)?:(\/.*?)\r?$/m.exec(text);
  const second = /^0::(\/.*?)\r?$/m.exec(text);
  return first ? { version: 1, path: first[1] } : second && { version: 2, path: second[1] };
}
