// A cursor over one line of a scenario. It copies only the names that it is asked for.
import * as characters from "../text/characters.ts";
import { hintFor, Mistake, quote } from "../syntax/errors.ts";

// V8 folds a module's own constants into the code, but looks imported ones up at each use.
const { IN_NAME, IN_PROCESS_NAME, isLetterAt, KINDS, outlineOf, SPACE, unicodePattern, WIDE } = characters;

const anyToken = unicodePattern(String.raw`^(?:[\p{L}\d_]+|=>|.)`, "s");
const BLOCK_COMMENT = /\/\*.*?\*\//y;
/** What may follow a comment that ends its line. */
const NO_CODE = /[^\S\n]*(?:$|#|\/\/)/my;
const SLASH = 0x2f;
const STAR = 0x2a;
const MOST_NAME_SLOTS = 4096;
/** No two strings of up to so many ASCII characters have the same hash. */
const WORD = 4;

export class Scanner {
  declare readonly text: string;
  declare readonly outline: Uint8Array;
  position = 0;
  /** The offset after the line's last character. */
  end = 0;
  /** How many operands and words the line has had, and how many brackets are open. */
  operands = 0;
  words = 0;
  depth = 0;
  /** Told of each variable whose value is read. */
  onRead: ((name: string, at: number) => void) | undefined;
  /** Told of what is valid, but probably not what was meant. */
  onWarning: ((reason: string, at: number) => void) | undefined;
  /** The variables that were declared as pointers to something larger than a byte. */
  readonly typedPointers: Set<string> = new Set();
  /** The latest name with each hash. One that comes again is the same string, which a `Map` need not hash anew. */
  readonly #names: string[];
  /** Each one's whole hash, and where it last stood in the outline. Long-past text is slow to fetch. */
  readonly #nameHashes: Int32Array;
  readonly #nameStarts: Int32Array;
  readonly #quads: DataView;

  constructor(text: string, outline: Uint8Array = outlineOf(text)) {
    this.text = text;
    this.outline = outline;
    this.#quads = new DataView(outline.buffer);
    const slots = text.length > MOST_NAME_SLOTS ? MOST_NAME_SLOTS : 16;
    this.#names = new Array(slots).fill("");
    this.#nameHashes = new Int32Array(slots);
    this.#nameStarts = new Int32Array(slots);
  }

  warn(reason: string, at: number): void {
    this.onWarning?.(reason, at);
  }

  startLine(start: number): void {
    const end = this.text.indexOf("\n", start);
    this.position = start;
    this.end = end < 0 ? this.text.length : end;
    this.operands = this.words = this.depth = 0;
  }

  /** Skips spaces, and gives the outline's next character without taking it, or an empty string at the line's end. */
  peek(): string {
    const byte = this.outline[this.here()];
    return this.position === this.end ? "" : String.fromCharCode(byte);
  }

  /** Skips spaces, and gives the offset of what comes next. */
  here(): number {
    const { outline } = this;
    do while (outline[this.position] === SPACE) this.position++; while (
      outline[this.position] === SLASH && outline[this.position + 1] === STAR && this.#skipInnerComment()
    );
    return this.position;
  }

  /** A C comment counts as a space if code follows it on its line. */
  #skipInnerComment(): boolean {
    const start = this.position;
    if (this.match(BLOCK_COMMENT) && !this.sees(NO_CODE)) return true;
    this.position = start;
    return false;
  }

  /** Skips letters and digits, and then peeks. */
  skipWord(): string {
    let at = this.here();
    while (KINDS[this.outline[at]] & IN_NAME) at++;
    this.position = at;
    return this.peek();
  }

  take(character: string): boolean {
    if (this.outline[this.here()] !== character.charCodeAt(0)) return false;
    this.position++;
    return true;
  }

  /** Takes an `=` that does not begin `=>`. */
  takeEquals(): boolean {
    return this.peek() === "=" && !this.atArrow() && this.take("=");
  }

  expect(character: string, wanted?: string): void {
    if (!this.take(character)) throw this.unexpected(wanted ?? `'${character}'`);
  }

  atArrow(): boolean {
    return this.peek() === "=" && this.text[this.position + 1] === ">";
  }

  atComment(): boolean {
    const next = this.peek();
    return next === "#" ||
      (next === "/" && (this.text[this.position + 1] === "/" || this.text[this.position + 1] === "*"));
  }

  /** Whether only a semicolon, an expectation or a comment can follow. */
  atStatementEnd(): boolean {
    const next = this.peek();
    return next === "" || next === ";" || this.atArrow() || this.atComment();
  }

  atPipeOrEnd(): boolean {
    return this.peek() === "|" || this.atStatementEnd();
  }

  /** Takes a name, or gives an empty string. A process's name may have `-` and `.` in it. */
  name(ofProcess = false): string {
    const { text, outline } = this;
    const start = this.here();
    if (!isLetterAt(text, outline, start)) return "";
    const wanted = ofProcess ? IN_PROCESS_NAME : IN_NAME;
    let hash = 0;
    let end = start;
    for (; KINDS[outline[end]] & wanted; end++) hash = Math.imul(hash, 131) + outline[end] | 0;
    if (outline[end] === WIDE) return this.#wideName(start, wanted);
    this.position = end;
    const slot = hash & this.#names.length - 1;
    if (this.#nameHashes[slot] !== hash || !this.#spells(slot, start, end)) {
      this.#names[slot] = text.slice(start, end);
      this.#nameHashes[slot] = hash;
    }
    this.#nameStarts[slot] = start;
    return this.#names[slot];
  }

  /** The outline does not tell one wide character from another, so such a name is never looked up. */
  #wideName(start: number, wanted: number): string {
    const { text, outline } = this;
    while (KINDS[outline[this.position]] & wanted || isLetterAt(text, outline, this.position)) this.position++;
    return text.slice(start, this.position);
  }

  /** Whether the slot's name, which has the right hash, is the one from `start` to `end`. */
  #spells(slot: number, start: number, end: number): boolean {
    if (this.#names[slot].length !== end - start) return false;
    const distance = this.#nameStarts[slot] - start;
    // With the rest alike, equal hashes settle the last few characters.
    for (let at = start; end - at > WORD; at += WORD) {
      if (this.#quads.getInt32(at, true) !== this.#quads.getInt32(at + distance, true)) return false;
    }
    return true;
  }

  /** Takes what a sticky pattern matches right here. The pattern must not match a line end. */
  match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.position;
    const match = pattern.exec(this.text);
    if (match) this.position = pattern.lastIndex;
    return match;
  }

  /** Whether a sticky pattern matches right here. */
  sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.position;
    return pattern.test(this.text);
  }

  rest(): string {
    return this.text.slice(this.position, this.end);
  }

  unexpected(wanted: string): Mistake {
    const at = this.here();
    const token = anyToken().exec(this.rest())?.[0];
    const found = token === undefined || this.atComment() ? "the end of the line" : quote(token);
    return new Mistake(`expected ${wanted}, but found ${found}${hintFor(this.rest())}`, at);
  }
}
