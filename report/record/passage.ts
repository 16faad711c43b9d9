// Cuts the transcript into a passage for each statement outside a `repeat`.
import { isGenerated, WHY_PREFIX } from "../../scenario/syntax/comments.ts";
import { withCommas } from "../../scenario/syntax/limits.ts";
import { shortLine } from "./text.ts";

export const MOST_LINES = 160;

/** The first and the last lines of a text of any length. */
export class Excerpt {
  readonly #lines: string[] = [];
  #count = 0;

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  add(line: string): void {
    this.#count++;
    if (this.#lines.push(line) >= 2 * MOST_LINES) this.#lines.splice(MOST_LINES / 2, MOST_LINES);
  }

  /** `limit` is even, and at most MOST_LINES. */
  lines(limit: number): string[] {
    if (this.#count <= limit) return this.#lines.map((line) => shortLine(line));
    const cut = `… ${withCommas(this.#count - limit)} more lines`;
    return [...this.#lines.slice(0, limit / 2), cut, ...this.#lines.slice(-limit / 2)].map((line) => shortLine(line));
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

  add(line: string): void {
    const text = line.trimStart();
    const passage = this.#passage;
    const isComment = text === "" || text.startsWith("#");
    if (passage.lines.isEmpty) (isComment ? passage.notes : passage.lines).add(line);
    else if (!isComment) this.#addCode(line);
    else if (!this.#comments.isEmpty || !isGenerated(text)) this.#comments.add(line);
    else if (!text.startsWith(WHY_PREFIX)) passage.lines.add(line); // The page shows explanations apart.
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

  #addCode(line: string): void {
    if (!this.#comments.isEmpty) {
      for (const comment of this.#comments.lines(MOST_LINES)) this.#passage.lines.add(comment);
      this.#comments = new Excerpt();
    }
    this.#passage.lines.add(line);
  }
}
