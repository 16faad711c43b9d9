// Charts of figures that come from elsewhere than a scenario, such as a replayed trace.
import type { PlotData, Series } from "./data.ts";
import { plotHtml } from "./html.ts";
import { Kit } from "./page/kit.ts";
import { shortLine } from "./record/text.ts";

const MOST_POSITIONS = 10_000;
const MOST_LAYERS = 6;

/** Sizes over a run, to be drawn. */
export interface Plot {
  /** The page's heading. */
  title: string;
  /** A few words each, beside the heading. */
  facts?: string[];
  /** Shown beside the charts, with its spacing kept. */
  text?: string;
  /** What the positions count, such as `calls`. */
  unit: string;
  /** Where each figure was taken, in ascending order: up to 10,000. */
  positions: number[];
  /** Up to six layers are stacked, and lines are drawn over them. Each has a size in bytes for every position. */
  charts: {
    title: string;
    layers: { name: string; values: number[] }[];
    lines?: { name: string; values: number[] }[];
    limit?: { name: string; bytes: number };
  }[];
  /** Each `index` is into the positions. */
  marks?: { kind: "kill" | "refusal"; index: number; label: string; why?: string[] }[];
}

/**
 * A page with the charts of a plot, which needs no network and no other file.
 *
 * ```ts
 * import assert from "node:assert/strict";
 *
 * const layers = [{ name: "live", values: [0, 4096, 8192] }];
 * const page = renderPlot({ title: "a leak", unit: "calls", positions: [0, 1, 2], charts: [{ title: "Heap", layers }] });
 * assert.match(page, /<title>a leak/);
 * ```
 */
export function renderPlot(plot: Plot): string {
  return plotHtml(plotData(plot));
}

export function plotData(plot: Plot): PlotData {
  check(plot);
  const { title, facts = [], text = "", unit, positions, charts, marks = [] } = plot;
  const series = ({ name, values }: { name: string; values: number[] }): Series => (
    { name: shortLine(name), values, atKill: {} }
  );
  const whys: PlotData["whys"] = {};
  for (const { index, why = [] } of marks) (whys[index] ??= []).push(...why);
  return {
    title: shortLine(title),
    facts,
    text,
    steps: positions.map((x, i) => ({ x, number: i + 1 })),
    axisName: unit,
    ticks: roundTicks(positions[0], positions.at(-1)!),
    loops: [],
    marks: marks.map(({ kind, index, label }) => ({ kind, step: index, count: 1, label: shortLine(label) }))
      .sort((a, b) => a.step - b.step),
    charts: charts.map(({ title, layers, lines = [], limit }) => ({
      title,
      unit: "bytes",
      layers: layers.map((layer, i) => ({ ...series(layer), fill: `series${i}` })),
      totalName: layers.length > 1 ? "total" : "",
      lines: lines.map((line, i) => ({ ...series(line), fill: `line${i % 3}` })),
      softLimit: null,
      limit: limit ? series({ name: limit.name, values: positions.map(() => limit.bytes) }) : null,
      unenforced: [],
      extremes: {},
    })),
    uncharted: [],
    whys,
  };
}

function check({ positions, charts, marks = [] }: Plot): void {
  const insist = (holds: boolean, rule: string): void => {
    if (!holds) throw new RangeError(`cannot draw a plot: ${rule}`);
  };
  insist(positions.length >= 1 && positions.length <= MOST_POSITIONS, "it needs 1 to 10,000 positions");
  insist(positions.every((x, i) => x >= (positions[i - 1] ?? 0)), "its positions must ascend from 0 or more");
  insist(charts.length > 0, "it needs a chart");
  insist(marks.every(({ index }) => index in positions), "a mark's index is not that of a position");
  for (const { title, layers, lines = [] } of charts) {
    insist(layers.length >= 1 && layers.length <= MOST_LAYERS, `${title} needs 1 to ${MOST_LAYERS} layers`);
    for (const { name, values } of [...layers, ...lines]) {
      insist(
        values.length === positions.length && values.every(Number.isFinite),
        `${name} needs a size for each position`,
      );
    }
  }
}

function roundTicks(from: number, to: number): PlotData["ticks"] {
  const power = 10 ** Math.floor(Math.log10(Math.max(to - from, 10) / 8));
  const interval = [1, 2, 5, 10].map((factor) => factor * power).find((interval) => (to - from) / interval <= 8)!;
  const ticks = [];
  for (let x = Math.ceil(from / interval) * interval; x <= to; x += interval) {
    ticks.push({ x, text: new Kit().number(x) });
  }
  return ticks;
}
