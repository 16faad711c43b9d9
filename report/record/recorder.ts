// Watches a run, and keeps what its report will show.
import type { KernelEvents, Process } from "../../kernel/mod.ts";
import type { ScenarioStep } from "../../scenario/mod.ts";
import { Allowance, type Rank } from "./allowance.ts";
import { Census } from "./census.ts";
import { History, type Instant } from "./history.ts";
import { Inspector } from "./inspector.ts";
import { type Passage, PassageCutter } from "./passage.ts";
import { counted, shortLine, shortName } from "./text.ts";

const MOST_LABELS = 4;
const MOST_WHY_LINES = 24;
const LONGEST_STATEMENT = 200;
/** So many statements outside loops may each be read with care, and a long loop must not cost them their views. */
const HANDWRITTEN_LENGTH = 200;

/** The kills of the running statement. */
interface Kills {
  count: number;
  labels: string[];
  /** The machine just before the first, if the statement may be kept. */
  instant: Instant | undefined;
}

export class Recorder {
  readonly history: History = new History();
  /** From the first step on. A scenario may have none. */
  census: Census | undefined;
  readonly #allowance: Allowance;
  readonly #inspector: Inspector;
  readonly #cutter: PassageCutter;
  #kills: Kills | undefined;
  #latest: { step: ScenarioStep; passage: Passage | undefined; kills: Kills | undefined } | undefined;

  constructor(scenario: string, allowance: Allowance = new Allowance()) {
    this.#allowance = allowance;
    this.#inspector = new Inspector(allowance);
    this.#cutter = new PassageCutter(scenario);
  }

  /** Takes each line of the transcript. */
  line(text: string): void {
    this.#cutter.add(text);
  }

  /** Takes each statement that has run. */
  step(step: ScenarioStep): void {
    const { history } = this;
    const census = this.census ??= this.#attach(step);
    history.advance(step.line, step.inRepeat);
    this.#allowance.earnForStatement();
    this.#inspector.note(step);
    this.#latest = { step, passage: step.inRepeat ? undefined : this.#cutter.cut(), kills: this.#kills };
    const isMarked = (step.failed || this.#kills !== undefined) && this.#mark(step);
    if (isMarked || (!step.inRepeat && history.place.outer <= HANDWRITTEN_LENGTH)) this.#keep("notable");
    else if (history.isNeeded || (history.isDue && census.isAffordable)) this.#keep("ordinary");
    else census.observe(step.caller?.process);
    this.#kills = undefined;
  }

  /** Call after the last step, also that of a run which a mistake ended. */
  finish(): void {
    const latest = this.#latest;
    if (!latest) return;
    const { moments, place } = this.history;
    if (latest.passage) this.#cutter.finish(latest.passage);
    else latest.passage = this.#cutter.cut();
    const last = moments.at(-1);
    if (last?.number !== place.number) this.#keep("last");
    else {
      last.passage = latest.passage;
      if (!this.#allowance.remains) {
        this.#allowance.open("last");
        last.after = this.#after(latest.step);
      }
    }
    this.history.sweep();
    this.#latest = undefined;
  }

  /** No process can die in the first statement, so it is not too late to listen. */
  #attach({ kernel }: ScenarioStep): Census {
    const census = new Census(kernel, this.#allowance);
    kernel.on("kill", (event) => this.#noteKill(event));
    kernel.on("exec", ({ process }) => this.#inspector.forget(process));
    kernel.on("refusal", ({ process, refusal }) => census.noteRefusal(process, refusal.rule));
    return census;
  }

  #noteKill({ process, signal, cause }: KernelEvents["kill"]): void {
    const shortage = "shortage" in cause ? cause.shortage : undefined;
    if (shortage?.cgroup) this.census!.killers.add(shortage.cgroup);
    if (cause.kind === "segfault" && cause.stackGrowth) this.census!.noteRefusal(process, cause.stackGrowth.rule);
    const kills = this.#kills ??= {
      count: 0,
      labels: [],
      instant: this.history.mayKeepKill ? this.#beforeKill(process, shortage?.trigger?.pid) : undefined,
    };
    const killer = cause.kind === "oom" ? "the OOM killer" : cause.kind === "panic" ? "a kernel panic" : signal;
    if (++kills.count <= MOST_LABELS) kills.labels.push(`${shortName(process.name)} killed by ${killer}`);
    const views = kills.instant?.views ?? [];
    const i = views.findIndex(({ pid }) => pid === process.pid);
    if (i >= 0) views[i] = { ...views[i], killedBy: signal };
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

  #keep(rank: Rank): void {
    const { step, passage, kills } = this.#latest!;
    const { statement, result, failed, why } = step;
    const unsaid = why.length - MOST_WHY_LINES;
    // After a loop, the last lines are about the failure that ended it.
    const shownWhy = unsaid > 0 ? why.toSpliced(MOST_WHY_LINES / 2, unsaid, `… ${counted(unsaid, "more line")}`) : why;
    this.#allowance.open(rank);
    this.history.keep({
      ...this.history.place,
      statement: shortLine(statement, LONGEST_STATEMENT),
      result: shortLine(result),
      failed,
      why: shownWhy.map((text) => shortLine(text, 1000)),
      passage,
      after: this.#after(step),
      atKill: kills?.instant,
    });
  }

  /** The caller comes first, then what the statement started, then the largest. */
  #after({ caller, started }: ScenarioStep): Instant {
    const census = this.census!;
    const sample = census.sample(caller?.process);
    const chosen = [...new Set([caller?.process, started?.process, ...census.largest])];
    const now = this.history.place.number;
    const views = chosen.flatMap((process) => (process?.alive && this.#inspector.after(process, now)) || []);
    return { sample, processes: census.population, views };
  }

  /** The victim comes first, then whoever needed memory, then the largest. */
  #beforeKill(victim: Process, triggerPid: number | undefined): Instant {
    const census = this.census!;
    this.#allowance.open("notable");
    const sample = census.sample();
    const trigger = victim.kernel.processes.find(({ pid }) => pid === triggerPid);
    const now = this.history.place.number + 1;
    const chosen = [...new Set([victim, trigger ?? victim, ...census.largest])];
    const views = chosen.flatMap((process) => this.#inspector.during(process, now) ?? []);
    return { sample, processes: census.population, views };
  }
}
