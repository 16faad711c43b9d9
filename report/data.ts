// What a report's page is given, as JSON. Sizes are bytes, and all text is plain text.
import type { BlockState } from "../libc/mod.ts";

/** What the charts and their axis are drawn from. */
export interface TimelineData {
  title: string;
  /** A few words each, for the heading. */
  facts: string[];
  steps: Point[];
  axisName: string;
  ticks: { x: number; text: string }[];
  loops: LoopSpan[];
  marks: Mark[];
  charts: Chart[];
  /** What has no chart, such as "14 cgroups". */
  uncharted: string[];
}

export interface Point {
  /** Its place in the whole run. Where neighbours differ by more than 1, something lies between them. */
  number: number;
  /** Its place on the time axis. */
  x: number;
}

/** Figures over a run that has no scenario. */
export interface PlotData extends TimelineData {
  text: string;
  /** By step, for those with a mark. */
  whys: Record<number, string[]>;
}

export interface ReportData extends TimelineData {
  /** How many statements ran, counting each round of a `repeat`. */
  statements: number;
  /** The statements that the page can show, in order. The others were thinned away. */
  steps: Step[];
  entries: Entry[];
  /** The tables that steps and views point into, since most rows stay the same from step to step. */
  whys: string[][];
  views: ProcessView[];
  regions: RegionRow[];
  tiles: Tile[];
}

/** A statement that ran. They are numbered from 1. */
export interface Step extends Point {
  line: number;
  /** Within a `repeat`, how many times this line has run. Otherwise 0. */
  pass: number;
  statement: string;
  result: string;
  failed: boolean;
  entry: number;
  why: number;
  overcommitMode: number;
  after: Scene;
  /** Just before the statement's first kill. */
  atKill?: Scene;
}

/** How many processes live at one instant, and views of the first few. */
export interface Scene<View = ViewOfStep> {
  processes: number;
  views: View[];
}

/** A view, with the numbers of the statements at which its address space and its heap were looked at. */
export type ViewOfStep = [view: number, spaceAt: number, heapAt: number];

/** A statement in the transcript, or a whole `repeat`. */
export interface Entry {
  /** How many statements before it were left out. */
  skipped: number;
  /** The comments above it. */
  notes: Row[];
  lines: Row[];
  step: number;
}

/** A line of the transcript, with its number in the scenario. What the run wrote has 0. */
export type Row = [text: string, line: number];

export interface LoopSpan {
  from: number;
  to: number;
  statements: number;
}

/** A refusal or a kill, or several of one kind that lie close together. */
export interface Mark {
  kind: "refusal" | "kill";
  /** The step of the first. */
  step: number;
  count: number;
  label: string;
}

/** Layers stacked against a limit. Each list has a figure for each step. */
export interface Chart {
  title: string;
  unit: "bytes" | "count";
  /** A fill is a class of the page's styles. */
  layers: (Series & { fill: string })[];
  /** The name of the layers' sum, if the legend is to give it. */
  totalName: string;
  /** Drawn over the layers. */
  lines: (Series & { fill: string })[];
  /** Its figure is 0 where there is none. */
  limit: Series | null;
  /** A lower one, at which memory is only reclaimed. */
  softLimit: Series | null;
  /** The steps at which the limit is only reported. */
  unenforced: number[];
  /** By step, the lowest and highest total of the statements thinned away before it. Absent where nothing changed. */
  extremes: Record<number, [low: number, high: number]>;
}

export interface Series {
  name: string;
  values: number[];
  /** By step, the figure just before the statement's first kill. */
  atKill: Record<number, number>;
  /** The steps at which the figure is an estimate. */
  estimated?: number[];
}

export interface ProcessView<Region = number, Block = number> {
  name: string;
  pid: number;
  /** The signal, if it is about to be killed. */
  killedBy: string;
  /** How much it has in huge pages, and locked. */
  huge: number;
  locked: number;
  /** From the lowest address up. */
  space: Region[];
  heap: HeapView<Block> | null;
}

/** One mapping, or several neighbours. The four sizes add up to what is mapped. */
export interface RegionRow {
  start: number;
  end: number;
  name: string;
  permissions: string;
  mappings: number;
  sizes: [resident: number, swapped: number, committed: number, reserved: number];
}

export interface HeapView<Block = number> {
  allocator: string;
  live: number;
  size: number;
  resident: number;
  totals: [state: BlockState, chunks: number, bytes: number][];
  tiles: Block[];
  problems: string[];
}

/** One chunk, or several in a row, with their bytes by state. A lone one may have the name that the scenario gave it. */
export type Tile = [
  address: number,
  chunks: number,
  arena: number | null,
  parts: [state: BlockState, bytes: number][],
  name: string,
];
