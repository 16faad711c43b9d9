// grep's matcher. It follows all paths at once and never backtracks, so time is linear in the text for any pattern.
import {
  type Assertion,
  isWordCharacter,
  MAX_PATTERN_STATES,
  parsePattern,
  type PatternNode,
} from "./pattern_syntax.ts";

/** A state takes a character if it has `accepts`, and otherwise leads straight on to its `next` states. */
interface State {
  accepts?: RegExp;
  holds?: Assertion;
  next: number[];
}

/** The states reached after some text, and where each character has been found to lead. True means a match. */
interface Frontier {
  states: number[];
  before: string;
  moves: Map<string, Frontier | true>;
}

const MATCHED = 0;
const MAX_FRONTIERS = 2000;

export class Pattern {
  readonly #states: State[] = [{ next: [] }];
  readonly #frontiers = new Map<string, Frontier>();
  readonly #start: number;
  #work = 0;

  /** Throws a `SyntaxError`, whose message ends a sentence about the pattern. */
  constructor(source: string, ignoreCase: boolean) {
    this.#start = this.#compile(parsePattern(source, ignoreCase), MATCHED);
  }

  /** Whether it matches anywhere in the line. */
  test(line: string): boolean {
    let frontier = this.#frontier([], "");
    for (let i = 0; i <= line.length; i++) {
      const character = line.charAt(i);
      const next = frontier.moves.get(character) ?? this.#move(frontier, character);
      if (next === true) return true;
      frontier = next;
    }
    return false;
  }

  /** Adds states that match `node` and then go to `next`, and returns the first of them. */
  #compile(node: PatternNode, next: number): number {
    if (++this.#work > 4 * MAX_PATTERN_STATES || this.#states.length > MAX_PATTERN_STATES) {
      throw new SyntaxError(`needs more than the limit of ${MAX_PATTERN_STATES} states`);
    }
    switch (node.kind) {
      case "character":
        return this.#add({ accepts: node.accepts, next: [next] });
      case "assertion":
        return this.#add({ holds: node.holds, next: [next] });
      case "sequence":
        return node.parts.reduceRight((after, part) => this.#compile(part, after), next);
      case "choice":
        return this.#add({ next: node.parts.map((part) => this.#compile(part, next)) });
      case "repetition":
        return this.#compileRepetition(node.part, node.min, node.max, next);
    }
  }

  #compileRepetition(part: PatternNode, min: number, max: number, next: number): number {
    let first = next;
    if (max === Infinity) {
      first = this.#add({ next: [next] });
      this.#states[first].next.push(this.#compile(part, first));
    } else {
      for (let i = 0; i < max - min; i++) first = this.#add({ next: [next, this.#compile(part, first)] });
    }
    for (let i = 0; i < min; i++) first = this.#compile(part, first);
    return first;
  }

  #add(state: State): number {
    return this.#states.push(state) - 1;
  }

  #move(from: Frontier, character: string): Frontier | true {
    const reached = new Set([this.#start, ...from.states]);
    const taken = new Set<number>();
    for (const index of reached) {
      const { accepts, holds, next } = this.#states[index];
      if (accepts) {
        if (accepts.test(character)) taken.add(next[0]);
      } else if (!holds || holds(from.before, character)) next.forEach((state) => reached.add(state));
    }
    // Assertions ask only whether a character belongs to a word, so two examples stand for all.
    const to = reached.has(MATCHED) || this.#frontier([...taken], isWordCharacter(character) ? "w" : " ");
    from.moves.set(character, to);
    return to;
  }

  #frontier(states: number[], before: string): Frontier {
    const key = before + states.sort((a, b) => a - b).join();
    let frontier = this.#frontiers.get(key);
    if (!frontier) {
      if (this.#frontiers.size >= MAX_FRONTIERS) this.#frontiers.clear();
      this.#frontiers.set(key, frontier = { states, before, moves: new Map() });
    }
    return frontier;
  }
}
