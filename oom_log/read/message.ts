// What the steps of reading a log hand to one another.

/** A kernel message, and the line of the log on which it starts. */
export interface Message {
  line: number;
  text: string;
  /** Why its end is missing: a pager marked the cut, or something cut it with no mark. */
  cut?: Cut;
  /** Whether it was put together from several lines, on the guess that they were broken at spaces. */
  joined?: boolean;
}

export type Cut = "pager" | "unmarked";

/** A process as a message names it. */
export interface Named {
  /** Its process ID, or now and then that of one of its threads. */
  pid: number;
  /** At most 15 characters. One that the log cut short ends in `…`. */
  name: string;
}

/** A row of the task table, as far as its first figure. */
export const ROW = /\[ *\d{1,10} *\]\s+-?\d/;

/** The words with which the messages of a report start. */
export const OPENING = new RegExp(
  [
    /\[ *\d{1,10} *\] +-?\d+ +\d+ +\d|\[ *pid *\]|CPU: \d|Hardware name:|Call [Tt]race:|Mem-[Ii]nfo:|Node \d+ \w/,
    /lowmem_reserve\[|\d+ (?:total pagecache )?pages\b(?!\))|(?:Free|Total) swap|Swap cache|Tasks? (?:state|in) /,
    /(?:memory|memory\+swap|swap|kmem): usage|Memory cgroup |(?<!cgroup |syncing: )Out of memory|oom-kill:|oom_reaper:/,
    /(?<!: )Killed process|Unreclaimable slab|Kernel panic/,
  ].map((part) => part.source).join("|"),
);

/** Whether the line starts as a logger starts a message: with a time stamp or a level. */
export function isStamped(text: string): boolean {
  return /^\[|^<\d>|\d\d:\d\d:\d\d|\d\.\d{6}\]|^\d+,\d+,\d+,|kernel: /.test(text);
}

/** Kilobytes as bytes. The bound keeps a garbled number finite. */
export function fromKb(kilobytes: string): number {
  return Math.min(Number(kilobytes), 2 ** 54) * 1024;
}
