// Finds the kernel's messages among the lines of a log. Prefixes stay: messages are matched wherever they start.
import { mendEdge } from "./edge.ts";
import { splitMessages, unescape, unquote } from "./escapes.ts";
import { statesFact } from "./facts.ts";
import { isStamped, type Message, ROW } from "./message.ts";

const anyOf = (...parts: RegExp[]): RegExp => new RegExp(parts.map((part) => part.source).join("|"));

/** Lines that need no neighbours. Other programs may log them all day. */
const ALONE = /oomd|earlyoom|memorykiller|OutOfMemory|OOM/;
/** Some part of every line that can start or end a report. Most lines of a long log cost only this test. */
const RELEVANT = anyOf(
  /\]\s+-?\d+\s+\d|tgid|oom-kill|oom\\?_(?:kill|reap|sync)|invoked$|[Kk]ill(?:ed)?\sprocess|[Oo]ut\sof\smemory/,
  /, comm:|Comm:|out\\?_of\\?_memory|pages\s(?:RAM|reserved)|swap\s*[=:]\s*\d+kB|free:\d+kB|: \d+\\?\*\d+kB/,
  /pages\\?_total=|unreclaimable:| slab:\d|shmem:|usage\s\d+kB|Tasks?\sin\b|cgroup\sstats|result\sof\slimit|&nbsp;/,
  /allocation failure|vmalloc error|_anon:|\dKB +\d+KB|rss:\d+KB/,
  ALONE,
);
/** The same for the lines that matter only near those. */
const DETAIL =
  /\+0x|[a-z] \d+(?:"|$)|[a-z]:\d|reserve|pages|Node \d|moom_|_max_write|panic|dropped|Missed|\.\.\.|…|snip/i;

/** A passage ends after so many lines that are not relevant, which is more than a call trace has. */
const LONGEST_LULL = 150;
/** In characters. It bounds memory, and holds a table of 100,000 rows. */
const LONGEST_PASSAGE = 16_000_000;
/** The kernel cuts its own records at about 1,000 characters. The bound keeps matching cheap on any input. */
const LONGEST_MESSAGE = 2048;
const MOST_CONTINUATIONS = 12;

/** How a message starts, and how it ends when no line break has cut it short. */
const WRAPPABLE: [start: RegExp, whole: RegExp][] = [
  [/\[ ?\d+ ?\] -?\d+ \d+(?: |$)/, /\[ ?\d+ ?\] (?:-?\d+ )+(?!-?\d+(?: |$))/],
  [/\buid tgid\b/, / name\b/],
  [/ invoked(?: oom-killer|$)/, /adj=/],
  [/ page allocation(?: failure|$)/, /mode: ?0x/],
  [/ Comm: /, / \d+\.\d+\.\d/],
  [/[Oo]ut of memory[^:]*:(?: Kill(?:ed)?)?$|Kill(?:ed)? process/, /child|same memory|-rss:\d+kB$|adj:-?\d/],
  [/: usage\b/, /failcnt/],
  [/\bTask in\b/, /limit of \S/],
  [/\bTasks in\b/, /oom\.group/],
  [
    /\bNode \d+(?: \w+)?$| free:\d+kB|\bNode \d+ active_anon:/,
    /all_unreclaimable\? \w|local_pcp:\d+kB free_cma:\d+kB$/,
  ],
  [/\w: \d+\*\d+kB/, /= \d+kB/],
  [/\bhugepages_total=/, /hugepages_size=/],
  [/cgroup stats(?: for|$)/, /unevictable:/],
];

/** The messages that may belong to a report, with single spaces and each on one line. */
export function* readMessages(lines: Iterable<string>): Generator<Message, void> {
  for (const passage of readPassages(lines)) {
    const shown = unquote(passage).map(({ line, text }) => ({ line, text: unescape(text) }));
    yield* joinWrapped(mendEdge(shown).flatMap(separate));
  }
}

/** The stretches of the log around relevant lines. How a line was damaged shows only beside its neighbours. */
function* readPassages(lines: Iterable<string>): Generator<Message[], void> {
  let passage: Message[] = [];
  let [line, lull, size, previous] = [0, Infinity, 0, ""];
  for (const text of lines) {
    line++;
    const relevant = RELEVANT.test(text);
    lull = relevant && !ALONE.test(text) ? 0 : lull + 1;
    const startsReport = relevant && text.includes(" invoked oom");
    if (passage.length > 0 && (startsReport || lull > LONGEST_LULL || size > LONGEST_PASSAGE)) {
      yield passage;
      [passage, size, previous] = [[], 0, ""];
    }
    if (relevant || passage.length > 0) {
      // A fold can split the very words that make a line relevant, so the line before comes along.
      if (passage.length === 0) passage.push({ line: line - 1, text: previous });
      passage.push({ line, text });
      size += text.length;
    }
    previous = text;
  }
  yield passage;
}

/** The messages in a line. A cut falls on the last, whose last word is then not to be trusted. */
function separate({ line, text, cut }: Message): Message[] {
  return splitMessages(text).map((piece, i, pieces) => {
    const tidy = piece.slice(0, LONGEST_MESSAGE).replace(/\s+/g, " ").trimStart();
    if (!cut || i < pieces.length - 1) return { line, text: tidy.trimEnd() };
    // Even part of a name helps, and the reader of rows knows what to make of the mark.
    return {
      line,
      cut,
      text: ROW.test(tidy) ? tidy + "…" : tidy.replace(/(?<=[ ,(])[^ ,(]*(?<!\d[kK]B|\))$/, "").trimEnd(),
    };
  });
}

/** Joins the lines that mail broke at spaces, and drops those that cannot matter. */
function* joinWrapped(messages: Message[]): Generator<Message, void> {
  for (let i = 0; i < messages.length; i++) {
    const message = messages[i];
    if (!RELEVANT.test(message.text) && !DETAIL.test(message.text)) continue;
    for (const last = Math.min(i + MOST_CONTINUATIONS, messages.length - 1); i < last && isCutShort(message); i++) {
      const rest = continuation(message.text, messages[i + 1].text);
      if (rest === null) break;
      Object.assign(message, { text: `${message.text} ${rest}`.trimEnd(), joined: true, cut: messages[i + 1].cut });
    }
    yield message;
  }
}

function isCutShort({ text, cut }: Omit<Message, "line">): boolean {
  const wrappable = cut ? undefined : WRAPPABLE.find(([start]) => start.test(text));
  return wrappable !== undefined && !wrappable[1].test(text);
}

/** The text without mail quoting, or null if it is a message of its own and not the rest of `start`. */
function continuation(start: string, text: string): string | null {
  const rest = text.replace(/^[>| ]+/, "");
  if (isStamped(rest)) return null;
  if ((start.endsWith(":") && rest.startsWith("Kill")) || /\bNode \d+(?: \w+)?$/.test(start)) return rest;
  if (/^\w+:\d+KB/.test(rest) && start.includes("cgroup stats")) return rest;
  return statesFact(rest) || isCutShort({ text: rest }) ? null : rest;
}
