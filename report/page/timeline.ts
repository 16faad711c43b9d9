import type { Mark } from "../data.ts";
import type { ChartPanel } from "./chart_panel.ts";
import type { Panel, Stage } from "./stage.ts";

/** The time axis in pixels, which all the charts share. */
export interface Axis {
  width: number;
  left: number;
  right: number;
  at(x: number): number;
}

/** The charts, with refusals and kills above them and the scenario's lines below. */
export class Timeline implements Panel {
  readonly element: HTMLElement;
  private readonly stage: Stage;
  private readonly slider: HTMLElement;
  private charts: ChartPanel[] = [];
  private axis: Axis | undefined;
  private cursor: SVGElement | undefined;

  constructor(stage: Stage) {
    const { kit, data } = this.stage = stage;
    const range = { "aria-valuemin": data.steps[0].number, "aria-valuemax": data.steps.at(-1)!.number };
    const uncharted = data.uncharted.length > 0 && kit.html("p.dim", {}, `Not charted: ${data.uncharted.join(", ")}.`);
    this.slider = kit.html("div.charts", { role: "slider", tabindex: 0, "aria-label": "Step", ...range });
    this.element = kit.html("section.timeline", { "aria-label": "Timeline" }, this.slider, uncharted);
    this.slider.addEventListener("click", (event) => this.point(event));
    this.slider.addEventListener("pointermove", (event) => event.buttons === 1 && this.point(event));
  }

  show(index: number): void {
    const { number, x } = this.stage.data.steps[index];
    if (this.axis?.width !== this.slider.clientWidth) this.draw();
    this.slider.setAttribute("aria-valuenow", String(number));
    this.slider.setAttribute("aria-valuetext", this.stage.describe(index));
    this.cursor!.setAttribute("transform", `translate(${this.axis!.at(x)})`);
    for (const chart of this.charts) chart.show(index);
  }

  private draw(): void {
    const { stage, slider } = this;
    const { steps, charts } = stage.data;
    const width = slider.clientWidth;
    const [left, right] = [58, width - 8];
    const start = steps[0].x;
    const length = (steps.at(-1)!.x - start + 0.6) * 1.01;
    const axis = this.axis = { width, left, right, at: (x: number) => left + (x - start) / length * (right - left) };
    this.charts = charts.map((chart, i) => new stage.parts.ChartPanel(stage, chart, axis, i === 0));
    slider.replaceChildren(...this.charts.map(({ element }) => element), this.drawAxis(axis));
    if (stage.data.marks.length > 0) this.charts[0].element.firstElementChild!.after(this.drawMarks(axis));
  }

  /** Chooses the step nearest to the pointer, unless that is on a mark. */
  private point({ clientX, target, type }: MouseEvent): void {
    const marked = (target as Element).closest(".mark")?.getAttribute("data-step");
    if (marked) return type === "click" ? this.stage.choose(Number(marked)) : undefined;
    const pixel = clientX - this.slider.getBoundingClientRect().left;
    const distances = this.stage.data.steps.map(({ x }) => Math.abs(this.axis!.at(x) - pixel));
    this.stage.choose(distances.indexOf(Math.min(...distances)));
  }

  /** A lane for kills and one for refusals, so that neither can hide the other. */
  private drawMarks(axis: Axis): SVGElement {
    const { kit, data } = this.stage;
    const kinds = ["kill", "refusal"].filter((kind) => data.marks.some((mark) => mark.kind === kind));
    const lanes = kinds.map((kind, lane) => {
      const all = data.marks.filter((mark) => mark.kind === kind);
      const tight = this.crowd(all, axis, 14);
      const digits = kit.number(all.reduce((sum, { count }) => sum + count, 0)).length;
      const marks = tight.every(({ count }) => count === 1) ? tight : this.crowd(all, axis, 26 + 8 * digits);
      const bounds = [axis.left - 12, ...marks.map(({ x }) => x), axis.width + 12];
      const drawn = marks.map((mark, i) => {
        const label = mark.count > 1 ? `${kit.count(mark.count, kind)}: ${mark.label}` : mark.label;
        const brief = mark.count > 1 ? [kit.count(mark.count, kind), kit.number(mark.count)] : mark.label.split(" ", 1);
        const { text, side } = this.fit([label, ...brief], bounds, i + 1);
        return kit.svg(
          `g.mark.${kind}`,
          { transform: `translate(${mark.x})`, "data-step": mark.step, "data-count": mark.count },
          kit.svg("title", {}, label),
          kit.svg("rect", { x: -10, y: -10, width: 20, height: 20 }),
          kit.svg("path", { d: kind === "kill" ? "M-5-5L5 5M-5 5L5-5" : "M0-6L6 5H-6Z" }),
          kit.svg("text", { x: side * 10, y: 4, "text-anchor": side < 0 ? "end" : "start" }, text),
        );
      });
      const name = kit.svg("text.tick", { x: axis.left - 12, y: 4, "text-anchor": "end" }, `${kind}s`);
      return kit.svg("g", { transform: `translate(0 ${10 + lane * 20})` }, name, ...drawn);
    });
    return kit.svg("svg", { width: axis.width, height: kinds.length * 20 + 2 }, ...lanes);
  }

  /** Marks within `room` pixels become one. */
  private crowd(marks: Mark[], axis: Axis, room: number): (Mark & { x: number })[] {
    const shown: (Mark & { x: number })[] = [];
    for (const mark of marks) {
      const x = axis.at(this.stage.data.steps[mark.step].x);
      const last = shown.at(-1);
      if (!last || x - last.x >= room) shown.push({ ...mark, x });
      else {
        last.count += mark.count;
        if (mark.label !== last.label && !last.label.endsWith("others")) last.label += ", and others";
      }
    }
    return shown;
  }

  /** The first text that fits beside mark `i`. One put on the right moves `bounds[i]` past itself. */
  private fit(texts: string[], bounds: number[], i: number): { text: string; side: number } {
    for (const text of texts) {
      const needed = text.length * 7.2 + 24;
      if (bounds[i] - bounds[i - 1] >= needed) return { text, side: -1 };
      // Between two marks, a label on the right could be taken for the next one's, unless it is well clear.
      if (bounds[i + 1] - bounds[i] < needed + (i < bounds.length - 2 ? 16 : 0)) continue;
      bounds[i] += needed - 10;
      return { text, side: 1 };
    }
    return { text: "", side: 1 };
  }

  /** Line numbers or other ticks, with a bracket under each loop. */
  private drawAxis(axis: Axis): SVGElement {
    const { kit, data } = this.stage;
    const drawn = [kit.svg("text.tick", { x: axis.left - 16, y: 18, "text-anchor": "end" }, data.axisName)];
    let free = axis.left - 12;
    for (const { x, text } of data.ticks) {
      const half = text.length * 3.8;
      if (axis.at(x) - half < free || axis.at(x) + half > axis.width) continue;
      drawn.push(kit.svg("text.tick", { x: axis.at(x), y: 18, "text-anchor": "middle" }, text));
      free = axis.at(x) + half + (data.ticks.length > 60 ? 40 : 8);
    }
    for (const { from, to, statements } of data.loops) {
      const [start, end] = [Math.max(axis.at(from), axis.left) + 10, axis.at(to) - 4];
      if (end - start < 12) continue;
      const texts = [`repeat: ${kit.count(statements, "step")}`, "repeat", ""];
      const text = texts.find(({ length }) => length * 6.8 < end - start)!;
      drawn.push(kit.svg("path.bracket", { d: `M${start} 1v4H${end}v-4` }));
      drawn.push(kit.svg("text.tick", { x: (start + end) / 2, y: 18, "text-anchor": "middle" }, text));
    }
    this.cursor = kit.svg("path.pointer", { d: "M0 0L5 7H-5Z" });
    return kit.svg("svg", { width: axis.width, height: 22 }, ...drawn, this.cursor);
  }
}
