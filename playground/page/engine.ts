// The page's end of a worker.
import type { Jobs, Reply, Request } from "../worker/jobs.ts";

/** A job that has taken this long is not waited for when a newer one comes. */
const PATIENCE_MS = 400;

/** A job failed, and the message is for the user. */
export class JobError extends Error {}

interface Task extends Request {
  /** Takes nothing if the job was stopped or passed over. */
  resolve(output: unknown): void;
  reject(error: JobError): void;
}

/** Runs one job at a time. Of those that come meanwhile, only the latest is kept. */
export class Engine {
  /** Takes news of a job that is taking long, and then null when no job is. */
  onSlow: (progress: string | null) => void = () => {};
  readonly #script: string;
  #worker: Worker | undefined;
  #running: Task | undefined;
  #waiting: Task | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isSlow = false;

  /** `script` is the address of the worker's code. */
  constructor(script: string) {
    this.#script = script;
  }

  ask<Job extends keyof Jobs>(job: Job, input: Parameters<Jobs[Job]>[0]): Promise<ReturnType<Jobs[Job]> | undefined> {
    return new Promise((resolve, reject) => {
      this.#waiting?.resolve(undefined);
      this.#waiting = { job, input, resolve: resolve as Task["resolve"], reject };
      if (this.#isSlow) this.#abandon();
      else if (!this.#running) this.#next();
    });
  }

  stop(): void {
    this.#waiting?.resolve(undefined);
    this.#waiting = undefined;
    if (this.#running) this.#abandon();
  }

  #abandon(): void {
    this.#running!.resolve(undefined);
    this.#discardWorker();
  }

  #discardWorker(): void {
    this.#worker!.onmessage = this.#worker!.onerror = null;
    this.#worker!.terminate();
    this.#worker = undefined;
    this.#next();
  }

  #next(): void {
    clearTimeout(this.#timer);
    if (this.#isSlow) this.onSlow(null);
    this.#isSlow = false;
    const task = this.#running = this.#waiting;
    this.#waiting = undefined;
    if (!task) return;
    (this.#worker ??= this.#start()).postMessage({ job: task.job, input: task.input } satisfies Request);
    this.#timer = setTimeout(() => {
      if (this.#waiting) return this.#abandon();
      this.#isSlow = true;
      this.onSlow("");
    }, PATIENCE_MS);
  }

  #start(): Worker {
    const worker = new Worker(this.#script);
    worker.onmessage = ({ data }: MessageEvent<Reply>) => {
      if ("progress" in data) return void (this.#isSlow && this.onSlow(data.progress));
      if ("failure" in data) this.#running!.reject(new JobError(data.failure));
      else this.#running!.resolve(data.output);
      this.#next();
    };
    worker.onerror = ({ message }) => {
      this.#running?.reject(new JobError(`the browser ended the run: ${message ?? "it gave no reason"}`));
      this.#discardWorker();
    };
    return worker;
  }
}
