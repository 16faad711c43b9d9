// A chart before it is filled in: how to read each of its figures at any of the census's samples.
import type { Chart } from "../data.ts";
import type { Figures, Track } from "../record/track.ts";

export interface Curve {
  name: string;
  read(sample: number): number;
  isEstimate?(sample: number): boolean;
}

export interface Plan {
  title: string;
  unit?: Chart["unit"];
  layers: (Curve & { fill: string })[];
  totalName?: string;
  lines?: Plan["layers"];
  limit: Curve;
  softLimit?: Curve;
  isUnenforced?(sample: number): boolean;
  /** Of the layers' sum, after one sample and up to another. */
  extremes(after: number, upTo: number): [low: number, high: number];
}

/** What is not there, and a limit that is not set, read as 0. */
export function curve<F extends Figures<F>>(name: string, track: Track<F>, pick: (figures: F) => number): Curve {
  const read = (sample: number): number => {
    const figures = track.at(sample);
    const figure = figures ? pick(figures) : 0;
    return figure < Infinity ? figure : 0;
  };
  return { name, read };
}

/** The curve, or none if it is always 0. */
export function ifEver<F extends Figures<F>>(name: string, track: Track<F>, pick: (figures: F) => number): Curve[] {
  return track.most((figures) => pick(figures) < Infinity ? pick(figures) : 0) > 0 ? [curve(name, track, pick)] : [];
}

export function filled(fill: string, ...curves: Curve[]): Plan["layers"] {
  return curves.map((curve) => ({ ...curve, fill }));
}

export function hugeAndLocked<F extends Figures<F> & { huge: number; locked: number }>(
  track: Track<F>,
): Plan["layers"] {
  return [
    ...filled("line1", ...ifEver("in huge pages", track, ({ huge }) => huge)),
    ...filled("line2", ...ifEver("locked", track, ({ locked }) => locked)),
  ];
}

/** One watched figure against a limit. */
export function gauge<F extends Figures<F>>(
  title: string,
  name: string,
  track: Track<F>,
  key: keyof F,
  limit: Curve,
): Plan {
  return {
    title,
    layers: filled("gauge", curve(name, track, (figures) => figures[key])),
    limit,
    extremes: (after, upTo) => track.extremes(key, after, upTo),
  };
}
