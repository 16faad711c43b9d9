// What single kernel messages say, in the wordings of Linux 2.6.32 to 6.18 and of the main vendors.
import { MEMORY_READERS, type MemoryFact } from "./memory_facts.ts";
import { type Cut, fromKb, type Message, type Named } from "./message.ts";

/** A `Killed process` line. Sizes are in bytes, and what an older kernel does not print is null. */
export interface Kill extends Named {
  uid: number | null;
  virtual: number | null;
  /** The sum of the next three. */
  resident: number | null;
  anonymous: number | null;
  file: number | null;
  shmem: number | null;
  pageTables: number | null;
  oomScoreAdj: number | null;
}

/** What the words before `Kill process` or `Killed process` give as the cause. */
export type Cause = "machine" | "cgroup" | "allocating task";

/** A request for 2^order pages in one piece that found none. */
export interface Request {
  /** The name of the thread that asked. */
  name: string;
  order: number | null;
  /** Its GFP flags, which say which zones it may use and whether it can wait. */
  flags: number | null;
  /** The same by name, since Linux 4.6. */
  flagNames: string | null;
  time: string | null;
}

/** A failed request for a buffer that need not be in one piece. */
export interface Vmalloc {
  bytes: number;
  /** `sense` is for a size of zero, or of more than the machine has. */
  lacked: "addresses" | "pages" | "sense";
}

/** The row's text after the pid. It ends in `…` if it was cut. */
export interface Row {
  cells: string;
  joined: boolean;
}

export type Fact =
  | MemoryFact
  | { kind: "sysrq" }
  | ({ kind: "invoked" | "refused"; vmalloc?: Vmalloc } & Request)
  | { kind: "vmalloc"; vmalloc: Vmalloc }
  | { kind: "cpu"; task: Named; version: string | null }
  | { kind: "frame"; name: string }
  | { kind: "cgroup"; path: string }
  | { kind: "gap" }
  | { kind: "columns"; names: string[] }
  | { kind: "row"; pid: number; row: Row }
  | { kind: "summary"; constraint: string; nodes: string | null; cgroup: string | null; task: Named | null }
  | { kind: "chosen"; task: Named; score: number | null; cause: Cause | null; time: string | null }
  | { kind: "killed"; kill: Kill; cause: Cause | null; time: string | null }
  | { kind: "reaped"; task: Named }
  | { kind: "group"; path: string }
  | { kind: "spared"; outcome: "no killable process" | "already exiting" }
  | { kind: "panic"; outcome: "no killable process" | "panic" }
  | { kind: "lookalike"; what: string };

/** A fact, and the line that states it. */
export type Located = Fact & { line: number; cut?: Cut };

/** A name may hold brackets, so it ends at the one that a known word follows. */
const NAME = String.raw`\((.{0,64}?)\)(?=,? (?:UID|total-vm|vsz|vm:|score|\[State|sharing)|,?$)|\(([^)]{0,64})\)`;
const TIME =
  /\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d|(?<=\[)[^[\]]{0,30}\d\d:\d\d:\d\d[^[\]]{0,20}(?=\])|\p{L}{3,5}\.? \d\d? \d\d:\d\d:\d\d/u;
const LONGEST_NAME = 15;
/** No 32-bit kernel has such a range of addresses, and no 64-bit one uses up its own. */
const SENSELESS = 2 ** 31;

/** The first pattern that matches reads the message. Rows come first, because a process can have any name. */
const READERS: [RegExp, (match: string[], text: string, message: Message) => Fact | null][] = [
  [/("?)\[ ?(\d{1,10}) ?\] (-?\d+ \d+ \d+(?: .*)?|[-\d ]*…)$/, ([, quote, pid, cells], _, { joined = false }) => {
    return { kind: "row", pid: Number(pid), row: { cells: quote ? cells.split('"')[0] : cells, joined } };
  }],
  [/\b(uid tgid .*?)(?: name\b|$)/, ([, names]) => ({ kind: "columns", names: names.split(" ") })],
  // In quotes, the words are someone's prose or grep pattern.
  [/^(.*?) ?(?<!["'`])invoked oom-killer(?!:?["'`|])/, ([, before], text) => readRequest("invoked", before, text)],
  [/^(.*?): page allocation failure[:.] order:/, ([, before], text) => readRequest("refused", before, text)],
  [/vmalloc(?: error: size|: allocation failure[:,]| size) (?:allocated \d+ of )?(\d{1,20})(.*)/, readVmalloc],
  [/Manual OOM execution/, () => ({ kind: "sysrq" })],
  [/\b(?:PID: (\d+) Comm|Pid: (\d+), comm): (.*?)(?: Kdump: .*?)?(?: (?:Not tainted|Tainted:)(.*)|$)/, readCpu],
  [/oom-kill: ?constraint=(?:CONSTRAINT_)?(\w+)/, readSummary],
  [new RegExp(String.raw`^(.*?)\b[Kk]ill process (\d+) (?:${NAME}).*? score (-?\d+)`), (match) => {
    const [, before, pid, name, plainName, score] = match;
    const task = { pid: Number(pid), name: name ?? plainName };
    return { kind: "chosen", task, score: Number(score), cause: causeIn(before), time: timeIn(before) };
  }],
  [new RegExp(String.raw`^(.*?)\b(?:[Kk]illed|Kill) process (\d+)(?:, UID \d+,)? ?(?:${NAME})?(.*)`), readKill],
  [/killed as a result of limit of (\/[^\s"]*)/, ([, path]) => ({ kind: "cgroup", path })],
  [/Tasks in (.*) are going to be killed due to memory\.oom\.group/, ([, path]) => ({ kind: "group", path })],
  [/oom_reaper: reaped process (\d+) \((.*)\), now/, ([, pid, name]) => {
    return { kind: "reaped", task: { pid: Number(pid), name } };
  }],
  // A panic says its reason again after its call trace.
  [/\[ end Kernel panic/, () => null],
  [/panic_on_oom is enabled/, () => ({ kind: "panic", outcome: "panic" })],
  [
    /not syncing: (?:Out of memory and no|System is deadlocked)/,
    () => ({ kind: "panic", outcome: "no killable process" }),
  ],
  [/Out of memory and no killable processes/, () => ({ kind: "spared", outcome: "no killable process" })],
  [/OOM victim \d+ .* is already exiting/, () => ({ kind: "spared", outcome: "already exiting" })],
  ...MEMORY_READERS,
  // A question mark shows a stale address on the stack. 32-bit ARM writes `(callee) from [<address>] (caller+0x…)`.
  [
    /(\? )?(?<![.\w])\.?(?:(moom_callback|memory_max_write)|([a-z_]\w*)(?:\.[.\w]*)?\+0x[\da-f]+\/0x)/i,
    ([, stale, known, name]) => {
      return stale ? null : { kind: "frame", name: known ?? name };
    },
  ],
  [/messages dropped|Missed \d+ kernel messages|(?:^|[\]>:] )[[<(-]* ?(?:\.{3,}|…+|snip(?:ped)?) ?[\]>)-]*$/i, () => {
    return { kind: "gap" };
  }],
  [/systemd-oomd.*[Kk]illed|earlyoom.*sending SIG/, ([text]) => {
    return { kind: "lookalike", what: `a kill by ${/^[a-z-]+/.exec(text)![0]}, which has rules of its own` };
  }],
  [/lowmemorykiller.*Kill/, () => {
    return { kind: "lookalike", what: "a kill by Android's lowmemorykiller (lmkd), which has rules of its own" };
  }],
  [/page allocation failure/, () => ({ kind: "lookalike", what: "a page allocation failure, which kills nothing" })],
  [/OutOfMemoryError|heap out of memory/, () => ({ kind: "lookalike", what: "a program that hit its own heap limit" })],
  [/OOMKilled|killed by the OOM killer/, () => {
    return { kind: "lookalike", what: "word of a kill, but not the kernel's report of it" };
  }],
];

/** The facts that the messages state. */
export function* readFacts(messages: Iterable<Message>): Generator<Located, void> {
  for (const message of messages) {
    const { line, text, cut } = message;
    for (const [pattern, read] of READERS) {
      const match = pattern.exec(text);
      if (!match) continue;
      const fact = read(match, text, message);
      if (fact) yield Object.assign(fact, { line, cut });
      break;
    }
  }
}

export function statesFact(text: string): boolean {
  return READERS.some(([pattern]) => pattern.test(text));
}

function readRequest(kind: "invoked" | "refused", before: string, text: string): Request & { kind: typeof kind } {
  const [, flags, flagNames = null] = /(?:gfp_mask=|mode: ?)(0x[\da-f]{1,8}|0)\b(?:\(([\w|]*)\))?/.exec(text) ?? [];
  const order = numberAfter(/order[=:] ?(-?\d+)/, text);
  return { kind, name: lastName(before), order, flags: flags ? Number(flags) : null, flagNames, time: timeIn(before) };
}

/** Before Linux 4.9 this line names no thread, and a page allocation failure of order 0 follows it. */
function readVmalloc([whole, size, after]: string[], text: string): Fact | null {
  if (whole.startsWith("vmalloc size") && !after.includes("allocation failure")) return null;
  const bytes = Number(size);
  const vmalloc: Vmalloc = { bytes, lacked: "addresses" };
  if (/allocated|failed to (?:allocate|map) pages|page (?:order|array)/.test(whole)) vmalloc.lacked = "pages";
  else if (bytes === 0 || bytes >= SENSELESS || after.includes("exceeds total")) vmalloc.lacked = "sense";
  const before = text.slice(0, text.indexOf(whole));
  if (!/mode: ?0x|exceeds total|vm_struct|failed to/.test(after)) return { kind: "vmalloc", vmalloc };
  return { ...readRequest("refused", before.replace(/: $/, ""), text), order: null, vmalloc };
}

function readCpu([, pid, oldPid, name, after = ""]: string[]): Fact {
  const version = / (\d+\.\d+\S*)/.exec(after)?.[1] ?? null;
  return { kind: "cpu", task: { pid: Number(pid ?? oldPid), name }, version };
}

function readSummary([, constraint]: string[], text: string): Fact {
  const task = /, ?task=(.*), ?pid= ?(\d+)/.exec(text);
  const nodes = constraint === "CPUSET" ? /mems_allowed=([\d,-]*\d)/ : /nodemask=([\d,-]*\d)/;
  return {
    kind: "summary",
    constraint,
    nodes: nodes.exec(text)?.[1] ?? null,
    cgroup: /oom_memcg=(.*?)(?:, ?task_memcg=|, ?task=|$)/.exec(text)?.[1] ?? null,
    task: task && { pid: Number(task[2]), name: task[1] },
  };
}

function readKill([text, before, pid, name, plainName, after]: string[], _: string, { cut }: Message): Fact | null {
  const cause = causeIn(before);
  // Other programs log that they "killed process N" too.
  const fromKernel = cause !== null || /total-vm:|vsz:|sharing same memory/.test(after) ||
    (after === "" && (name ?? plainName) !== undefined && /(?:^|kernel: |\] )Killed/.test(text) &&
      !/\w\[\d+\]:/.test(before));
  if (!fromKernel) return null;
  const task = { pid: Number(pid), name: name ?? plainName ?? "?" };
  // What was cut off would have said "or sacrifice child".
  if (cut && text.includes("Kill process")) return { kind: "chosen", task, score: null, cause, time: timeIn(before) };
  const bytes = (pattern: RegExp): number | null => {
    const sizes = [...after.matchAll(pattern)];
    return sizes.length === 0 ? null : sizes.reduce((sum, [, size]) => sum + fromKb(size), 0);
  };
  const kill = {
    ...task,
    uid: numberAfter(/UID[: ](\d+)/, text.slice(before.length)),
    virtual: bytes(/(?:vm|vsz): ?(\d+)kB/g),
    resident: bytes(/rss: ?(\d+)kB/g),
    anonymous: bytes(/anon-rss: ?(\d+)kB/g),
    file: bytes(/file-rss: ?(\d+)kB/g),
    shmem: bytes(/shmem-rss: ?(\d+)kB/g),
    pageTables: bytes(/pgtables: ?(\d+)kB/g),
    oomScoreAdj: numberAfter(/oom_score_adj: ?(-?\d+)/, after),
  };
  return { kind: "killed", kill, cause, time: timeIn(before) };
}

function causeIn(words: string): Cause | null {
  if (/oom_kill_allocating_task/.test(words)) return "allocating task";
  if (/cgroup out of memory/i.test(words)) return "cgroup";
  return /out of memory/i.test(words) ? "machine" : null;
}

/** The process name at the end of a text that starts with an unknown prefix. */
function lastName(text: string): string {
  const name = text.replace(/^.*(?:\]:? |kernel: |\d,[-c+][^;]*;|^[>| ]+|<\d+>|MESSAGE=|")/, "").trim();
  return name.length <= LONGEST_NAME ? name : name.slice(name.lastIndexOf(" ") + 1);
}

function timeIn(prefix: string): string | null {
  const uptime = /\[ ?(\d+\.\d+)\]/.exec(prefix)?.[1];
  return TIME.exec(prefix)?.[0] ?? (uptime ? `${uptime} s after boot` : null);
}

function numberAfter(pattern: RegExp, text: string): number | null {
  const match = pattern.exec(text);
  return match && Number(match[1]);
}
