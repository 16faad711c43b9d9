// Turns what was recorded into the page's data, and makes that fit.
import type { Entry, LoopSpan, Mark, ReportData, Step } from "../data.ts";
import { toJson } from "../html.ts";
import { Kit } from "../page/kit.ts";
import type { History, Loop, Moment } from "../record/history.ts";
import { MOST_LINES } from "../record/passage.ts";
import type { Recorder } from "../record/recorder.ts";
import { shortLine } from "../record/text.ts";
import { makeCharts } from "./charts.ts";
import { packViews, Table } from "./view_tables.ts";

/** Bytes of JSON. With the page's code, and the one step by which the views may overrun, this stays below 5 MB. */
const ROOM = 3_800_000;
const ROOM_FOR_TRANSCRIPT = 1_000_000;
const LEAST_ROOM_FOR_VIEWS = 1_200_000;
const FEWEST_LINES = 4;

/** Call this once the run is over. */
export function assemble(recorder: Recorder, title: string): ReportData {
  const { history } = recorder;
  for (recorder.finish();; history.coarsen()) {
    const data = withoutViews(recorder, title);
    const room = ROOM - sizeOf(data);
    if (room < LEAST_ROOM_FOR_VIEWS) continue;
    const marked = new Set(data.marks.map(({ step }) => data.steps[step].number));
    const { scenes, ...tables } = packViews(history.moments, marked, room);
    data.steps.forEach((step, i) => Object.assign(step, scenes[i]));
    return { ...data, ...tables };
  }
}

function sizeOf(value: unknown): number {
  return new TextEncoder().encode(toJson(value)).length;
}

function withoutViews(recorder: Recorder, title: string): ReportData {
  const { history, census } = recorder;
  const { moments } = history;
  const whys = new Table<string[]>();
  const { places, loops } = layOut(history);
  const marks = marksOf(history);
  let entry = 0;
  const steps = moments.map(({ number, line, pass, statement, result, failed, passage, why, after }, i): Step => ({
    ...{ number, line, pass, statement, result, failed },
    x: places[i],
    entry: passage ? entry++ : entry,
    why: whys.add(why),
    overcommitMode: census!.machine.at(after.sample)!.overcommitMode,
    after: { processes: after.processes, views: [] },
  }));
  return {
    title: shortLine(title),
    facts: factsOf(recorder, marks),
    statements: history.place.number,
    steps,
    entries: fittedEntries(moments),
    axisName: "line",
    ticks: steps.filter(({ pass }) => pass === 0).map(({ x, line }) => ({ x, text: String(line) })),
    loops,
    marks,
    ...census ? makeCharts(moments, census) : { charts: [], uncharted: [] },
    whys: whys.rows,
    views: [],
    regions: [],
    tiles: [],
  };
}

function factsOf({ census, history: { moments, place } }: Recorder, marks: Mark[]): string[] {
  if (!census) return ["This scenario has no statement that runs on a machine."];
  const kit = new Kit();
  const { ram, swap, cpus } = census.machine.rows[0].figures;
  const total = (kind: Mark["kind"]): string =>
    kit.count(marks.reduce((sum, mark) => sum + (mark.kind === kind ? mark.count : 0), 0), kind);
  return [
    `${kit.size(ram)} of RAM`,
    swap > 0 ? `${kit.size(swap)} of swap` : "no swap",
    kit.count(cpus, "processor"),
    kit.count(place.number, "step") + (moments.length < place.number ? `, ${kit.number(moments.length)} shown` : ""),
    total("refusal"),
    total("kill"),
  ];
}

/**
 * The time axis. A statement outside loops is 1 wide. A loop is even within, but wide only by the logarithm of its
 * length, or the statements around it would vanish. In a long file, the loops together may take half the axis.
 */
function layOut({ moments, place }: History): { places: number[]; loops: LoopSpan[] } {
  const shown = new Set(moments.filter(({ inner }) => inner > 0).map(({ loop }) => loop));
  const spans = new Map<Loop | undefined, LoopSpan>();
  let added = 0;
  const places = moments.map(({ outer, loop, inner }) => {
    if (inner === 0) return outer + added;
    const { statements } = loop!;
    if (!spans.has(loop)) {
      const width = Math.min(
        statements,
        Math.round(Math.max(1.5 * Math.log2(statements + 1), place.outer / shown.size)),
      );
      spans.set(loop, { from: outer - 1 + added, to: outer - 1 + (added += width), statements });
    }
    const { from, to } = spans.get(loop)!;
    return Number((from + (to - from) * inner / statements).toFixed(3));
  });
  return { places, loops: [...spans.values()] };
}

/** Long passages lose their middles until the transcript fits. */
function fittedEntries(moments: Moment[]): Entry[] {
  for (let limit = MOST_LINES;; limit = 2 * Math.floor(limit / 4)) {
    let previous = 0;
    const entries = moments.flatMap(({ passage, outer }, step) => {
      if (!passage) return [];
      const skipped = outer - previous - 1;
      previous = outer;
      return [{ skipped, notes: passage.notes.lines(limit), lines: passage.lines.lines(limit), step }];
    });
    const length = entries.reduce((sum, { notes, lines }) => sum + sizeOf([notes, lines]), 0);
    if (length <= ROOM_FOR_TRANSCRIPT || limit <= FEWEST_LINES) return entries;
  }
}

function marksOf({ moments, incidents }: History): Mark[] {
  const indexes = new Map(moments.map(({ number }, i) => [number, i]));
  return incidents.flatMap(({ kind, clusters }) =>
    clusters.map(({ step, count, labels, hasOthers }) => (
      { kind, step: indexes.get(step)!, count, label: labels.join(", ") + (hasOthers ? ", and others" : "") }
    ))
  ).sort((a, b) => a.step - b.step);
}
