// Makes many replays of one file on all cores.
//
// The workers run this same module. That way there is no other file to find, whether this one is part of a clone, of
// a bundle or of an import by URL.
import { availableParallelism, freemem } from "node:os";
import * as threads from "node:worker_threads";
import type { Replay, ReplayOptions } from "../../trace/mod.ts";
import { CliError } from "../errors.ts";
import { loadHost } from "../terminal/host.ts";
import { StatusLine } from "./status_line.ts";
import { replayQuietly } from "./trace_file.ts";
import { WORKER_NAME } from "./worker_name.ts";

/** What a worker needs beyond the pages of the model. */
const WORKER_BYTES = 200 * 2 ** 20;

interface Job {
  path: string;
  options: ReplayOptions;
}

/** One end of the line between the pool and a worker. */
interface Port<Out, In> {
  postMessage(message: Out): void;
  onmessage: ((event: { data: In }) => void) | null;
}

/** An answer of null says that the worker could not do the job. */
type WorkerPort = Port<Job, Replay | null> & { terminate(): unknown };

/** Deno has the web's workers, and only those can be loaded from a URL. */
const web = globalThis as unknown as Port<Replay | null, Job> & {
  name?: string;
  Worker?: new (url: string, options: object) => WorkerPort & { onerror(event: { preventDefault(): void }): void };
};

function startWorker(): WorkerPort {
  if (web.Worker) {
    const worker = new web.Worker(import.meta.url, { type: "module", name: WORKER_NAME });
    worker.onerror = (event) => (event.preventDefault(), worker.onmessage?.({ data: null }));
    return worker;
  }
  const worker = new threads.Worker(new URL(import.meta.url), { argv: [WORKER_NAME], workerData: WORKER_NAME });
  const port: WorkerPort = {
    postMessage: (job) => worker.postMessage(job),
    terminate: () => worker.terminate(),
    onmessage: null,
  };
  worker.on("message", (data) => port.onmessage?.({ data })).on("error", () => port.onmessage?.({ data: null }));
  return port;
}

async function answer({ path, options }: Job): Promise<Replay | null> {
  await loadHost();
  try {
    return replayQuietly(path, options);
  } catch (error) {
    if (error instanceof CliError) return null;
    throw error;
  }
}

if (web.name === WORKER_NAME) web.onmessage = async ({ data }) => web.postMessage(await answer(data));
else if (!web.Worker && threads.workerData === WORKER_NAME) {
  threads.parentPort!.on("message", async (job) => threads.parentPort!.postMessage(await answer(job)));
}

/** Deno tells these to anyone, where Node's functions would need a permission there. */
const cores = (): number => globalThis.navigator?.hardwareConcurrency ?? availableParallelism();
const freeBytes = (): number => web.Worker ? 8 * 2 ** 30 : freemem();

export class ReplayPool {
  readonly #path: string;
  readonly #status = new StatusLine();
  readonly #workers: (WorkerPort | null)[] = [];
  #done = 0;
  #highestPeak = 0;

  constructor(path: string) {
    this.#path = path;
  }

  async replayAll(batch: ReplayOptions[]): Promise<Replay[]> {
    const replays: Replay[] = [];
    const total = this.#done + batch.length;
    const show = (): void => this.#status.show(`tuning: ${this.#done} of ${total} replays so far`);
    const timer = setInterval(show, 200);
    let next = 0;
    const work = async (lane: number): Promise<void> => {
      for (let index; (index = next++) < batch.length; this.#done++, show()) {
        const job = { path: this.#path, options: batch[index] };
        // What a worker cannot do is done here, which also gives a bad file its proper message.
        replays[index] = await this.#inWorker(lane, job) ?? replayQuietly(job.path, job.options);
        this.#highestPeak = Math.max(this.#highestPeak, replays[index].peakAnonymous);
      }
    };
    // A replay can take as much of the host's memory as its program did.
    const lanes = Math.max(1, Math.min(cores(), Math.floor(freeBytes() / (1.5 * this.#highestPeak + WORKER_BYTES))));
    try {
      await Promise.all(Array.from({ length: lanes }, (_, lane) => work(lane)));
    } finally {
      next = batch.length;
      clearInterval(timer);
    }
    return replays;
  }

  close(): void {
    for (const worker of this.#workers) worker?.terminate();
    this.#status.clear();
  }

  async #inWorker(lane: number, job: Job): Promise<Replay | null> {
    try {
      if (this.#workers[lane] === undefined) this.#workers[lane] = startWorker();
    } catch {
      this.#workers[lane] = null;
    }
    const worker = this.#workers[lane];
    if (worker === null) return null;
    const replay = await new Promise<Replay | null>((resolve) => {
      worker.onmessage = ({ data }) => resolve(data);
      worker.postMessage(job);
    });
    if (replay === null) {
      worker.terminate();
      this.#workers[lane] = null;
    }
    return replay;
  }
}
