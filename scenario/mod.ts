// The scenario language's public face.
export {
  type Answer,
  type Difference,
  runScenario,
  type ScenarioOptions,
  type ScenarioResult,
  type ScenarioStep,
} from "./run_scenario.ts";
export { ScenarioError } from "./syntax/errors.ts";
