// Follows the traced run, stream by stream: who started, forked and ended, and what they really held. The calls go on
// to the model for as long as it has the process.
import { MiB } from "../../kernel/base/units.ts";
import { TraceError } from "../format/errors.ts";
import type { StreamListener } from "../format/merge.ts";
import { IS_CALL, type RecordReader, Tag } from "../format/records.ts";
import { Model, type Program } from "./model.ts";
import { conditionsFor, LARGEST_SIZE, libcFor, type ReplayOptions, THP_MODES } from "./options.ts";
import type { ReplayedProcess } from "./process.ts";
import { RealMemory, type RealProcess } from "./real_memory.ts";
import type { Conditions } from "./result.ts";

const { TIME } = Tag;

type Machine = Omit<Conditions, keyof Program>;

/** What is known of the run as a whole. */
export class Run {
  readonly real: RealMemory = new RealMemory();
  /** These are there from the first program's start. */
  setup: { program: string; traced: Conditions; conditions: Conditions; model: Model } | null = null;
  machine: Machine | null = null;
  calls = 0;
  /** Not counting the main ones. */
  threads = 0;
  readonly unfinished: string[] = [];
  /** The names of programs whose tracer gave up, and of those with a malloc of their own. */
  readonly abandoned: Set<string> = new Set();
  readonly ownMallocs: Set<string> = new Set();
  readonly glibcVersions: Set<number> = new Set();
  /** Programs that were started and have no stream so far, by pid. */
  readonly awaited: Map<number, string> = new Map();
  readonly pids: Set<number> = new Set();
  hasBlankPages = false;
  /** Children whose streams are yet to come, by the number of the stream. */
  readonly children: Map<number, Stream> = new Map();
  readonly #options: ReplayOptions;

  constructor(options: ReplayOptions) {
    this.#options = options;
  }

  beginStream(number: number): StreamListener {
    const stream = this.children.get(number) ?? new Stream(this);
    this.children.delete(number);
    return stream;
  }

  /** The model, which is made when the first program starts. */
  modelFor({ name, ...settings }: Program): Model {
    if (this.machine === null) throw TraceError.damaged("it does not describe its machine");
    if (this.setup === null) {
      const traced = { ...settings, ...this.machine };
      const conditions = conditionsFor(traced, this.#options);
      this.setup = { program: name, traced, conditions, model: new Model(traced, conditions, this.#options) };
    }
    return this.setup.model;
  }
}

/** One program in one process. */
class Stream implements StreamListener {
  readonly #run: Run;
  readonly #env: Record<string, string> = {};
  #name = "";
  /** 0 until it has started. The stream of a fork that failed never does. */
  #pid = 0;
  #isLeaving = false;
  #real: RealProcess | null = null;
  #model: Model | null = null;
  #process: ReplayedProcess | null = null;

  constructor(run: Run) {
    this.#run = run;
  }

  record(tag: number, reader: RecordReader): void {
    this.#run.calls += IS_CALL[tag];
    if (tag > TIME && this.#follow(tag, reader)) return;
    if (tag === Tag.THREAD_START) this.#run.threads++;
    if (tag === Tag.BLOCK_BLANK || tag === Tag.MAP_BLANK) this.#run.hasBlankPages = true;
    const process = this.#process;
    const model = this.#model!;
    if (process === null || process.hasEnded || model.hasStopped) return;
    model.calls += IS_CALL[tag];
    try {
      process.apply(tag, reader.fields);
    } catch (error) {
      model.handle(error, this.#name);
    }
  }

  end(livesOn: boolean): void {
    const run = this.#run;
    if (livesOn) return void run.abandoned.add(this.#name);
    if (this.#pid !== 0 && !this.#isLeaving) run.unfinished.push(this.#name);
    if (this.#process !== null && !this.#model!.hasStopped) this.#model!.end(this.#process);
    if (this.#real !== null) run.real.end(this.#real);
    if (this.#model !== null) this.#model.meter.real = run.real.held;
  }

  /** Returns whether the record is one of those about the run, and not for the model's process. */
  #follow(tag: number, { fields, text }: RecordReader): boolean {
    const run = this.#run;
    switch (tag) {
      case Tag.MACHINE:
        run.machine ??= machineFrom(fields);
        return true;
      case Tag.SETTING:
        if (text.includes("=")) this.#env[text.split("=", 1)[0]] = text.slice(text.indexOf("=") + 1);
        return true;
      case Tag.START:
        this.#start(fields, text);
        return true;
      case Tag.FORK:
        run.children.set(fields[0], this.#fork());
        return true;
      case Tag.FORKED:
        run.pids.add(this.#pid = fields[0]);
        return true;
      case Tag.EXEC:
      case Tag.EXEC_FAILED:
        if (fields[0] === this.#pid) this.#isLeaving = tag === Tag.EXEC;
        if (tag === Tag.EXEC) run.awaited.set(fields[0], text);
        else run.awaited.delete(fields[0]);
        return true;
      case Tag.SPAWN:
        if (!run.pids.has(fields[0])) run.awaited.set(fields[0], text);
        return true;
      case Tag.EXIT:
        return this.#isLeaving = true;
      case Tag.REAL:
      case Tag.REAL_SHARED:
        if (this.#real === null || this.#model === null) return true;
        run.real.sample(this.#real, tag === Tag.REAL ? "anonymous" : "shared", fields[0]);
        this.#model.meter.real = run.real.held;
        return true;
    }
    return false;
  }

  #start([pid, glibcMinor, hasOwnMalloc, rlimitAs, rlimitData]: Float64Array, name: string): void {
    const run = this.#run;
    if (this.#real !== null) throw TraceError.damaged("a stream starts twice");
    const program = {
      name,
      env: this.#env,
      libc: libcFor(glibcMinor),
      rlimitAs: rlimitAs || null,
      rlimitData: rlimitData || null,
    };
    if (hasOwnMalloc) run.ownMallocs.add(name);
    else run.glibcVersions.add(glibcMinor);
    run.awaited.delete(pid);
    run.pids.add(pid);
    this.#name = name;
    this.#pid = pid;
    this.#real = run.real.start();
    this.#model = run.modelFor(program);
    if (!this.#model.hasStopped) this.#process = this.#model.start(program);
  }

  #fork(): Stream {
    const [process, model] = [this.#process, this.#model];
    if (this.#real === null || model === null) throw TraceError.damaged("a stream forks before it starts");
    const child = new Stream(this.#run);
    child.#name = this.#name;
    child.#real = this.#run.real.fork(this.#real);
    child.#model = model;
    if (process === null || process.hasEnded || model.hasStopped) return child;
    model.calls++;
    try {
      child.#process = model.adopt(process.fork());
    } catch (error) {
      model.handle(error, this.#name);
    }
    return child;
  }
}

function machineFrom([cpus, ram, swap, overcommit, thp, memoryMax]: Float64Array): Machine {
  return {
    ram: Math.min(Math.max(ram, MiB), LARGEST_SIZE),
    swap: Math.min(swap, LARGEST_SIZE),
    cpus: Math.min(Math.max(cpus, 1), 8192),
    overcommit: Math.min(overcommit, 2),
    thp: THP_MODES[thp] ?? "never",
    memoryMax: memoryMax || null,
  };
}
