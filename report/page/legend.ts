import type { Chart, Series } from "../data.ts";
import type { Stage } from "./stage.ts";

/** A chart's title and keys, with the chosen step's figures. */
export class Legend {
  readonly element: HTMLElement;
  private readonly stage: Stage;
  private readonly chart: Chart;
  /** What writes each key's figure. */
  private readonly writers: ((index: number) => void)[] = [];

  /** `extras` are further keys, as a fill and its meaning. */
  constructor(stage: Stage, chart: Chart, extras: [string, string][]) {
    const { kit } = this.stage = stage;
    const { title, layers, totalName, lines, softLimit, limit } = this.chart = chart;
    const total = (index: number): number => layers.reduce((sum, layer) => sum + this.figure(layer, index), 0);
    const keys = [
      ...totalName ? [kit.html("li", {}, `${totalName} `, this.slot((index) => this.format(total(index))))] : [],
      ...layers.map((layer) => this.key(layer.fill, layer)),
      ...lines.map((line) => this.key(`line.${line.fill}`, line)),
      ...softLimit ? [this.limitKey("limit.soft", softLimit)] : [],
      ...limit ? [this.limitKey("limit", limit)] : [],
      ...extras.map(([fill, words]) => kit.key(fill, words)),
    ];
    this.element = kit.html("figcaption", {}, kit.html("h2", {}, title), kit.html("ul.legend", {}, ...keys));
  }

  show(index: number): void {
    for (const write of this.writers) write(index);
  }

  format(figure: number): string {
    return this.chart.unit === "count" ? this.stage.kit.number(figure) : this.stage.kit.size(figure);
  }

  private figure({ values, atKill }: Series, index: number): number {
    return (this.stage.isBeforeKill ? atKill[index] : undefined) ?? values[index];
  }

  private key(fill: string, series: Series): HTMLElement {
    const words = (index: number): string =>
      (series.estimated?.includes(index) ? "about " : "") + this.format(this.figure(series, index));
    return this.stage.kit.key(fill, `${series.name} `, this.slot(words));
  }

  private limitKey(fill: string, limit: Series): HTMLElement {
    const words = (index: number): string => {
      const figure = this.figure(limit, index);
      return figure === 0 ? "none" : this.format(figure);
    };
    const { unenforced } = this.chart;
    const remark = unenforced.length > 0 &&
      this.slot((index) => unenforced.includes(index) ? "(not enforced)" : "(enforced)", "span.remark");
    return this.stage.kit.key(fill, `${limit.name} `, this.slot(words), " ", remark);
  }

  private slot(words: (index: number) => string, selector = "b"): HTMLElement {
    const element = this.stage.kit.html(selector);
    this.writers.push((index) => element.textContent = words(index));
    return element;
  }
}
