/**
 * Makes the pages of `brkmap run --html` and `brkmap replay --html`.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { runScenario } from "../mod.ts";
 * import { Report } from "./mod.ts";
 *
 * const scenario = "spawn app\napp: malloc(1T)";
 * const report = new Report(scenario);
 * runScenario(scenario, { onLine: report.onLine, onStep: report.onStep });
 *
 * assert.match(report.toHtml("too much"), /^<!doctype html>[^]*RAM plus swap/);
 * ```
 *
 * @module
 */

export { Report } from "./report.ts";
export { type Plot, renderPlot } from "./plot.ts";
