// The worker: one job at a time, off the page's thread. The page stops a job by ending the worker.
import { JOBS, type Progress, type Reply, type Request } from "./jobs.ts";

function reply(message: Reply): void {
  postMessage(message);
}

addEventListener("message", ({ data: { job, input } }: MessageEvent<Request>) => {
  const perform = JOBS[job] as (input: unknown, progress: Progress) => unknown;
  try {
    reply({ output: perform(input, (progress) => reply({ progress })) });
  } catch (error) {
    reply({ failure: error instanceof Error ? error.message : String(error) });
  }
});
