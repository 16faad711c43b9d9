// What the page may ask of its worker. Only the worker has the model; the page imports these as types.
import { scenarioFromLog } from "../../oom_log/mod.ts";
import { plotHtml, reportHtml } from "../../report/html.ts";
import { vocabulary } from "../../scenario/vocabulary.ts";
import { explain } from "./log.ts";
import { run } from "./scenario.ts";
import { replay, tune } from "./trace.ts";

/** Takes a few words on how far a job has come. */
export type Progress = (words: string) => void;

export const JOBS = {
  vocabulary: (_: null) => vocabulary(),
  run,
  reportPage: reportHtml,
  replay,
  tune,
  plotPage: plotHtml,
  explain,
  scenarioFromLog: ({ log, report }: { log: string; report: number }) => scenarioFromLog(log, { report }),
};

export type Jobs = typeof JOBS;

export interface Request {
  job: keyof Jobs;
  input: unknown;
}

export type Reply = { progress: string } | { output: unknown } | { failure: string };
