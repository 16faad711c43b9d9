// What a search finds. Everything can be written as JSON.

/** The first thing that went wrong in a run. */
export interface Failure {
  /** The line of the scenario, from 1. Null for a trace. */
  line: number | null;
  /** In a few words, such as `app was killed`. */
  what: string;
  /** The rule and its figures. */
  why: string[];
}

/** A value that works, next to one that does not. */
export interface Edge {
  /** Whether `value` is the smallest or the largest of the values around it that work. */
  direction: "smallest" | "largest";
  /** It was run, and nothing failed. */
  value: number;
  /** The nearest value that was run and failed: the next for a count, and within 1% for a size. */
  failsAt: number;
  /** What went wrong there. */
  failure: Failure;
}

/** The result of `fitScenario` and `fitTrace`. */
export interface Fit {
  /** The name of what was varied. */
  variable: string;
  /** Whether its values are bytes. */
  isSize: boolean;
  /** The value at the edge, or if there are several, at the one nearest to where the search began. Null if none. */
  value: number | null;
  /** That edge's direction. */
  direction: Edge["direction"] | null;
  /** Every edge found, lowest first. */
  edges: Edge[];
  /** If every value failed, what went wrong where the search began. */
  failure: Failure | null;
  /** The lowest value that ran. */
  from: number;
  /** The highest. */
  to: number;
  /** How many runs it took. */
  runs: number;
}
