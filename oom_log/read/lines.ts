// Undoes what loggers, terminals and mail do to kernel messages. Prefixes stay: messages are matched wherever they start.
import { type Message, statesFact } from "./facts.ts";

/** Some part of every line that can matter. Most lines of a long log cost only this test. */
const RELEVANT = new RegExp(
  [
    /\]\s+-?\d+\s+\d|tgid|oom-kill|oom\\?_(?:kill|reap|sync)|invoked$|[Kk]ill(?:ed)?\sprocess|[Oo]ut\sof\smemory/,
    /, comm:|Comm:|out\\?_of\\?_memory|pages\s(?:RAM|reserved)|swap\s*[=:]\s*\d+kB|free:\d+kB|: \d+\\?\*\d+kB/,
    /pages\\?_total=|unreclaimable:|shmem:|usage\s\d+kB|Tasks?\sin\b|cgroup\sstats|result\sof\slimit|&nbsp;/,
    /oomd|earlyoom|memorykiller|allocation failure|OutOfMemory|OOM/,
  ].map((part) => part.source).join("|"),
);

// deno-lint-ignore no-control-regex
const COLOURS = /(?:\x1b|#033|\^\[)\[[\d;]{0,20}[mK]|\0+/g;
const JSON_MESSAGE = /"(?:MESSAGE|message|msg|log)"\s*:\s*("[^"\\]*(?:\\.[^"\\]*){0,5000}")/;
const ESCAPED_BREAK = /#012|\\x0a|(?:\\r)?\\n(?=[\s[<\dA-Z])|<br ?\/?>/;
const STAMPS = [
  /\b\w{3} [ \d]?\d [\d:]{8} \S{1,255} kernel:/g,
  /\[\w{3} \w{3} [ \d]?\d [\d:]{8} \d{4}\]/g,
  /\[ *\d+\.\d{6}\]/g,
];
/** The kernel cuts its own records at about 1,000 characters. The bound keeps matching cheap on any input. */
const LONGEST_MESSAGE = 2048;
const MOST_CONTINUATIONS = 4;

/** How a message starts, and how it ends when no line break has cut it short. */
const WRAPPABLE: [start: RegExp, whole: RegExp][] = [
  [/\[ ?\d+ ?\] -?\d+ \d+(?: |$)/, /\[ ?\d+ ?\] (?:-?\d+ )+(?!-?\d+(?: |$))/],
  [/\buid tgid\b/, / name\b/],
  [/ invoked(?: oom-killer|$)/, /adj=/],
  [/ Comm: /, / \d+\.\d+\.\d/],
  [/[Oo]ut of memory[^:]*:(?: Kill(?:ed)?)?$|Kill(?:ed)? process/, /child|same memory|-rss:\d+kB$|adj:-?\d/],
  [/: usage\b/, /failcnt/],
  [/\bTask in\b/, /limit of \S/],
  [/\bTasks in\b/, /oom\.group/],
];

/** The messages that may belong to an OOM report, with single spaces and each on one line. */
export function* readMessages(lines: Iterable<string>): Generator<Message, void> {
  let line = 0;
  let unfinished: Message | null = null;
  let continuations = 0;
  for (const raw of lines) {
    line++;
    if (!unfinished && !RELEVANT.test(raw)) continue;
    for (const text of unpack(raw)) {
      let message: Message = { line, text };
      if (unfinished) {
        const rest = continuations < MOST_CONTINUATIONS ? continuation(unfinished.text, text) : null;
        if (rest === null) yield unfinished;
        else message = { line: unfinished.line, text: `${unfinished.text} ${rest}`.trimEnd() };
      }
      continuations = message.text === text ? 0 : continuations + 1;
      unfinished = isCutShort(message.text) ? message : null;
      if (!unfinished) yield message;
    }
  }
  if (unfinished) yield unfinished;
}

/** The one or more messages in a line. */
function unpack(raw: string): string[] {
  const text = (fromJson(raw) ?? raw).replace(COLOURS, "").replace(/\\(?=[[\]_*])/g, "").replaceAll("&nbsp;", " ");
  const pieces = text.includes("\n") ? text.split("\n") : text.split(ESCAPED_BREAK);
  return pieces.flatMap(splitAtStamps).map((piece) => piece.slice(0, LONGEST_MESSAGE).replace(/\s+/g, " ").trim());
}

/** The message of a record from `journalctl -o json` or a log collector. */
function fromJson(raw: string): string | null {
  const quoted = JSON_MESSAGE.exec(raw)?.[1];
  try {
    return quoted ? JSON.parse(quoted) : null;
  } catch {
    return null;
  }
}

/** Web forms drop line breaks. Then a message starts at each time stamp, of the commonest kind if they have two. */
function splitAtStamps(text: string): string[] {
  if (text.length < 160) return [text];
  const starts = STAMPS.map((stamp) => [...text.matchAll(stamp)].map((match) => match.index))
    .reduce((most, each) => each.length > most.length ? each : most);
  return starts.length < 2 ? [text] : [0, ...starts].map((start, i) => text.slice(start, starts[i]));
}

function isCutShort(text: string): boolean {
  const wrappable = WRAPPABLE.find(([start]) => start.test(text));
  return wrappable !== undefined && !wrappable[1].test(text);
}

/** The text without mail quoting, or null if it is a message of its own and not the rest of `start`. */
function continuation(start: string, text: string): string | null {
  const rest = text.replace(/^[>| ]+/, "");
  if (/^\[|^<\d>|\d\d:\d\d:\d\d|\d\.\d{6}\]|^\d+,\d+,\d+,|kernel: /.test(rest)) return null;
  if (start.endsWith(":") && rest.startsWith("Kill")) return rest;
  return statesFact(rest) || isCutShort(rest) ? null : rest;
}
