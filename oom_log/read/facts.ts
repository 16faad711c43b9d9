// What single kernel messages say, in the wordings of Linux 2.6.32 to 6.18 and of the main vendors.

/** A kernel message, and the line of the log on which it starts. */
export interface Message {
  line: number;
  text: string;
}

/** A process as a message names it. */
export interface Named {
  pid: number;
  name: string;
}

/** A `Killed process` line. Sizes are in bytes, and what an older kernel does not print is null. */
export interface Kill extends Named {
  uid: number | null;
  virtual: number | null;
  resident: number | null;
  pageTables: number | null;
  oomScoreAdj: number | null;
}

/** What the words before `Kill process` or `Killed process` give as the cause. */
export type Cause = "machine" | "cgroup" | "allocating task";
export type Counter = "memory" | "swap" | "memory+swap" | "kmem";
/** Swap is in bytes and the others are in pages, as the kernel prints them. */
export type Figure = "ramPages" | "reservedPages" | "swap" | "freeSwap" | "shmemPages" | "slabPages" | "pageSize";

export type Fact =
  | { kind: "invoked"; name: string; order: number | null; time: string | null }
  | { kind: "cpu"; task: Named; version: string | null }
  | { kind: "frame"; inCgroup: boolean }
  | { kind: "figures"; figures: Partial<Record<Figure, number>> }
  | { kind: "zone"; name: string; node: number; present: number; managed: number }
  | { kind: "hugePages"; pool: string; bytes: number }
  | { kind: "counter"; counter: Counter; usage: number; limit: number }
  | { kind: "cgroup"; path: string }
  | { kind: "columns"; names: string[] }
  | { kind: "row"; pid: number; cells: string }
  | { kind: "summary"; constraint: string; nodes: string | null; cgroup: string | null; task: Named | null }
  | { kind: "chosen"; task: Named; score: number; cause: Cause | null; time: string | null }
  | { kind: "killed"; kill: Kill; cause: Cause | null; time: string | null }
  | { kind: "reaped"; task: Named }
  | { kind: "group"; path: string }
  | { kind: "spared"; outcome: "no killable process" | "panic" | "already exiting" }
  | { kind: "lookalike"; what: string };

/** A fact, and the line that states it. */
export type Located = Fact & { line: number };

/** A name may hold brackets, so it ends at the one that a known word follows. */
const NAME = String.raw`\((.{0,64}?)\)(?=,? (?:UID|total-vm|vsz|vm:|score|\[State|sharing)|,?$)|\(([^)]{0,64})\)`;
const TIME =
  /\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d|(?<=\[)[^[\]]{0,30}\d\d:\d\d:\d\d[^[\]]{0,20}(?=\])|\p{L}{3,5}\.? \d\d? \d\d:\d\d:\d\d/u;
const LONGEST_NAME = 15;

/** The first pattern that matches reads the message. Rows come first, because a process can have any name. */
const READERS: [RegExp, (match: string[], text: string) => Fact | null][] = [
  [/("?)\[ ?(\d{1,10}) ?\] (-?\d+ \d+ \d+(?: .*)?)$/, ([, quote, pid, cells]) => {
    return { kind: "row", pid: Number(pid), cells: quote ? cells.split('"')[0] : cells };
  }],
  [/\b(uid tgid .*?)(?: name\b|$)/, ([, names]) => ({ kind: "columns", names: names.split(" ") })],
  // In quotes, the words are someone's prose or grep pattern.
  [/^(.*?) ?(?<!["'`])invoked oom-killer(?!:?["'`|])/, ([, before], text) => {
    return { kind: "invoked", name: lastName(before), order: numberAfter(/order=(-?\d+)/, text), time: timeIn(before) };
  }],
  [/\b(?:PID: (\d+) Comm|Pid: (\d+), comm): (.*?)(?: Kdump: .*?)?(?: (?:Not tainted|Tainted:)(.*)|$)/, readCpu],
  [/oom-kill: ?constraint=(?:CONSTRAINT_)?(\w+)/, readSummary],
  [new RegExp(String.raw`^(.*?)\b[Kk]ill process (\d+) (?:${NAME}).*? score (-?\d+)`), (match) => {
    const [, before, pid, name, plainName, score] = match;
    const task = { pid: Number(pid), name: name ?? plainName };
    return { kind: "chosen", task, score: Number(score), cause: causeIn(before), time: timeIn(before) };
  }],
  [new RegExp(String.raw`^(.*?)\b(?:[Kk]illed|Kill) process (\d+)(?:, UID \d+,)? ?(?:${NAME})?(.*)`), readKill],
  [/\b(memory\+swap|memory|swap|kmem): usage (\d+)kB, limit (\d+)kB/, ([, counter, usage, limit]) => {
    return { kind: "counter", counter: counter as Counter, usage: fromKb(usage), limit: fromKb(limit) };
  }],
  [/killed as a result of limit of (\/[^\s"]*)|Memory cgroup stats for (\/\S*?):(?: |$)/, ([, limited, described]) => {
    return { kind: "cgroup", path: limited ?? described };
  }],
  [/Tasks in (.*) are going to be killed due to memory\.oom\.group/, ([, path]) => ({ kind: "group", path })],
  [/oom_reaper: reaped process (\d+) \((.*)\), now/, ([, pid, name]) => {
    return { kind: "reaped", task: { pid: Number(pid), name } };
  }],
  [/Out of memory and no killable processes/, () => ({ kind: "spared", outcome: "no killable process" })],
  [/panic_on_oom is enabled/, () => ({ kind: "spared", outcome: "panic" })],
  [/OOM victim \d+ .* is already exiting/, () => ({ kind: "spared", outcome: "already exiting" })],
  [/\b(\d+) pages RAM/, ([, pages]) => figure("ramPages", Number(pages))],
  [/\b(\d+) pages reserved/, ([, pages]) => figure("reservedPages", Number(pages))],
  [/Total swap ?[=:] ?(\d+)kB/, ([, size]) => figure("swap", fromKb(size))],
  [/Free swap ?[=:] ?(\d+)kB/, ([, size]) => figure("freeSwap", fromKb(size))],
  [/(?:Node (\d+) )?(\w+) free:\d+kB.* present:(\d+)kB(?: managed:(\d+)kB)?/, ([, node, zone, present, managed]) => {
    const sizes = { present: fromKb(present), managed: fromKb(managed ?? present) };
    return { kind: "zone", name: `${node} ${zone}`, node: Number(node ?? 0), ...sizes };
  }],
  [/(?:DMA|DMA32|Normal|HighMem|Movable): \d+\*(4|8|16|32|64|256)kB/, ([, size]) => figure("pageSize", fromKb(size))],
  [/Node (\d+) hugepages_total=(\d+) .*hugepages_size=(\d+)kB/, ([, node, count, size]) => {
    return { kind: "hugePages", pool: `${node} ${size}`, bytes: Number(count) * fromKb(size) };
  }],
  [/\bslab_unreclaimable:(\d+)(?: |$)|\bmapped:\d+ shmem:(\d+) /, (_, text) => {
    const slabPages = numberAfter(/slab_unreclaimable:(\d+)/, text);
    const shmemPages = numberAfter(/ shmem:(\d+)/, text);
    return { kind: "figures", figures: { ...slabPages && { slabPages }, ...shmemPages && { shmemPages } } };
  }],
  [/(\? )?\b(mem_cgroup_out_of_memory|mem_cgroup_oom_synchronize|oom_kill_process)[.\w]*\+0x/, ([, stale, name]) => {
    return stale ? null : { kind: "frame", inCgroup: name !== "oom_kill_process" };
  }],
  [/systemd-oomd.*[Kk]illed|earlyoom.*sending SIG|lowmemorykiller.*Kill/, ([text]) => {
    return { kind: "lookalike", what: `a kill by ${/^[a-z-]+/.exec(text)![0]}, which has rules of its own` };
  }],
  [/page allocation failure/, () => ({ kind: "lookalike", what: "a page allocation failure, which kills nothing" })],
  [/OutOfMemoryError|heap out of memory/, () => ({ kind: "lookalike", what: "a program that hit its own heap limit" })],
  [/OOMKilled|killed by the OOM killer/, () => {
    return { kind: "lookalike", what: "word of a kill, but not the kernel's report of it" };
  }],
];

/** The facts that the messages state. */
export function* readFacts(messages: Iterable<Message>): Generator<Located, void> {
  for (const { line, text } of messages) {
    for (const [pattern, read] of READERS) {
      const match = pattern.exec(text);
      if (!match) continue;
      const fact = read(match, text);
      if (fact) yield Object.assign(fact, { line });
      break;
    }
  }
}

export function statesFact(text: string): boolean {
  return READERS.some(([pattern]) => pattern.test(text));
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

function readKill([text, before, pid, name, plainName, after]: string[]): Fact | null {
  const cause = causeIn(before);
  // Other programs log that they "killed process N" too.
  const fromKernel = cause !== null || /total-vm:|vsz:|sharing same memory/.test(after) ||
    (after === "" && (name ?? plainName) !== undefined && /(?:^|kernel: |\] )Killed/.test(text) &&
      !/\w\[\d+\]:/.test(before));
  if (!fromKernel) return null;
  const bytes = (pattern: RegExp): number | null => {
    const sizes = [...after.matchAll(pattern)];
    return sizes.length === 0 ? null : sizes.reduce((sum, [, size]) => sum + fromKb(size), 0);
  };
  const kill = {
    pid: Number(pid),
    name: name ?? plainName ?? "?",
    uid: numberAfter(/UID[: ](\d+)/, text.slice(before.length)),
    virtual: bytes(/(?:vm|vsz): ?(\d+)kB/g),
    resident: bytes(/rss: ?(\d+)kB/g),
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

function figure(name: Figure, value: number): Fact {
  return { kind: "figures", figures: { [name]: value } };
}

function numberAfter(pattern: RegExp, text: string): number | null {
  const match = pattern.exec(text);
  return match && Number(match[1]);
}

/** Kilobytes as bytes. The bound keeps a garbled number finite. */
function fromKb(kilobytes: string): number {
  return Math.min(Number(kilobytes), 2 ** 54) * 1024;
}
