// Cuts the transcript into a passage for each statement outside a `repeat`.
import type { Row } from "../data.ts";
import { LineFinder } from "./line_finder.ts";
import { counted, shortLine } from "./text.ts";

export const MOST_LINES = 160;
const WHY_PREFIX = "# why: ";

/** The first and the last lines of a text of any length. */
export class Excerpt {
  readonly #lines: Row[] = [];
  #count = 0;

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  add(line: Row): void {
    this.#count++;
    if (this.#lines.push(line) >= 2 * MOST_LINES) this.#lines.splice(MOST_LINES / 2, MOST_LINES);
  }

  /** `limit` is even, and at most MOST_LINES. */
  lines(limit: number): Row[] {
    const all = this.#lines;
    const cut: Row = [`… ${counted(this.#count - limit, "more line")}`, 0];
    const kept = this.#count <= limit ? all : [...all.slice(0, limit / 2), cut, ...all.slice(-limit / 2)];
    return kept.map(([text, line]) => [shortLine(text), line]);
  }
}

export interface Passage {
  /** The comments above the statement. */
  notes: Excerpt;
  lines: Excerpt;
}

/** A statement's lines are followed by the comments above the next statement, and only then is the step reported. */
export class PassageCutter {
  #passage: Passage = { notes: new Excerpt(), lines: new Excerpt() };
  /** Comments since the last statement. They are inside the passage if another statement follows. */
  #comments = new Excerpt();
  readonly #finder: LineFinder;

  constructor(scenario: string) {
    this.#finder = new LineFinder(scenario);
  }

  add(text: string): void {
    const start = text.trimStart();
    const passage = this.#passage;
    const isComment = start === "" || start.startsWith("#");
    const mayBeWrittenByRun = !passage.lines.isEmpty && this.#comments.isEmpty;
    if (mayBeWrittenByRun && start.startsWith(WHY_PREFIX)) return; // The page shows explanations apart.
    const row: Row = [text, this.#finder.find(start)];
    if (passage.lines.isEmpty) (isComment ? passage.notes : passage.lines).add(row);
    else if (!isComment || (mayBeWrittenByRun && row[1] === 0)) this.#addCode(row);
    else this.#comments.add(row);
  }

  /** The passage of the statement that has just run. */
  cut(): Passage {
    const passage = this.#passage;
    this.#passage = { notes: this.#comments, lines: new Excerpt() };
    this.#comments = new Excerpt();
    return passage;
  }

  /** Puts the comments that end the file into the last passage. */
  finish(last: Passage): void {
    for (const line of this.#passage.notes.lines(MOST_LINES)) last.lines.add(line);
  }

  #addCode(line: Row): void {
    if (!this.#comments.isEmpty) {
      for (const comment of this.#comments.lines(MOST_LINES)) this.#passage.lines.add(comment);
      this.#comments = new Excerpt();
    }
    this.#passage.lines.add(line);
  }
}
