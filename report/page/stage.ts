import type { TimelineData } from "../data.ts";
import type { Kit } from "./kit.ts";
import type { Parts } from "./parts.ts";

export interface Panel {
  /** `index` is into the data's steps. */
  show(index: number): void;
}

/** Keeps a run's panels on the same step. The report, a plot and the playground each lay them out in their own way. */
export class Stage<Data extends TimelineData = TimelineData> {
  readonly data: Data;
  readonly parts: Parts;
  readonly kit: Kit;
  readonly panels: Panel[] = [];
  /** The step to start at: the first refusal or kill, or else the end. */
  opening: number;
  chosen = 0;
  /** At a step with a kill, whether the figures are those from just before it, or those after the statement. */
  isBeforeKill = true;
  /** Says what a step is, for those who cannot see the charts. */
  describe: (index: number) => string = (index) => String(this.data.steps[index].number);
  /** The step that ↑ or ↓ leads to. */
  beside: (index: number, by: number) => number = (index, by) => index + by;

  constructor(data: Data, parts: Parts) {
    this.data = data;
    this.parts = parts;
    this.kit = new parts.Kit();
    this.opening = data.marks[0]?.step ?? data.steps.length - 1;
  }

  add<P extends Panel>(panel: P): P {
    this.panels.push(panel);
    return panel;
  }

  /** The step with this number, or else the nearest before it. */
  indexOf(number: number): number {
    return Math.max(this.data.steps.findLastIndex((step) => step.number <= number), 0);
  }

  choose(index: number, isBeforeKill = true): void {
    this.chosen = Math.max(0, Math.min(index, this.data.steps.length - 1));
    this.isBeforeKill = isBeforeKill;
    for (const panel of this.panels) panel.show(this.chosen);
  }

  redraw(): void {
    this.choose(this.chosen, this.isBeforeKill);
  }

  buttons(): HTMLElement {
    const button = (text: string, key: string, press: () => void): HTMLElement =>
      this.kit.button(text, press, { title: `Key: ${key}`, "aria-keyshortcuts": key });
    return this.kit.html(
      "nav",
      { "aria-label": "Steps" },
      button("← Back", "ArrowLeft", () => this.choose(this.chosen - 1)),
      button("Step →", "ArrowRight", () => this.choose(this.chosen + 1)),
      this.data.marks.length > 0 && button("Next refusal or kill", "n", () => this.chooseMark(true)),
    );
  }

  press(event: KeyboardEvent): void {
    const target = event.target as Element;
    if (event.ctrlKey || event.altKey || event.metaKey) return;
    if (target.closest("input, textarea, select, [contenteditable]")) return;
    const actions: Record<string, () => void> = {
      ArrowLeft: () => this.choose(this.chosen - 1),
      ArrowRight: () => this.choose(this.chosen + 1),
      n: () => this.chooseMark(true),
      p: () => this.chooseMark(false),
    };
    // Elsewhere, these keys scroll.
    if (target.closest("[role=listbox], [role=slider]")) {
      actions.ArrowUp = () => this.choose(this.beside(this.chosen, -1));
      actions.ArrowDown = () => this.choose(this.beside(this.chosen, 1));
      actions.Home = () => this.choose(0);
      actions.End = () => this.choose(Infinity);
    }
    if (!Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
  }

  /** Makes this stage the whole page: it takes the keys, and keeps its step in the address. */
  occupyWindow(): void {
    const follow = (): void => {
      const number = /^#step=(\d+)$/.exec(location.hash)?.[1];
      this.choose(number === undefined ? this.opening : this.indexOf(Number(number)));
    };
    addEventListener("keydown", (event) => this.press(event));
    addEventListener("resize", () => this.redraw());
    addEventListener("hashchange", follow);
    follow();
    // Only now is it known whether a scroll bar takes some of the width, and how tall the panels are.
    this.redraw();
    this.add({ show: (index) => this.writeAddress(`#step=${this.data.steps[index].number}`) });
  }

  private writeAddress(fragment: string): void {
    try {
      if (location.hash !== fragment) history.replaceState(null, "", fragment);
    } catch {
      // A sandboxed frame refuses, and so does Safari during a long drag. The page works without it.
    }
  }

  /** Goes to the next refusal or kill, or the one before, and round again. */
  private chooseMark(forward: boolean): void {
    const steps = this.data.marks.map(({ step }) => step);
    if (!forward) steps.reverse();
    this.choose(steps.find((step) => forward ? step > this.chosen : step < this.chosen) ?? steps[0] ?? this.chosen);
  }
}
