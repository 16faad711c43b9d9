import type { ReportData } from "../data.ts";
import type { Parts } from "../html.ts";
import type { Kit } from "./kit.ts";

export interface Panel {
  readonly element: HTMLElement;
  /** `index` is into the data's steps. */
  show(index: number): void;
}

/** Lays the panels out, and keeps them on the same step. */
export class Page {
  readonly data: ReportData;
  readonly parts: Parts;
  readonly kit: Kit;
  chosen = 0;
  private panels: Panel[] = [];

  constructor(data: ReportData, parts: Parts) {
    this.data = data;
    this.parts = parts;
    const kit = this.kit = new parts.Kit();
    document.body.append(
      kit.html("header", {}, kit.html("h1", {}, data.title), kit.html("p.dim", {}, ...this.summary())),
    );
    if (data.steps.length === 0) return;
    this.panels = [parts.Timeline, parts.TranscriptPanel, parts.StepPanel, parts.ProcessPanel].map((P) => new P(this));
    const [timeline, transcript, step, processes] = this.panels.map(({ element }) => element);
    const side = kit.html("div.side", {}, this.buttons(), transcript, step);
    document.body.append(kit.html("main", {}, timeline, side, processes));
    addEventListener("keydown", (event) => this.press(event));
    addEventListener("resize", () => this.panels[0].show(this.chosen));
    this.choose(data.marks[0]?.step ?? data.steps.length - 1);
    // Only now is it known whether a scroll bar takes some of the width, and how tall the panels are.
    this.choose(this.chosen);
  }

  choose(index: number): void {
    this.chosen = Math.max(0, Math.min(index, this.data.steps.length - 1));
    for (const panel of this.panels) panel.show(this.chosen);
  }

  /** Goes to the next refusal or kill, or the one before, and round again. */
  private chooseMark(forward: boolean): void {
    const steps = this.data.marks.map(({ step }) => step);
    if (!forward) steps.reverse();
    this.choose(steps.find((step) => forward ? step > this.chosen : step < this.chosen) ?? steps[0] ?? this.chosen);
  }

  private buttons(): HTMLElement {
    const { kit, data } = this;
    const button = (text: string, key: string, press: () => void): HTMLElement => {
      const element = kit.html("button", { type: "button", title: `Key: ${key}`, "aria-keyshortcuts": key }, text);
      element.addEventListener("click", press);
      return element;
    };
    return kit.html(
      "nav",
      { "aria-label": "Steps" },
      button("← Back", "ArrowLeft", () => this.choose(this.chosen - 1)),
      button("Step →", "ArrowRight", () => this.choose(this.chosen + 1)),
      data.marks.length > 0 && button("Next refusal or kill", "n", () => this.chooseMark(true)),
    );
  }

  private press(event: KeyboardEvent): void {
    if (event.ctrlKey || event.altKey || event.metaKey) return;
    const { steps, entries } = this.data;
    const chooseEntry = (by: number): void => this.choose(entries[steps[this.chosen].entry + by]?.step ?? this.chosen);
    const actions: Record<string, () => void> = {
      ArrowLeft: () => this.choose(this.chosen - 1),
      ArrowRight: () => this.choose(this.chosen + 1),
      n: () => this.chooseMark(true),
      p: () => this.chooseMark(false),
    };
    // Elsewhere, these keys scroll.
    if ((event.target as Element).closest("[role=listbox], [role=slider]")) {
      actions.ArrowUp = () => chooseEntry(-1);
      actions.ArrowDown = () => chooseEntry(1);
      actions.Home = () => this.choose(0);
      actions.End = () => this.choose(steps.length - 1);
    }
    if (!Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
  }

  private summary(): (string | HTMLElement)[] {
    const { kit, data: { machine, statements, steps, marks } } = this;
    if (statements === 0) return ["This scenario has no statement that runs on a machine."];
    const total = (kind: string): string =>
      kit.count(marks.reduce((sum, mark) => sum + (mark.kind === kind ? mark.count : 0), 0), kind);
    return [
      `${kit.size(machine.ram)} of RAM`,
      machine.swap > 0 ? `${kit.size(machine.swap)} of swap` : "no swap",
      kit.count(machine.cpus, "processor"),
      kit.count(statements, "step") + (steps.length < statements ? `, ${kit.number(steps.length)} shown` : ""),
      total("refusal"),
      total("kill"),
    ].flatMap((fact, i) => [i > 0 ? " · " : "", kit.html("span", {}, fact)]);
  }
}
