// The editor, and beside it the report of what it holds.
import type { ReportData } from "../../report/data.ts";
import { PARTS } from "../../report/page/parts.ts";
import { Stage } from "../../report/page/stage.ts";
import type { Run } from "../worker/scenario.ts";
import { Controls } from "./controls.ts";
import { Editor } from "./editor/editor.ts";
import { Engine } from "./engine.ts";
import { kit } from "./kit.ts";
import { Status } from "./status.ts";

const IDLE_MS = 300;
/** A line that is being typed is wrong most of the time, and is given this long to come right. */
const GRACE_MS = 800;

/** The step to show after each run: that of a line, one by its number, or else the first refusal or kill. */
type Wish = { line: number } | { number: number } | null;

export interface ScenarioListener {
  edited(text: string): void;
  stepped(): void;
}

export class ScenarioView {
  readonly element: HTMLElement;
  readonly editor: Editor;
  /** Of the latest run that started. */
  stage: Stage<ReportData> | undefined;
  /** For the report's title. */
  name = "";
  readonly #listener: ScenarioListener;
  readonly #engine: Engine;
  /** Improves on a sketch while the user reads it. */
  readonly #finisher: Engine;
  /** For what waits until the user pauses. */
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  readonly #status: Status;
  readonly #controls: Controls;
  readonly #report = kit.html("div.outcome");
  /** By pid, the cards that the user has opened or closed. */
  readonly #cardWishes = new Map<number, boolean>();
  #wish: Wish = null;
  /** Whether the step is being chosen by the wish, and not by the user. */
  #isGranting = false;
  /** Whether the text has run, and a full run would show more. */
  #isSketch = false;
  /** Counts the scenarios loaded, to tell a late run of an earlier one. */
  #loads = 0;

  constructor(workerScript: string, listener: ScenarioListener) {
    this.#listener = listener;
    this.#engine = new Engine(workerScript);
    this.#finisher = new Engine(workerScript);
    this.#status = new Status(this.#engine, () => this.#run());
    this.editor = new Editor({
      changed: () => {
        listener.edited(this.editor.text);
        this.#run();
      },
      visited: (line) => {
        this.#wish = { line };
        queueMicrotask(() => this.#grantWish(false)); // The editor takes no change while it tells of one.
      },
    });
    this.#controls = new Controls((knob, text) => {
      this.#wish = null;
      return this.editor.rewrite(knob, text);
    });
    const source = kit.html("div.source", {}, this.#controls.element, this.editor.element, this.#status.element);
    this.element = kit.html("div.workbench", {}, source, this.#report);
  }

  /** The chosen step's number. */
  get step(): number | undefined {
    const wish = this.#wish;
    return wish && "number" in wish ? wish.number : this.stage?.data.steps[this.stage.chosen]?.number;
  }

  /** The full report of the text as it is now, if that has run. */
  async report(): Promise<ReportData | undefined> {
    if (this.#isSketch) await this.#finish();
    return this.#isSketch || this.element.classList.contains("stale") ? undefined : this.stage?.data;
  }

  load(name: string, text: string, step?: number): void {
    this.#loads++;
    this.name = name;
    this.#wish = step === undefined ? null : { number: step };
    this.stage = undefined;
    this.#cardWishes.clear();
    this.#controls.show([]);
    this.#report.replaceChildren();
    this.editor.load(text);
    this.#run(step !== undefined);
  }

  async #run(revealsStep = false): Promise<void> {
    const [text, load] = [this.editor.text, this.#loads];
    this.element.classList.add("stale");
    clearTimeout(this.#idleTimer);
    this.#finisher.stop();
    this.#isSketch = false;
    const run = await this.#status.settle(this.#engine.ask("run", { text, name: this.name, isSketch: true }));
    if (!run || load !== this.#loads) return;
    const now = this.editor.text;
    // While a slider is dragged, each run is out of date when it comes. It is shown, or nothing would move.
    if (run.report && lineCount(text) === lineCount(now)) {
      this.editor.showAnswers(run.answers);
      this.#draw(run.report, revealsStep);
    }
    if (text !== now) return;
    this.#isSketch = run.isPartial;
    const wish = this.#wish;
    const isUnfinished = wish && "line" in wish &&
      run.remarks.some(({ kind, line }) => kind === "error" && line === wish.line);
    this.#conclude(isUnfinished ? { ...run, remarks: [] } : run);
    if (isUnfinished) this.#idleTimer = setTimeout(() => this.#conclude(run), GRACE_MS);
    else if (run.isPartial) this.#idleTimer = setTimeout(() => this.#finish(), IDLE_MS);
  }

  /** An edit stops this, so what it gives is for the text as it is. */
  async #finish(): Promise<void> {
    const { text } = this.editor;
    clearTimeout(this.#idleTimer);
    const run = await this.#status.settle(this.#finisher.ask("run", { text, name: this.name, isSketch: false }));
    if (!run?.report) return;
    this.#isSketch = false;
    this.editor.showAnswers(run.answers);
    const focusable =
      (): HTMLElement[] => [...this.#report.querySelectorAll<HTMLElement>("button, summary, [tabindex]")];
    const focused = focusable().indexOf(document.activeElement as HTMLElement);
    this.#draw(run.report, false);
    focusable()[focused]?.focus({ preventScroll: true });
  }

  #conclude({ report, remarks, knobs, hasMoreAnswers }: Run): void {
    const mistake = remarks.find(({ kind }) => kind === "error");
    this.editor.showRemarks(remarks);
    this.element.classList.toggle("stale", !report);
    if (!this.stage) this.#report.replaceChildren(kit.html("p.hint", {}, "The report comes once the scenario runs."));
    if (report || knobs.length > 0) this.#controls.show(knobs);
    const [first] = mistake ? [mistake] : remarks;
    if (!first) {
      return this.#status.say(hasMoreAnswers ? "Only the first 20,000 results stand beside their lines." : "");
    }
    const words = mistake ? "A mistake" : remarks.length > 1 ? `${remarks.length} warnings, the first` : "A warning";
    const link = kit.button(`${words} on line ${first.line}`, () => this.editor.goTo(first.line, first.column));
    link.append(kit.html("span.unseen", {}, `: ${first.reason}`));
    this.#status.say(link, mistake !== undefined);
  }

  #draw(data: ReportData, revealsStep: boolean): void {
    const stage = this.stage = new Stage(data, PARTS);
    if (data.steps.length === 0) {
      this.editor.showStep(undefined, false);
      const hint = "Start a process with “spawn app”, and let it call: “app: p = malloc(100)”. Ctrl-Space offers more.";
      return this.#report.replaceChildren(kit.html("p.hint", {}, hint));
    }
    const panels = [
      new PARTS.Timeline(stage),
      new PARTS.StepPanel(stage),
      new PARTS.ProcessPanel(stage, this.#cardWishes),
    ];
    const bar = kit.html("div.steps", {}, stage.buttons(), kit.facts(data.facts));
    // The panels are empty until a step is chosen, and meanwhile there is nothing to be scrolled down to.
    const [inReport, inPage] = [this.#report.scrollTop, scrollY];
    this.#report.replaceChildren(bar, ...panels.map((panel) => stage.add(panel).element));
    stage.add({
      show: (index) => {
        if (this.#isGranting) return;
        this.#wish = { number: data.steps[index].number };
        this.editor.showStep(data.steps[index].line, true);
        this.#listener.stepped();
      },
    });
    this.#grantWish(revealsStep);
    this.#report.scrollTop = inReport;
    if (scrollY !== inPage) scrollTo(scrollX, inPage);
  }

  /** Draws the same step again, as for a new width. */
  redraw(): void {
    if (!this.stage?.data.steps.length) return;
    this.#isGranting = true;
    this.stage.redraw();
    this.#isGranting = false;
  }

  #grantWish(revealsStep: boolean): void {
    const [stage, wish] = [this.stage, this.#wish];
    if (!stage?.data.steps.length) return;
    const index = !wish
      ? stage.opening
      : "line" in wish
      ? stepOfLine(stage.data, wish.line)
      : stage.indexOf(wish.number);
    this.#isGranting = true;
    stage.choose(index);
    this.#isGranting = false;
    this.editor.showStep(stage.data.steps[index].line, revealsStep);
    this.#listener.stepped();
  }
}

/** A line's first refusal or kill, or else its last step. A line that has none takes the nearest above that has. */
function stepOfLine({ steps, marks }: ReportData, wanted: number): number {
  const line = steps.reduce((best, { line }) => line <= wanted ? Math.max(best, line) : best, 0);
  const marked = marks.find(({ step }) => steps[step].line === line);
  return marked?.step ?? Math.max(steps.findLastIndex((step) => step.line === line), 0);
}

function lineCount(text: string): number {
  return text.split("\n").length;
}
