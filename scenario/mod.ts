// The scenario language's public face.
export {
  type Answer,
  type Difference,
  type Incident,
  type LineResult,
  runScenario,
  type ScenarioOptions,
  type ScenarioResult,
  type ScenarioStep,
} from "./run_scenario.ts";
export { type ScenarioSurvey, type ScenarioVariable, surveyScenario } from "./survey.ts";
export { ScenarioError, ScenarioWarning } from "./syntax/errors.ts";
