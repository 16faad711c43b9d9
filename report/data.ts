// What a report's page is given, as JSON. Sizes are bytes, and all text is plain text.
import type { BlockState } from "../libc/mod.ts";

export interface ReportData {
  title: string;
  machine: { ram: number; swap: number; cpus: number };
  /** How many statements ran, counting each round of a `repeat`. */
  statements: number;
  /** The statements that the page can show, in order. The others were thinned away. */
  steps: Step[];
  entries: Entry[];
  loops: LoopSpan[];
  marks: Mark[];
  charts: Chart[];
  /** The tables that steps and views point into, since most rows stay the same from step to step. */
  whys: string[][];
  views: ProcessView[];
  regions: RegionRow[];
  tiles: Tile[];
}

export interface Step {
  /** Its place among all the statements that ran, from 1. */
  number: number;
  line: number;
  /** Within a `repeat`, how many times this line has run. Otherwise 0. */
  pass: number;
  statement: string;
  result: string;
  failed: boolean;
  /** Its place on the time axis. */
  x: number;
  entry: number;
  why: number;
  overcommitMode: number;
  /** How many processes live after it, and views of the first few. */
  processes: number;
  views: ViewOfStep[];
}

/** A view, with the numbers of the statements after which its address space and its heap were looked at. */
export type ViewOfStep = [view: number, spaceAt: number, heapAt: number];

/** A statement in the transcript, or a whole `repeat`. */
export interface Entry {
  /** How many statements before it were left out. */
  skipped: number;
  /** The comments above it. */
  notes: string[];
  lines: string[];
  step: number;
}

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
  layers: { name: string; isProcess: boolean; values: number[] }[];
  limitName: string;
  /** 0 where there is none. */
  limits: number[];
  /** The highest total since the step before, where a statement that was thinned away had it. Otherwise 0. */
  peaks: number[];
  /** By step, each layer just before the statement's first kill. */
  atKill: Record<number, number[]>;
}

export interface ProcessView<Region = number, Block = number> {
  name: string;
  pid: number;
  /** The signal, if the statement killed it. Its address space is then as it was at that instant. */
  killedBy: string;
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

/** One chunk, or several in a row, with their bytes by state. */
export type Tile = [address: number, chunks: number, arena: number | null, parts: [state: BlockState, bytes: number][]];
