// Deals with the right edge of a screen, at which long lines were either folded onto the next or cut off.
import { type Cut, isStamped, type Message, OPENING, ROW } from "./message.ts";

/** Messages that are long by nature, and so show where the edge is. */
const LONG =
  /oom-kill|Comm: |Hardware name|\[ *pid *\]|[Oo]ut of memory|Killed process|failure|Code: |stats for|\d[kK]B/;
const NARROWEST_SCREEN = 60;
/** Lines that were wrapped at spaces end anywhere within about a word of the edge. */
const WORD = 6;
const STARTS_MESSAGE = new RegExp(
  `^(?:${OPENING.source})|^[a-z_]+ \\d+$|^Workqueue|^R\\w\\w: |^\\w+ (?:cpuset=|free:)`,
);

/** The passage with folded lines made whole, and cut ones marked. */
export function mendEdge(passage: Message[]): Message[] {
  const edge = findEdge(passage.map(({ text }) => text));
  const atEdge = (text: string): boolean => edge !== null && text.length === edge;
  const goesOn = (i: number): boolean => i + 1 < passage.length && !startsMessage(passage[i + 1].text);
  const full = passage.flatMap(({ text }, i) => atEdge(text) ? [i] : []);
  const marked = full.filter((i) => /[>$]$/.test(passage[i].text));
  const folded = marked.length <= full.length / 2 && full.filter(goesOn).length > full.length / 2;

  const mended: Message[] = [];
  for (let i = 0; i < passage.length; i++) {
    const message = { ...passage[i] };
    while (folded && atEdge(passage[i].text) && goesOn(i)) message.text += passage[++i].text;
    mended.push(markCut(message, !folded && atEdge(message.text)));
  }
  return mended;
}

/** The length at which several unlike messages end, while none is longer and few fall just short. */
function findEdge(lines: string[]): number | null {
  const lengths = new Map<string, number>();
  for (const text of lines) {
    if (LONG.test(text) || ROW.test(text)) lengths.set(`${text.length} ${shapeOf(text)}`, text.length);
  }
  const all = [...lengths.values()];
  const edge = all.reduce((longest, length) => Math.max(longest, length), 0);
  const at = all.filter((length) => length === edge).length;
  const near = all.filter((length) => length < edge && length > edge - WORD).length;
  return edge >= NARROWEST_SCREEN && at >= 3 && at > near ? edge : null;
}

/** Rows are as long as one another by design, and so may two kills be. Lists of sizes differ by their words. */
function shapeOf(text: string): string {
  const keyword = ROW.test(text) ? "row" : LONG.exec(text)![0];
  return /^\d/.test(keyword) ? text.replace(/[\d\s]+/g, "") : keyword;
}

function startsMessage(text: string): boolean {
  // A fold may fall just before a bracket, so one that starts a line proves nothing by itself.
  const bare = text.replace(/^[>| ]+/, "");
  return text === "" || isStamped(bare.replace(/^\[(?! *\d)/, "")) || STARTS_MESSAGE.test(bare);
}

/** Takes off the mark of a cut: `>` from less, `$` from nano, or the ellipsis of systemctl or of a person. */
function markCut(message: Message, atEdge: boolean): Message {
  const { text } = message;
  const upTo = (end: number, cut: Cut): Message => ({ ...message, text: text.slice(0, end), cut });
  const shown = text.trimEnd();
  // `<TASK>` and mail quoting end so by nature.
  const isPagerMark = /\w.*>$/.test(shown.slice(-40)) && !/<[^<> ]+>$/.test(shown.slice(-80));
  if (isPagerMark || (atEdge && /[>$]$/.test(text))) return upTo(shown.length - 1, "pager");
  const row = text.search(ROW);
  const ellipsis = row < 0 ? text.search(/(?<=\d)(?:\.\.\.|…)/) : text.slice(row).search(/\.\.\.|…/);
  if (ellipsis >= 0 && (row >= 0 || LONG.test(text))) return upTo(Math.max(0, row) + ellipsis, "unmarked");
  return atEdge ? upTo(text.length, "unmarked") : message;
}
