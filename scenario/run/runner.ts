// The second pass over a scenario: runs each statement as it is read, and gathers a `repeat` up to its brace.
import { type Backend, Failure } from "./backend.ts";
import { locate, Mistake, type Warn } from "../syntax/errors.ts";
import type { Evaluate } from "./compare.ts";
import { restoreFirstRoom } from "./first_release.ts";
import { Executor, type Frame, type SimpleStatement } from "./executor.ts";
import type { Integer } from "../syntax/integers.ts";
import { DEFAULT_MAX_STATEMENTS, withCommas } from "../syntax/limits.ts";
import { NO_OUTCOME, type Outcome, type Result, RoundsDigest } from "./outcome.ts";
import type { Program } from "../parse/program.ts";
import { type Block, readBlock } from "../parse/blocks.ts";
import { Reader } from "../parse/reader.ts";
import type { CallStatement, Entry, StatementOf } from "../syntax/syntax.ts";

/** Takes a run's results in the order of the file. */
export interface Reporter {
  begin(preamble: readonly string[]): void;
  /** The back end's own `machine` statement, which comes before the entry that it replaces or that needed it. */
  machine(statement: string, entry: Entry | undefined): void;
  /** `evaluate` is for the expressions in the entry's expectation. */
  report(entry: Entry, outcome: Outcome, evaluate?: Evaluate): void;
}

export interface RunnerOptions {
  presets: ReadonlyMap<string, Integer>;
  maxStatements?: number;
  warn?: Warn;
  /** May improve on the outcome of a statement that has cures, before it is reported. */
  revise?(entry: Entry, outcome: Outcome, executed: number): Outcome;
  /** Called after each statement that ran, in every round of a `repeat`, and for the brace that ends a block. */
  observe?(entry: Entry, outcome: Outcome, inRepeat: boolean): void;
  /** Called before each statement and each round. It may throw to end the run. */
  tick?(line: number, executed: number): void;
}

export class Runner {
  readonly executor: Executor;
  readonly #backend: Backend;
  readonly #program: Program;
  readonly #reporter: Reporter;
  readonly #options: RunnerOptions;
  readonly #maxStatements: number;
  readonly #reader: Reader;
  readonly #evaluate: Evaluate = (expression) => this.executor.variables.evaluate(expression);
  #executed = 0;
  #booted = false;
  /** Where the running statement starts. */
  #at = 0;

  constructor(program: Program, backend: Backend, reporter: Reporter, options: RunnerOptions) {
    this.executor = new Executor(backend, options.presets, options.warn ?? (() => {}));
    this.#backend = backend;
    this.#program = program;
    this.#reporter = reporter;
    this.#options = options;
    this.#maxStatements = options.maxStatements ?? DEFAULT_MAX_STATEMENTS;
    this.#reader = new Reader(program.text, program.outline);
  }

  /** Throws a `ScenarioError` for a mistake that shows only now. What was reported until then stands. */
  run(): void {
    try {
      this.#reporter.begin(this.#reader.preamble);
      this.#runBlock();
    } catch (error) {
      throw locate(error, this.#program.text, this.#at);
    }
  }

  /** Runs to the end of the block or the file, and returns the block's brace. */
  #runBlock(): Entry | undefined {
    for (let entry; (entry = this.#reader.next());) {
      const { statement } = entry;
      if (statement.kind === "end") return entry;
      this.#begin(entry);
      if (!this.#booted && statement.kind !== "assign") this.#boot(entry);
      if (statement.kind === "machine") this.#finish(entry, NO_OUTCOME);
      else if (statement.kind === "repeat") this.#runRepeat(entry, statement);
      else if (statement.kind === "frame") this.#runFrame(entry, statement);
      else {
        const evaluate = entry.expected && statement.kind === "call" ? this.#withOldTarget(statement) : undefined;
        this.#finish(entry, this.executor.execute(statement), evaluate);
      }
    }
  }

  /** In `p = realloc(p, 100) => p`, the expectation means the old `p`: the new one would always agree. */
  #withOldTarget({ target, signature }: CallStatement): Evaluate | undefined {
    if (!target || signature.result === "thread") return undefined;
    const { variables } = this.executor;
    const old = variables.find(target);
    return (expression) => variables.evaluateWith(expression, target, old);
  }

  #boot(entry: Entry): void {
    const own = entry.statement.kind === "machine" ? entry.statement : undefined;
    const measured = this.executor.boot(own?.options);
    this.#booted = true;
    restoreFirstRoom(this.#backend, this.#reader.preamble);
    if (measured !== undefined) this.#reporter.machine(measured, own && entry);
  }

  #begin(entry: Entry): void {
    this.#at = entry.at;
    this.#options.tick?.(entry.line, this.#executed);
    if (++this.#executed > this.#maxStatements) {
      const limit = withCommas(this.#maxStatements);
      throw new Mistake(`more than the limit of ${limit} statements have run; raise it with --max-statements`);
    }
  }

  #finish(entry: Entry, outcome: Outcome, evaluate = this.#evaluate): void {
    if (outcome.cures.length > 0) outcome = this.#options.revise?.(entry, outcome, this.#executed) ?? outcome;
    this.#reporter.report(entry, outcome, evaluate);
    if (this.#booted) this.#options.observe?.(entry, outcome, false);
  }

  /** A frame that cannot be opened is passed over. */
  #runFrame(entry: Entry, statement: StatementOf<"frame">): void {
    const frame = this.executor.openFrame(statement.caller);
    this.#reporter.report(entry, NO_OUTCOME);
    if (frame instanceof Failure) {
      const brace = this.#gather(entry);
      this.#assignUnreturned(statement.body);
      this.#finish(brace, this.executor.conclude(frame));
    } else {
      const brace = this.#runBlock()!;
      this.#finish(brace, this.executor.conclude(this.executor.closeFrame(frame)));
    }
  }

  /** Later statements may use what the calls that were passed over would have set. */
  #assignUnreturned(body: Iterable<Entry>): void {
    const { variables } = this.executor;
    for (const { statement } of body) {
      if ("body" in statement) this.#assignUnreturned(statement.body);
      const target = statement.kind === "call" && statement.signature.result !== "thread" && statement.target;
      if (target && target.index === undefined && variables.find(target) === undefined) variables.assign(target, 0);
    }
  }

  /** Reads a block without running it, and returns its brace. */
  #gather(block: Entry): Entry {
    return readBlock(this.#program, this.#reader, block as Block, (entry) => this.#reporter.report(entry, NO_OUTCOME));
  }

  #runRepeat(entry: Entry, statement: StatementOf<"repeat">): void {
    this.#reporter.report(entry, NO_OUTCOME);
    const brace = this.#gather(entry);
    const digest = new RoundsDigest();
    const result = this.#loop(entry, statement, digest);
    this.executor.started = this.executor.target = undefined;
    this.#finish(brace, digest.finish(result));
  }

  #loop(entry: Entry, { count, counter, body }: StatementOf<"repeat">, digest: RoundsDigest): Result {
    const { variables } = this.executor;
    const rounds = variables.evaluate(count);
    if (rounds < 0) throw new Mistake(`cannot repeat ${rounds} times`);
    for (let done = 0; done < rounds; done++) {
      const before = this.#executed;
      if (counter) variables.assign(counter, done);
      const failure = this.#round(body, digest);
      if (this.#executed === before) this.#begin(entry); // so that even an empty loop meets the limit
      if (!failure) continue;
      const completed = failure === "SIGKILL" ? this.#backend.tolerances?.roundsBeforeKill(done) : undefined;
      return new Failure(`${completed ?? done} then ${failure}`);
    }
    return String(rounds);
  }

  /** Returns the result of the first statement that fails. */
  #round(body: Iterable<Entry>, digest: RoundsDigest): string | undefined {
    for (const entry of body) {
      const { statement } = entry;
      this.#begin(entry);
      let failure;
      if (statement.kind === "repeat") {
        const result = this.#loop(entry, statement, digest);
        if (result instanceof Failure) failure = result.result;
      } else if (statement.kind === "frame") {
        failure = this.#frameInRound(entry, this.executor.openFrame(statement.caller), statement.body, digest);
      } else failure = this.#finishInRound(entry, this.executor.execute(statement as SimpleStatement), digest);
      if (failure) return failure;
    }
  }

  #frameInRound(entry: Entry, frame: Frame | Failure, body: Iterable<Entry>, digest: RoundsDigest): string | undefined {
    if (frame instanceof Failure) return this.#finishInRound(entry, this.executor.conclude(frame), digest);
    const failure = this.#round(body, digest);
    this.executor.closeFrame(frame);
    return failure;
  }

  #finishInRound(entry: Entry, outcome: Outcome, digest: RoundsDigest): string | undefined {
    digest.add(outcome);
    this.#options.observe?.(entry, outcome, true);
    return outcome.failed ? outcome.result : undefined;
  }
}
