// What can be told of a scenario without running it.
import { Variables } from "./run/variables.ts";
import { Warnings } from "./run/warnings.ts";
import { Mistake, type ScenarioWarning } from "./syntax/errors.ts";
import { parseProgram } from "./parse/program.ts";
import { Reader } from "./parse/reader.ts";
import type { Entry, StatementOf } from "./syntax/syntax.ts";

/** A variable that is worth varying: it is set once, outside any block, to a constant. */
export interface ScenarioVariable {
  /** Its name, for the `set` of `runScenario`. */
  name: string;
  /** The value that the scenario gives it. */
  value: number | bigint;
  /** That value as it was written, such as `512M`. */
  text: string;
  /** The number of the assignment's line, from 1. */
  line: number;
  /** The column where the value starts, from 1. */
  from: number;
  /** The column after its end. */
  to: number;
  /** Whether the value has a unit. */
  isSize: boolean;
}

/** What `surveyScenario` returns. */
export interface ScenarioSurvey {
  /** The warnings that need no run. */
  warnings: ScenarioWarning[];
  /** In the order of the file. */
  variables: ScenarioVariable[];
}

/**
 * Reads a scenario without running it. Throws `ScenarioError` for a mistake.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 *
 * const { variables } = surveyScenario("size = 4K\nspawn app\napp: p = malloc(size)");
 * assertEquals(variables.map(({ name, value }) => [name, value]), [["size", 4096]]);
 * ```
 */
export function surveyScenario(text: string): ScenarioSurvey {
  if (typeof text !== "string") {
    throw new TypeError(`cannot read a scenario: expected its text, but got ${typeof text}`);
  }
  const program = parseProgram(text);
  const warnings: ScenarioWarning[] = [];
  new Warnings(program, (warning) => warnings.push(warning));
  const found = new Map<string, ScenarioVariable | undefined>();
  const reader = new Reader(program.text, program.outline);
  for (let entry, depth = 0; (entry = reader.next());) {
    const { statement } = entry;
    if ("body" in statement) depth++;
    else if (statement.kind === "end") depth--;
    const target = statement.kind === "repeat"
      ? statement.counter
      : "target" in statement
      ? statement.target
      : undefined;
    if (!target) continue;
    const isCandidate = statement.kind === "assign" && depth === 0 && target.index === undefined &&
      !found.has(target.name);
    found.set(target.name, isCandidate ? constantVariable(program.text, entry, statement) : undefined);
  }
  return { warnings, variables: [...found.values()].filter((variable) => variable !== undefined) };
}

function constantVariable(
  source: string,
  entry: Entry,
  { target, value }: StatementOf<"assign">,
): ScenarioVariable | undefined {
  const text = source.slice(source.indexOf("=", target.at) + 1, entry.end).trimStart();
  const to = entry.end - entry.start + 1;
  const isSize = /\d\s*[kmgt]i?b?\b|\b[KMGT]i?B\b/i.test(text);
  try {
    return {
      name: target.name,
      value: new Variables().evaluate(value),
      text,
      line: entry.line,
      from: to - text.length,
      to,
      isSize,
    };
  } catch (error) {
    if (error instanceof Mistake) return undefined; // It depends on another variable.
    throw error;
  }
}
