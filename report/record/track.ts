// The figures of one thing over a run. Only changes are stored, so that following many idle things costs little.

export type Figures<Self> = Record<keyof Self, number>;

interface Row<F> {
  sample: number;
  figures: F;
  /** The extremes of the watched figures since the sample before, if any statement between was observed. */
  range: Range | undefined;
}

/** In the order of the watched figures. */
interface Range {
  lows: number[];
  highs: number[];
}

export class Track<F extends Figures<F>> {
  /** Each holds until the next. */
  readonly rows: Row<F>[] = [];
  /** The first sample that it was no longer there for. */
  end = Infinity;
  readonly #watched: readonly (keyof F)[];
  #range: Range | undefined;

  /** The `watched` figures keep their extremes between samples. */
  constructor(watched: readonly (keyof F)[]) {
    this.#watched = watched;
  }

  get latest(): F | undefined {
    return this.rows.at(-1)?.figures;
  }

  /** Takes the watched figures after a statement that has no sample. */
  observe(figures: Partial<F>): void {
    const watched = this.#watched;
    const { lows, highs } = this.#range ??= { lows: watched.map(() => Infinity), highs: watched.map(() => -Infinity) };
    for (let i = 0; i < watched.length; i++) {
      const figure = figures[watched[i]]!;
      if (figure < lows[i]) lows[i] = figure;
      if (figure > highs[i]) highs[i] = figure;
    }
  }

  record(sample: number, figures: F): void {
    const { latest } = this;
    if (!latest || this.#range || !isSame(latest, figures)) this.rows.push({ sample, figures, range: this.#range });
    this.#range = undefined;
    this.end = Infinity;
  }

  /** Nothing before its first sample, or from its end on. */
  at(sample: number): F | undefined {
    return sample < this.end ? this.rows[this.#rowsUpTo(sample) - 1]?.figures : undefined;
  }

  /** The lowest and highest that a watched figure was seen to be after one sample, up to another. */
  extremes(key: keyof F, after: number, upTo: number): [low: number, high: number] {
    const i = this.#watched.indexOf(key);
    let [low, high] = [Infinity, -Infinity];
    for (const { figures, range } of this.rows.slice(this.#rowsUpTo(after), this.#rowsUpTo(upTo))) {
      low = Math.min(low, figures[key], range?.lows[i] ?? Infinity);
      high = Math.max(high, figures[key], range?.highs[i] ?? -Infinity);
    }
    return [low, high];
  }

  /** The greatest that `measure` gives at any sample. */
  most(measure: (figures: F, sample: number) => number): number {
    return this.rows.reduce((most, { figures, sample }) => Math.max(most, measure(figures, sample)), 0);
  }

  #rowsUpTo(sample: number): number {
    let [low, high] = [0, this.rows.length];
    while (low < high) {
      const middle = low + high >>> 1;
      if (this.rows[middle].sample <= sample) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function isSame<F>(a: F, b: F): boolean {
  for (const key in a) if (a[key] !== b[key]) return false;
  return true;
}
