// Watches a run, and keeps what its report will show.
import { type Machine, machineOf } from "../../kernel/internals.ts";
import type { KernelEvents, Process } from "../../kernel/mod.ts";
import { PAGE_SIZE } from "../../kernel/base/units.ts";
import { withCommas } from "../../scenario/syntax/limits.ts";
import type { ScenarioStep } from "../../scenario/run_scenario.ts";
import { Allowance } from "./allowance.ts";
import { Gauges, type Reading } from "./gauges.ts";
import { History, type Peak } from "./history.ts";
import { Inspector, type Sighting } from "./inspector.ts";
import { type Passage, PassageCutter } from "./passage.ts";
import { shortLine, shortName } from "./text.ts";

const MOST_VICTIMS = 4;
const MOST_WHY_LINES = 24;
const LONGEST_STATEMENT = 200;
/** So many statements outside loops may each be read with care, and a long loop must not cost them their views. */
const HANDWRITTEN_LENGTH = 200;

/** The kills of the running statement. */
interface Kills {
  count: number;
  labels: string[];
  victims: Sighting[];
  /** The machine just before the first. */
  reading: Reading | undefined;
}

export class Recorder {
  readonly history: History = new History();
  /** Known from the first step on. A scenario may have none. */
  machine: Machine | undefined;
  readonly #allowance = new Allowance();
  readonly #cutter = new PassageCutter();
  readonly #passes = new Map<number, number>();
  #gauges!: Gauges;
  #inspector!: Inspector;
  #peak: Peak = { used: 0, committed: 0 };
  #kills: Kills | undefined;
  #refused: Process | undefined;
  #latest: { step: ScenarioStep; passage: Passage | undefined; kills: Kills | undefined } | undefined;

  /** Takes each line of the transcript. */
  line(text: string): void {
    this.#cutter.add(text);
  }

  /** Takes each statement that has run. */
  step(step: ScenarioStep): void {
    const { history } = this;
    const machine = this.machine ??= this.#attach(step);
    history.advance(step.inRepeat);
    this.#allowance.earnForStatement();
    if (step.inRepeat) this.#passes.set(step.line, (this.#passes.get(step.line) ?? 0) + 1);
    if (step.result === "ok" && step.statement.includes("memory.max")) this.#gauges.findLimitedGroups();
    this.#peak.used = Math.max(this.#peak.used, machine.root.current * PAGE_SIZE);
    this.#peak.committed = Math.max(this.#peak.committed, machine.committed * PAGE_SIZE);
    this.#latest = { step, passage: step.inRepeat ? undefined : this.#cutter.cut(), kills: this.#kills };
    const isMarked = (step.failed || this.#kills !== undefined) && this.#mark(step);
    if (isMarked || history.isDue) {
      const isNotable = isMarked || (!step.inRepeat && history.place.outer <= HANDWRITTEN_LENGTH);
      this.#keep(isNotable ? "notable" : "ordinary");
    }
    this.#kills = this.#refused = undefined;
  }

  /** Call once, after the last step. */
  finish(): void {
    if (!this.#latest) return;
    const { moments, place } = this.history;
    this.#cutter.finish(this.#latest.passage!);
    if (moments.at(-1)?.number !== place.number) this.#keep("last");
    else if (!this.#allowance.remains) {
      this.#allowance.open("last");
      moments.at(-1)!.sightings = this.#sightings();
    }
    this.history.sweep();
  }

  /** No process can die in the first statement, so it is not too late to listen. */
  #attach({ kernel, threads }: ScenarioStep): Machine {
    const machine = machineOf(kernel);
    this.#gauges = new Gauges(machine, this.#allowance);
    this.#inspector = new Inspector(this.#allowance, threads);
    kernel.on("kill", (event) => this.#noteKill(event));
    kernel.on("refusal", ({ process }) => this.#refused = process);
    return machine;
  }

  #noteKill({ process, signal, cause }: KernelEvents["kill"]): void {
    if (!this.#kills) {
      const mayKeep = this.history.mayKeepKill;
      if (mayKeep) this.#allowance.open("notable");
      this.#kills = { count: 0, labels: [], victims: [], reading: mayKeep ? this.#gauges.read() : undefined };
    }
    const kills = this.#kills;
    if (++kills.count > MOST_VICTIMS) return;
    const killer = cause.kind === "oom" ? "the OOM killer" : cause.kind === "panic" ? "a kernel panic" : signal;
    kills.labels.push(`${shortName(process.name)} killed by ${killer}`);
    const victim = kills.reading && this.#inspector.dying(process, signal, this.history.place.number + 1);
    if (victim) kills.victims.push(victim);
  }

  /** Counts the statement's incidents, and returns whether it is the first of a cluster. */
  #mark({ statement, result, failed, inRepeat }: ScenarioStep): boolean {
    const { refusals, killsInLoops, killsOutside, place: { number, outer } } = this.history;
    let isFirst = false;
    if (this.#kills) {
      const [incidents, place] = inRepeat ? [killsInLoops, number] : [killsOutside, outer];
      isFirst = incidents.isFresh(place);
      incidents.add(number, place, this.#kills.count, this.#kills.labels);
    }
    // A brace only repeats the failure inside its block, and a call by the dead is refused by nobody.
    if (failed && statement !== "}" && !/^(SIG|dead)/.test(result)) {
      isFirst ||= refusals.isFresh(outer);
      const action = /(\w+)\s*\(/.exec(statement.slice(0, LONGEST_STATEMENT))?.[1] ?? statement.split(/\s/, 1)[0];
      refusals.add(number, outer, 1, [`${shortName(action)} refused: ${result.split(" ").at(-1)}`]);
    }
    return isFirst;
  }

  #keep(rank: "ordinary" | "notable" | "last"): void {
    const { step: { line, statement, result, failed, why, inRepeat }, passage, kills } = this.#latest!;
    const unsaid = why.length - MOST_WHY_LINES;
    // After a loop, the last lines are about the failure that ended it.
    const shownWhy = unsaid > 0 ? why.toSpliced(MOST_WHY_LINES / 2, unsaid, `… ${withCommas(unsaid)} more lines`) : why;
    this.#allowance.open(rank);
    const reading = this.#gauges.read();
    this.history.keep({
      ...this.history.place,
      line,
      pass: inRepeat ? this.#passes.get(line)! : 0,
      statement: shortLine(statement, LONGEST_STATEMENT),
      result: shortLine(result),
      failed,
      why: shownWhy.map((text) => shortLine(text)),
      passage,
      overcommitMode: this.machine!.settings.overcommitMemory,
      processes: this.machine!.tasks.size,
      sightings: this.#sightings(),
      reading,
      atKill: kills?.reading,
      peak: this.#peak,
    });
    this.#peak = { used: 0, committed: 0 };
  }

  /** The victims come first, then whoever was refused or is named in the statement, then the largest. */
  #sightings(): Sighting[] {
    const { step, kills } = this.#latest!;
    const largest = this.#gauges.largest.map((task) => task.process).sort((a, b) => a.pid - b.pid);
    const chosen = new Set([this.#refused, this.#named(step, largest), ...largest]);
    const living = [...chosen].flatMap((process) =>
      (process?.alive && this.#inspector.living(process, this.history.place.number)) || []
    );
    return [...kills?.victims ?? [], ...living];
  }

  #named({ statement, kernel }: ScenarioStep, largest: Process[]): Process | undefined {
    const name = /^(?:spawn\s+|heap\s+)?([^\s:]+)/.exec(statement)?.[1];
    const processes = this.#allowance.remains ? kernel.processes : largest;
    this.#allowance.spend(processes.length / 4);
    return processes.findLast((process) => process.name === name);
  }
}
