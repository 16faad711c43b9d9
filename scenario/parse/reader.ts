// Reads a scenario a statement at a time, so that a long one never has to be held as a tree.
import { SPACE } from "../text/characters.ts";
import { isBanner, isGenerated } from "../syntax/comments.ts";
import { Mistake } from "../syntax/errors.ts";
import { MAX_LINES_BETWEEN, withCommas } from "../syntax/limits.ts";
import { parseStatement } from "./statement.ts";
import { Scanner } from "./scanner.ts";
import { type Entry, NO_LINES } from "../syntax/syntax.ts";

export class Reader {
  /** The comment lines and blank lines before the first statement. */
  readonly preamble: readonly string[];
  /** Stands at the start of the next statement. */
  readonly #scanner: Scanner;
  #line: number;
  #lineStart: number;

  constructor(
    text: string,
    outline: Uint8Array,
    listeners?: Pick<Scanner, "onRead" | "onWarning">,
    from: Pick<Entry, "line" | "start"> = { line: 1, start: 0 },
  ) {
    this.#scanner = Object.assign(new Scanner(text, outline), listeners);
    this.#line = from.line;
    this.#lineStart = from.start;
    this.#scanner.startLine(from.start);
    this.preamble = this.#readNotes(undefined);
  }

  next(): Entry | undefined {
    const scanner = this.#scanner;
    if (this.#lineStart >= scanner.text.length) return undefined;
    const at = scanner.position;
    const statement = parseStatement(scanner);
    let end = scanner.here();
    while (scanner.outline[end - 1] === SPACE) end--;
    const entry: Entry = {
      statement,
      line: this.#line,
      start: this.#lineStart,
      at,
      end,
      semicolon: scanner.take(";"),
      comment: "",
      expected: undefined,
      notes: NO_LINES,
    };
    const rest = scanner.position;
    if (scanner.peek() !== "") this.#readRestOfLine(entry, scanner.text.slice(rest, scanner.position).trim());
    this.#advance();
    entry.notes = this.#readNotes(entry);
    return entry;
  }

  #advance(): void {
    this.#line++;
    this.#lineStart = this.#scanner.end + 1;
    this.#scanner.startLine(Math.min(this.#lineStart, this.#scanner.text.length));
  }

  /** `passed` is a C comment that stood between a semicolon and what follows. */
  #readRestOfLine(entry: Entry, passed: string): void {
    const scanner = this.#scanner;
    if (scanner.atArrow()) {
      const arrow = scanner.position;
      scanner.position += 2;
      while (scanner.skipWord() !== "" && scanner.peek() !== ";" && !scanner.atComment()) scanner.position++;
      const result = scanner.text.slice(arrow + 2, scanner.position).trim();
      if (result === "") throw new Mistake("expected a result after '=>'", arrow);
      entry.expected = { result, output: NO_LINES };
      scanner.take(";");
    }
    if (scanner.peek() !== "" && !scanner.atComment()) throw leftOver(scanner, entry);
    entry.comment = `${passed} ${scanner.rest()}`.trim();
    if (this.#atOpenComment()) {
      throw new Mistake("a comment that runs over several lines must start on a line of its own", scanner.position);
    }
  }

  #atOpenComment(): boolean {
    const rest = this.#scanner.rest();
    return rest.startsWith("/*") && !rest.includes("*/", 2);
  }

  #currentLine(): string {
    return this.#scanner.text.slice(this.#lineStart, this.#scanner.end).trimEnd();
  }

  /** Adds the lines of a C comment to `notes`, and stops on the last. */
  #readLongComment(notes: string[]): void {
    const scanner = this.#scanner;
    const close = scanner.text.indexOf("*/", scanner.position + 2);
    if (close < 0) throw new Mistake("this comment is never closed; end it with '*/'", scanner.position);
    while (scanner.end < close) {
      this.#advance();
      this.#keep(notes, this.#currentLine());
    }
    scanner.position = close + 2;
    if (scanner.peek() !== "") throw scanner.unexpected("a new line after this comment");
  }

  #keep(lines: string[], line: string): void {
    if (lines.push(line) <= MAX_LINES_BETWEEN) return;
    const limit = withCommas(MAX_LINES_BETWEEN);
    throw new Mistake(`more than the limit of ${limit} lines stand between two statements`, this.#lineStart);
  }

  /** Reads up to the next statement. Lines of expected output go to the entry, and the user's notes are returned. */
  #readNotes(entry: Entry | undefined): readonly string[] {
    const scanner = this.#scanner;
    let notes: string[] | undefined;
    let output: string[] | undefined;
    for (; this.#lineStart < scanner.text.length; this.#advance()) {
      if (scanner.peek() === "|") {
        if (!entry) throw new Mistake("a line of output must follow its statement", scanner.position);
        this.#keep(output ??= [], scanner.rest().slice(1).trim());
      } else if (scanner.peek() === "" || scanner.atComment() || (!entry && isBanner(this.#currentLine()))) {
        const line = this.#currentLine();
        if (!entry || notes || !isGenerated(line)) this.#keep(notes ??= [], line);
        if (notes && this.#atOpenComment()) this.#readLongComment(notes);
      } else break;
    }
    if (entry && output) entry.expected = { result: entry.expected?.result ?? "", output };
    return notes ?? NO_LINES;
  }
}

function leftOver(scanner: Scanner, { statement, semicolon }: Entry): Mistake {
  if (statement.kind === "assign" && scanner.sees(/spawn\b/y)) {
    return new Mistake("a process's environment comes after its name: 'spawn NAME VARIABLE=value'", scanner.position);
  }
  const crowded = semicolon || "body" in statement || scanner.sees(/&&/y);
  return scanner.unexpected(crowded ? "one statement a line" : "the end of the statement");
}
