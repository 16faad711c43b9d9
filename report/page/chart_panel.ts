import type { Chart } from "../data.ts";
import type { Page, Panel } from "./page.ts";
import type { Axis } from "./timeline.ts";

/** A corner of the stacked areas, with the top of each layer. */
interface Column {
  x: number;
  tops: number[];
}

/** One chart of the timeline: layers stacked against a limit, under a legend with the chosen step's figures. */
export class ChartPanel implements Panel {
  readonly element: HTMLElement;
  private readonly page: Page;
  private readonly chart: Chart;
  private readonly axis: Axis;
  private readonly height: number;
  /** The bytes at the top of the scale. */
  private readonly scale: number;
  private readonly fills: string[];
  private readonly figures: HTMLElement[];
  private readonly cursor: SVGElement;

  constructor(page: Page, chart: Chart, axis: Axis, isMain: boolean) {
    const { kit } = this.page = page;
    this.chart = chart;
    this.axis = axis;
    this.height = isMain ? 140 : 72;
    let processes = 0;
    this.fills = chart.layers.map(({ isProcess }, i) =>
      isProcess ? `series${processes++}` : !isMain ? "gauge" : i === chart.layers.length - 1 ? "overhead" : "outside"
    );
    const columns = this.columns();
    this.scale = this.scaleFor(columns);
    this.figures = [...chart.layers, "limit"].map(() => kit.html("b"));
    this.cursor = kit.svg("path.cursor", { d: `M0 0V${this.height}` });
    const drawing = [...this.grid(), ...this.areas(columns), this.peaks(), ...this.limit(), ...this.guides()];
    const svg = kit.svg("svg", { width: axis.width, height: this.height }, ...drawing, this.cursor);
    this.element = kit.html("figure", {}, this.legend(), svg);
    svg.append(...isMain ? this.names(columns) : []);
  }

  show(index: number): void {
    const { chart, page: { kit, data } } = this;
    const figures = [...chart.atKill[index] ?? chart.layers.map(({ values }) => values[index]), chart.limits[index]];
    this.figures.forEach((figure, i) => {
      figure.textContent = i === chart.layers.length && figures[i] === 0 ? "none" : kit.size(figures[i]);
    });
    this.cursor.setAttribute("transform", `translate(${this.axis.at(data.steps[index].x)})`);
  }

  /** Reaches the limit, unless that would flatten a change worth seeing or hide everything. */
  private scaleFor(columns: Column[]): number {
    const totals = columns.map(({ tops }) => tops.at(-1)!);
    const highest = Math.max(...totals, ...this.chart.peaks, 4096);
    const reach = highest * (Math.min(...totals) < 0.85 * highest ? 16 : 64);
    const limit = Math.max(0, ...this.chart.limits.filter((bytes) => bytes < reach));
    return limit > 0 ? Math.max(limit, highest) : highest * 1.3;
  }

  private y(bytes: number): number {
    return Number((this.height - 6 - bytes / this.scale * (this.height - 14)).toFixed(1));
  }

  /** A figure holds until shortly before the next statement. A kill is a cliff. */
  private columns(): Column[] {
    const { chart, axis, page: { data: { steps } } } = this;
    const columns: Column[] = [];
    const add = (x: number, values: number[]): void => {
      let sum = 0;
      columns.push({ x: Number(x.toFixed(1)), tops: values.map((value) => sum += value) });
    };
    steps.forEach(({ x, number }, i) => {
      const values = chart.layers.map((layer) => layer.values[i]);
      const next = steps[i + 1];
      if (chart.atKill[i]) add(axis.at(x), chart.atKill[i]);
      add(axis.at(x), values);
      if (!next) add(axis.right, values);
      else if (next.number === number + 1) add(axis.at((x + next.x) / 2), values);
    });
    return columns;
  }

  private grid(): SVGElement[] {
    const { axis, page: { kit } } = this;
    const interval = 2 ** Math.ceil(Math.log2(this.scale / (this.height > 100 ? 5 : 3.9)));
    return Array.from({ length: Math.floor(1.02 * this.scale / interval) + 1 }, (_, i) => i * interval).flatMap((
      bytes,
    ) => [
      kit.svg("path.grid", { d: `M${axis.left} ${this.y(bytes)}H${axis.right}` }),
      kit.svg(
        "text.tick",
        { x: axis.left - 6, y: this.y(bytes) + 4, "text-anchor": "end" },
        bytes ? kit.size(bytes) : "0",
      ),
    ]);
  }

  private areas(columns: Column[]): SVGElement[] {
    const { kit } = this.page;
    const edge = (layer: number): string[] => columns.map(({ x, tops }) => `${x} ${this.y(tops[layer] ?? 0)}`);
    return this.fills.flatMap((fill, layer) => {
      const points = [...edge(layer), ...edge(layer - 1).reverse()].join(" ");
      const area = kit.svg(`polygon.area.${fill}`, { points });
      if (!fill.startsWith("series")) return [area];
      return [area, this.pattern(fill), kit.svg("polygon", { points, fill: `url(#${fill})` })];
    });
  }

  /** Each process has a texture as well as a colour. */
  private pattern(fill: string): SVGElement {
    const { kit } = this.page;
    const strokes = ["", "M0 8L8 0", "M3 4h2", "M0 0L8 8", "M0 4H8", "M0 4H8M4 0V8"];
    const size = { width: 8, height: 8, patternUnits: "userSpaceOnUse" };
    return kit.svg("pattern", { id: fill, ...size }, kit.svg("path.texture", { d: strokes[Number(fill.at(-1))] }));
  }

  private peaks(): SVGElement {
    const { chart, axis, page: { kit, data: { steps } } } = this;
    const dashes = chart.peaks.map((bytes, i) => {
      if (bytes === 0 || i === 0) return "";
      const [before, step] = [steps[i - 1], steps[i]];
      const end = before.pass > 0 && step.pass === 0 ? before.x : step.x; // a brace's peak was inside its loop
      return `M${axis.at(before.x)} ${this.y(bytes)}H${axis.at(end) + 1}`;
    });
    return kit.svg("path.peak", { d: this.hasPeaks() ? dashes.join("") : "" });
  }

  /** Whether thinning hid anything tall enough to see. */
  private hasPeaks(): boolean {
    const total = (i: number): number => this.chart.layers.reduce((sum, { values }) => sum + (values[i] ?? 0), 0);
    const atKill = (i: number): number => this.chart.atKill[i]?.reduce((sum, value) => sum + value) ?? 0;
    return this.chart.peaks.some((bytes, i) => bytes - Math.max(total(i), total(i - 1), atKill(i)) > this.scale / 50);
  }

  private limit(): SVGElement[] {
    const { chart: { limits }, axis, page: { kit, data: { steps } } } = this;
    let path = "";
    let isDrawing = false;
    limits.forEach((bytes, i) => {
      if (bytes === limits[i - 1]) return;
      const x = axis.at(steps[i].x);
      const isVisible = bytes > 0 && bytes <= this.scale;
      if (isDrawing) path += `H${x}`;
      if (isVisible) path += `${isDrawing ? "L" : "M"}${x} ${this.y(bytes)}`;
      isDrawing = isVisible;
    });
    if (path !== "") return [kit.svg("path.limit", { d: isDrawing ? `${path}H${axis.right}` : path })];
    return [kit.svg("text.tick", { x: axis.left + 4, y: 12 }, "↑ the limit is far above this scale")];
  }

  /** A faint line under each mark, while there are few. */
  private guides(): SVGElement[] {
    const { kit, data: { marks, steps } } = this.page;
    return (marks.length > 30 ? [] : marks).map(({ kind, step }) =>
      kit.svg(`path.guide.${kind}`, { d: `M${this.axis.at(steps[step].x)} 0V${this.height}` })
    );
  }

  /** Writes a process's name on its band, where the band is thickest all along the name. */
  private names(columns: Column[]): SVGElement[] {
    const { chart, axis, page: { kit } } = this;
    return chart.layers.flatMap(({ name, isProcess }, layer) => {
      const width = name.length * 7 + 8;
      let best = { room: 13, x: 0, y: 0 };
      for (let x = axis.left; isProcess && x + width < axis.right; x += 6) {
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

  private legend(): HTMLElement {
    const { chart, figures, page: { kit } } = this;
    const keys = chart.layers.map(({ name }, i) => kit.key(this.fills[i], `${name} `, figures[i]));
    keys.push(kit.key("limit", `${chart.limitName} `, figures.at(-1)!));
    if (this.hasPeaks()) keys.push(kit.key("peak", "peaks between the steps shown"));
    return kit.html("figcaption", {}, kit.html("h2", {}, chart.title), kit.html("ul.legend", {}, ...keys));
  }
}
