// A cursor over one line of a scenario. It copies only the names that it is asked for.
import { Mistake, quote } from "./errors.ts";

const letter = unicodePattern(String.raw`[\p{L}\p{M}]`);
const anyToken = unicodePattern(String.raw`^(?:[\p{L}\d_]+|=>|.)`, "s");
const WIDE_SPACE = /[\s\u200b]/;

export class Scanner {
  readonly text: string;
  position = 0;
  /** The offset after the line's last character. */
  end = 0;
  /** How many operands the line has had, and how many brackets are open. */
  operands = 0;
  depth = 0;
  /** Told of each variable whose value is read. */
  onRead: ((name: string, at: number) => void) | undefined;

  constructor(text: string) {
    this.text = text;
  }

  startLine(start: number): void {
    const end = this.text.indexOf("\n", start);
    this.position = start;
    this.end = end < 0 ? this.text.length : end;
    this.operands = this.depth = 0;
  }

  /** Skips spaces, and gives the next character without taking it, or an empty string at the end of the line. */
  peek(): string {
    while (this.position < this.end) {
      if (!isSpace(this.text.charCodeAt(this.position))) return this.text[this.position];
      this.position++;
    }
    return "";
  }

  /** The offset of what comes next. */
  here(): number {
    this.peek();
    return this.position;
  }

  take(character: string): boolean {
    if (this.peek() !== character) return false;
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
    return next === "#" || (next === "/" && this.text[this.position + 1] === "/");
  }

  /** Whether only a semicolon, an expectation or a comment can follow. */
  atStatementEnd(): boolean {
    const next = this.peek();
    return next === "" || next === ";" || this.atArrow() || this.atComment();
  }

  /** Takes a name, or gives an empty string. A process's name may have `-` and `.` in it. */
  name(ofProcess = false): string {
    const { text } = this;
    const start = this.here();
    if (start === this.end || !isLetter(text.charCodeAt(start))) return "";
    let end = start + 1;
    for (; end < this.end; end++) {
      const code = text.charCodeAt(end);
      if (!isLetter(code) && !isDigit(code) && !(ofProcess && (code === 0x2d || code === 0x2e))) break;
    }
    this.position = end;
    return text.slice(start, end);
  }

  /** Takes what a sticky pattern matches right here. The pattern must not match a line end. */
  match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.position;
    const match = pattern.exec(this.text);
    if (match) this.position = pattern.lastIndex;
    return match;
  }

  rest(): string {
    return this.text.slice(this.position, this.end);
  }

  unexpected(wanted: string): Mistake {
    const at = this.here();
    const token = anyToken().exec(this.rest())?.[0];
    const found = token === undefined || this.atComment() ? "the end of the line" : quote(token);
    return new Mistake(`expected ${wanted}, but found ${found}`, at);
  }
}

/** A pattern that is made at its first use. As literals, those with `\p{L}` would take milliseconds of every start. */
export function unicodePattern(source: string, flags = ""): () => RegExp {
  let pattern: RegExp | undefined;
  return () => pattern ??= new RegExp(source, "u" + flags);
}

export function isDigit(code: number): boolean {
  return code >= 0x30 && code <= 0x39;
}

export function isLetter(code: number): boolean {
  if (code >= 0x80) return letter().test(String.fromCharCode(code));
  return ((code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a) || code === 0x5f;
}

/** Includes the no-break and zero-width spaces that come with text copied from a page. */
export function isSpace(code: number): boolean {
  if (code < 0x80) return code === 0x20 || (code >= 9 && code <= 13);
  return WIDE_SPACE.test(String.fromCharCode(code));
}
