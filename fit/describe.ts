// Writes the result of a search for people.
import { printable } from "../scenario/text/printable.ts";
import type { Edge, Failure, Fit } from "./result.ts";

/** The lines that `brkmap fit` prints. They have no control characters. */
export function describeFit(fit: Fit): string[] {
  const { variable, edges, failure } = fit;
  const show = (value: number): string => showValue(value, fit.isSize);
  const edge = ({ direction, value, failsAt, failure }: Edge): string[] => [
    `${variable} = ${show(value)} is the ${direction} that works${fit.isSize ? ", to within 1%" : ""}.`,
    ...explained(`With ${show(failsAt)}`, failure),
  ];
  const range = `from ${show(fit.from)} to ${show(fit.to)}`;
  const lines = edges.length === 1 ? edge(edges[0]) : edges.length > 1
    ? [
      `There is more than one edge: ${variable} has ${edges.length} among the values tried, ${range}.`,
      ...edges.flatMap(edge),
    ]
    : failure
    ? [`There is no edge: every ${variable} tried, ${range}, fails.`, ...explained("For example", failure)]
    : [`There is no edge: every ${variable} tried, ${range}, works.`];
  return lines.map(printable);
}

/** Exact, and as a scenario or `--set` would take it. */
export function showValue(value: number, isSize: boolean): string {
  const power = isSize && value !== 0 ? [4, 3, 2, 1].find((power) => value % 1024 ** power === 0) : undefined;
  return power ? `${value / 1024 ** power}${" KMGT"[power]}` : String(value);
}

function explained(opening: string, { line, what, why }: Failure): string[] {
  return [`${opening}, ${what}${line === null ? "" : ` (line ${line})`}.`, ...why.map((text) => `  ${text}`)];
}
