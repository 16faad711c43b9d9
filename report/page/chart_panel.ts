import type { Chart, Series } from "../data.ts";
import type { Legend } from "./legend.ts";
import type { Panel, Stage } from "./stage.ts";
import type { Axis } from "./timeline.ts";

/** A corner of the stacked areas, with the top of each layer. */
interface Column {
  x: number;
  tops: number[];
}

/** One chart of the timeline: layers stacked against a limit, under a legend with the chosen step's figures. */
export class ChartPanel implements Panel {
  readonly element: HTMLElement;
  private readonly stage: Stage;
  private readonly chart: Chart;
  private readonly axis: Axis;
  private readonly height: number;
  /** The figure at the top of the scale. */
  private readonly scale: number;
  private readonly legend: Legend;
  private readonly cursor: SVGElement;

  constructor(stage: Stage, chart: Chart, axis: Axis, isMain: boolean) {
    const { kit } = this.stage = stage;
    this.chart = chart;
    this.axis = axis;
    this.height = stage.data.charts.length === 1 ? 220 : isMain ? 140 : chart.layers.length > 1 ? 110 : 72;
    const columns = this.columns(chart.layers);
    this.scale = this.scaleFor(columns);
    const extremes = [this.extremes(1), this.extremes(0)];
    const words = ["peaks", "lows"].filter((_, i) => extremes[i] !== "").join(" and ");
    this.legend = new stage.parts.Legend(stage, chart, words ? [["peak", `${words} between the steps shown`]] : []);
    this.cursor = kit.svg("path.cursor", { d: `M0 0V${this.height}` });
    const svg = kit.svg(
      "svg",
      { width: axis.width, height: this.height },
      ...this.grid(),
      ...this.areas(columns),
      ...this.lines(),
      kit.svg("path.peak", { d: extremes.join("") }),
      ...this.limits(),
      ...this.guides(),
      this.cursor,
      ...this.names(columns),
    );
    this.element = kit.html("figure", {}, this.legend.element, svg);
  }

  show(index: number): void {
    this.legend.show(index);
    this.cursor.setAttribute("transform", `translate(${this.axis.at(this.stage.data.steps[index].x)})`);
  }

  /** Reaches the limit, unless that would flatten a change worth seeing or hide everything. */
  private scaleFor(columns: Column[]): number {
    const { unit, extremes, lines, limit, softLimit } = this.chart;
    const totals = columns.map(({ tops }) => tops.at(-1)!);
    const peaks = Object.values(extremes).map(([, high]) => high);
    const highest = Math.max(...totals, ...peaks, unit === "bytes" ? 4096 : 8);
    const reach = highest * (Math.min(...totals) < 0.85 * highest ? 16 : 64);
    const tallest = ({ values }: Series): number => Math.max(...values.map((figure) => figure < reach ? figure : 0));
    const ceiling = Math.max(limit ? tallest(limit) : 0, softLimit ? tallest(softLimit) : 0);
    return Math.max(ceiling > 0 ? Math.max(ceiling, highest) : highest * 1.3, ...lines.map(tallest));
  }

  private y(bytes: number): number {
    return Number((this.height - 6 - bytes / this.scale * (this.height - 14)).toFixed(1));
  }

  /** A figure holds until shortly before the next statement. A kill is a cliff. */
  private columns(stack: Series[]): Column[] {
    const { axis, stage: { data: { steps } } } = this;
    const columns: Column[] = [];
    const add = (x: number, values: number[]): void => {
      let sum = 0;
      columns.push({ x: Number(x.toFixed(1)), tops: values.map((value) => sum += value) });
    };
    steps.forEach(({ x, number }, i) => {
      const values = stack.map((series) => series.values[i]);
      const next = steps[i + 1];
      if (i in stack[0].atKill) add(axis.at(x), stack.map(({ atKill }) => atKill[i]));
      add(axis.at(x), values);
      if (!next) add(axis.right, values);
      else if (next.number === number + 1) add(axis.at((x + next.x) / 2), values);
    });
    return columns;
  }

  private grid(): SVGElement[] {
    const { axis, stage: { kit } } = this;
    const interval = 2 ** Math.ceil(Math.log2(this.scale / (this.height > 120 ? 5 : 3.9)));
    return Array.from({ length: Math.floor(1.02 * this.scale / interval) + 1 }, (_, i) => i * interval).flatMap((
      bytes,
    ) => [
      kit.svg("path.grid", { d: `M${axis.left} ${this.y(bytes)}H${axis.right}` }),
      kit.svg(
        "text.tick",
        { x: axis.left - 6, y: this.y(bytes) + 4, "text-anchor": "end" },
        bytes ? this.legend.format(bytes) : "0",
      ),
    ]);
  }

  private areas(columns: Column[]): SVGElement[] {
    const { kit } = this.stage;
    const edge = (layer: number): string[] => columns.map(({ x, tops }) => `${x} ${this.y(tops[layer] ?? 0)}`);
    return this.chart.layers.flatMap(({ fill }, layer) => {
      const points = [...edge(layer), ...edge(layer - 1).reverse()].join(" ");
      const area = kit.svg(`polygon.area.${fill}`, { points });
      if (!fill.startsWith("series")) return [area];
      return [area, this.pattern(fill), kit.svg("polygon", { points, fill: `url(#${fill})` })];
    });
  }

  /** Each process has a texture as well as a colour. */
  private pattern(fill: string): SVGElement {
    const { kit } = this.stage;
    const strokes = ["", "M0 8L8 0", "M3 4h2", "M0 0L8 8", "M0 4H8", "M0 4H8M4 0V8"];
    const size = { width: 8, height: 8, patternUnits: "userSpaceOnUse" };
    return kit.svg("pattern", { id: fill, ...size }, kit.svg("path.texture", { d: strokes[Number(fill.at(-1))] }));
  }

  /** A line is left out where it would run along the bottom. */
  private lines(): SVGElement[] {
    return this.chart.lines.map((line) => {
      const moves = this.columns([line]).map(({ x, tops: [top] }, i, all) =>
        `${i > 0 && top + all[i - 1].tops[0] > 0 ? "L" : "M"}${x} ${this.y(top)}`
      );
      return this.stage.kit.svg(`path.line.${line.fill}`, { d: moves.join("") });
    });
  }

  /** A dash for each low (0) or high (1) that thinning hid, if any of them is far enough out to see. */
  private extremes(side: 0 | 1): string {
    const { chart: { layers, extremes }, axis, stage: { data: { steps, loops } } } = this;
    const total = (i: number): number => layers.reduce((sum, { values }) => sum + values[i], 0);
    const atKill = (i: number): number => layers.reduce((sum, { values, atKill }) => sum + (atKill[i] ?? values[i]), 0);
    let furthest = 0;
    const dashes = Object.entries(extremes).map(([key, range]) => {
      const i = Number(key);
      const ends = [total(i - 1), atKill(i)];
      const beyond = side === 1 ? range[1] - Math.max(...ends) : Math.min(...ends) - range[0];
      furthest = Math.max(furthest, beyond);
      // What came before a brace was inside its loop.
      const start = steps[i - 1].x;
      const end = Math.min(steps[i].x, loops.find(({ from, to }) => from <= start && start < to)?.to ?? Infinity);
      return beyond >= 0 ? `M${axis.at(start)} ${this.y(range[side])}H${axis.at(end) + 1}` : "";
    });
    return furthest > this.scale / 50 ? dashes.join("") : "";
  }

  private limits(): SVGElement[] {
    const { chart: { limit, softLimit }, axis, stage: { kit } } = this;
    const drawn = [...this.limit(softLimit, "path.limit.soft"), ...this.limit(limit, "path.limit")];
    if (drawn.length > 0 || !limit?.values.some((figure) => figure > 0)) return drawn;
    return [kit.svg("text.tick", { x: axis.left + 4, y: 12 }, "↑ the limit is far above this scale")];
  }

  /** A limit is faint where it is not enforced. */
  private limit(limit: Series | null, selector: string): SVGElement[] {
    const { chart: { unenforced }, axis, stage: { kit, data: { steps } } } = this;
    if (!limit) return [];
    const idle = new Set(unenforced);
    const stretches: { from: number; figure: number; isIdle: boolean }[] = [];
    limit.values.forEach((figure, i) => {
      const last = stretches.at(-1);
      if (last?.figure === figure && last.isIdle === idle.has(i)) return;
      stretches.push({ from: axis.at(steps[i].x), figure, isIdle: idle.has(i) });
    });
    return stretches.flatMap(({ from, figure, isIdle }, i) => {
      const d = `M${from} ${this.y(figure)}H${stretches[i + 1]?.from ?? axis.right}`;
      return figure > 0 && figure <= this.scale ? [kit.svg(isIdle ? `${selector}.idle` : selector, { d })] : [];
    });
  }

  /** A faint line under each mark, while there are few. */
  private guides(): SVGElement[] {
    const { kit, data: { marks, steps } } = this.stage;
    return (marks.length > 30 ? [] : marks).map(({ kind, step }) =>
      kit.svg(`path.guide.${kind}`, { d: `M${this.axis.at(steps[step].x)} 0V${this.height}` })
    );
  }

  /** Writes a layer's name on its band, where the band is thickest all along the name. */
  private names(columns: Column[]): SVGElement[] {
    const { chart, axis, stage: { kit } } = this;
    return chart.layers.flatMap(({ name, fill }, layer) => {
      const width = name.length * 7 + 8;
      let best = { room: 13, x: 0, y: 0 };
      for (let x = axis.left; fill.startsWith("series") && x + width < axis.right; x += 6) {
        const under = this.between(columns, x, x + width);
        const top = Math.max(...under.map(({ tops }) => this.y(tops[layer])));
        const bottom = Math.min(...under.map(({ tops }) => this.y(tops[layer - 1] ?? 0)));
        if (bottom - top > best.room) best = { room: bottom - top, x: x + width / 2, y: (top + bottom) / 2 + 4 };
      }
      return best.x > 0 ? [kit.svg("text.name", { x: best.x, y: best.y, "text-anchor": "middle" }, name)] : [];
    });
  }

  /** The columns from `start` to `end`, and one more on each side. */
  private between(columns: Column[], start: number, end: number): Column[] {
    const after = (x: number): number => columns.findIndex((column) => column.x > x);
    return columns.slice(Math.max(after(start) - 1, 0), after(end) + 1 || undefined);
  }
}
