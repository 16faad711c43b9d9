/**
 * Finds the edge at which a scenario or a traced program just fits: the smallest limit, or the most workers.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { describeFit, fitScenario } from "./mod.ts";
 *
 * const text = `workers = 4
 * machine ram=512M
 * repeat workers as i {
 *   spawn w[i]
 *   w[i]: p = malloc(50M)
 *   w[i]: memset(p, 1, 50M)
 * }`;
 * const fit = fitScenario(text, { vary: "workers" });
 * assert.equal(fit.value, 10);
 * assert.equal(describeFit(fit)[0], "workers = 10 is the largest that works.");
 * ```
 *
 * @module
 */

export { describeFit } from "./describe.ts";
export type { RangeOptions } from "./range.ts";
export type { Edge, Failure, Fit } from "./result.ts";
export { type FitOptions, fitScenario } from "./scenario.ts";
export { fitTrace, type FitTraceOptions } from "./trace.ts";
