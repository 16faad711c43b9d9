// Reads a scenario a statement at a time, so that a long one never has to be held as a tree.
import { SPACE } from "./characters.ts";
import { isGenerated } from "./comments.ts";
import { Mistake } from "./errors.ts";
import { parseStatement } from "./parse_statement.ts";
import { Scanner } from "./scanner.ts";
import { type Entry, NO_LINES } from "./syntax.ts";

export class Reader {
  /** The comment lines and blank lines before the first statement. */
  readonly preamble: readonly string[];
  /** Stands at the start of the next statement. */
  readonly #scanner: Scanner;
  #line = 1;
  #lineStart = 0;

  constructor(text: string, outline: Uint8Array, onRead?: Scanner["onRead"]) {
    this.#scanner = new Scanner(text, outline);
    this.#scanner.onRead = onRead;
    this.#scanner.startLine(0);
    this.preamble = this.#readNotes(undefined);
  }

  next(): Entry | undefined {
    const scanner = this.#scanner;
    if (this.#lineStart >= scanner.text.length) return undefined;
    const at = scanner.position;
    const statement = parseStatement(scanner);
    let end = scanner.position;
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
    if (scanner.peek() !== "") this.#readRestOfLine(entry);
    this.#advance();
    entry.notes = this.#readNotes(entry);
    return entry;
  }

  #advance(): void {
    this.#line++;
    this.#lineStart = this.#scanner.end + 1;
    this.#scanner.startLine(Math.min(this.#lineStart, this.#scanner.text.length));
  }

  #readRestOfLine(entry: Entry): void {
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
    if (scanner.atComment()) entry.comment = scanner.rest().trimEnd();
    else if (scanner.peek() !== "") {
      const crowded = entry.semicolon || "body" in entry.statement;
      throw scanner.unexpected(crowded ? "one statement a line" : "the end of the statement");
    }
  }

  /** Reads up to the next statement. Lines of expected output go to the entry, and the user's notes are returned. */
  #readNotes(entry: Entry | undefined): readonly string[] {
    const scanner = this.#scanner;
    let notes: string[] | undefined;
    let output: string[] | undefined;
    for (; this.#lineStart < scanner.text.length; this.#advance()) {
      if (scanner.peek() === "|") {
        if (!entry) throw new Mistake("a line of output must follow its statement", scanner.position);
        (output ??= []).push(scanner.rest().slice(1).trim());
      } else if (scanner.peek() === "" || scanner.atComment()) {
        const line = scanner.text.slice(this.#lineStart, scanner.end).trimEnd();
        if (!entry || notes || !isGenerated(line)) (notes ??= []).push(line);
      } else break;
    }
    if (entry && output) entry.expected = { result: entry.expected?.result ?? "", output };
    return notes ?? NO_LINES;
  }
}
