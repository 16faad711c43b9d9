// Remembers how each value fared, and narrows down the edges between those that work and those that do not.
import { PAGE_SIZE } from "../kernel/base/units.ts";
import type { Edge, Failure, Fit } from "./result.ts";

/** How one run ended. A value is `unusable` if the run could not be made or finished, as with a RAM of 4 KiB. */
export type Outcome = { kind: "works" } | { kind: "fails"; failure: Failure } | { kind: "unusable"; isCostly: boolean };

/** A size is narrowed down to this share of itself. */
const PRECISION = 0.005;
/** A scenario that flips at every other value would never be done. */
const MOST_EDGES = 8;

export class Trials {
  readonly #outcomes = new Map<number, Outcome>();
  readonly #isSize: boolean;
  readonly #run: (value: number) => Outcome;

  constructor(isSize: boolean, run: (value: number) => Outcome) {
    this.#isSize = isSize;
    this.#run = run;
  }

  /** Runs each value only once. */
  at(value: number): Outcome {
    if (!this.#outcomes.has(value)) this.#outcomes.set(value, this.#run(value));
    return this.#outcomes.get(value)!;
  }

  /** A value near this one that people would write: for a size, a multiple of a large power of two. */
  round(value: number, how: (value: number) => number = Math.round): number {
    const unit = this.#isSize ? 2 ** Math.floor(Math.log2(Math.max(1, Math.abs(value) * PRECISION))) : 1;
    // Whole pages, where 1% allows, as many calls take nothing else.
    const step = this.#isSize && value >= 100 * PAGE_SIZE ? Math.max(unit, PAGE_SIZE) : unit;
    return how(value / step) * step + 0;
  }

  /** Bisects wherever a value that works has a neighbour that does not. Returns the edges, lowest first. */
  narrow(): Edge[] {
    const edges: Edge[] = [];
    const values = this.#sorted();
    for (let i = 1; i < values.length && edges.length < MOST_EDGES; i++) {
      const [low, high] = [values[i - 1], values[i]];
      if (this.#works(low) === this.#works(high)) continue;
      const edge = this.#works(low) ? this.#bisect(low, high) : this.#bisect(high, low);
      if (edge) edges.push(edge);
    }
    return edges;
  }

  /** `start` is where the search began. */
  result(variable: string, start: number): Fit {
    const edges = this.narrow();
    const nearest = (a: number, b: number): number => Math.abs(a - start) - Math.abs(b - start);
    const [edge] = edges.toSorted((a, b) => nearest(a.value, b.value));
    const ran = this.#sorted().filter((value) => this.at(value).kind !== "unusable");
    const first = this.at(ran.toSorted(nearest)[0]);
    return {
      variable,
      isSize: this.#isSize,
      value: edge?.value ?? null,
      direction: edge?.direction ?? null,
      edges,
      failure: !edge && first.kind === "fails" ? first.failure : null,
      from: ran[0],
      to: ran.at(-1)!,
      runs: this.#outcomes.size,
    };
  }

  /** Whether any value could be run. */
  get hasRun(): boolean {
    return [...this.#outcomes.values()].some(({ kind }) => kind !== "unusable");
  }

  /** Null if the values that work end only where values become unusable. */
  #bisect(good: number, bad: number): Edge | null {
    for (;;) {
      const outcome = this.at(bad);
      if (outcome.kind === "unusable" && outcome.isCostly) return null;
      const middle = this.round((good + bad) / 2);
      const isClose = this.#isSize && Math.abs(good - bad) <= Math.min(good, bad) * PRECISION;
      if (isClose || middle <= Math.min(good, bad) || middle >= Math.max(good, bad)) {
        if (outcome.kind !== "fails") return null;
        return { direction: good > bad ? "smallest" : "largest", value: good, failsAt: bad, failure: outcome.failure };
      }
      if (this.#works(middle)) good = middle;
      else bad = middle;
    }
  }

  #works(value: number): boolean {
    return this.at(value).kind === "works";
  }

  #sorted(): number[] {
    return [...this.#outcomes.keys()].sort((a, b) => a - b);
  }
}
