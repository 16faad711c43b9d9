// Counts refusals or kills. None is ever lost: when there are too many, neighbours share a mark.

const MOST_MARKS = 300;
const MOST_LABELS = 3;

/** The incidents within one stretch of the run. */
export interface Cluster {
  /** The number of the first one's statement. */
  step: number;
  place: number;
  count: number;
  /** The first few that differ, and whether there were others. */
  labels: string[];
  hasOthers: boolean;
}

export class Incidents {
  readonly kind: "refusal" | "kill";
  clusters: Cluster[] = [];
  /** The length of a stretch, in whatever the places count. */
  #width = 1;

  constructor(kind: "refusal" | "kill") {
    this.kind = kind;
  }

  /** Whether an incident at this place would be the first of its cluster. */
  isFresh(place: number): boolean {
    const last = this.clusters.at(-1);
    return !last || Math.floor(last.place / this.#width) !== Math.floor(place / this.#width);
  }

  add(step: number, place: number, count: number, labels: string[]): void {
    this.#merge({ step, place, count, labels, hasOthers: false });
    while (this.clusters.length > MOST_MARKS) this.widen();
  }

  widen(): void {
    const { clusters } = this;
    this.#width *= 2;
    this.clusters = [];
    for (const cluster of clusters) this.#merge(cluster);
  }

  #merge({ step, place, count, labels, hasOthers }: Cluster): void {
    if (this.isFresh(place)) this.clusters.push({ step, place, count: 0, labels: [], hasOthers: false });
    const cluster = this.clusters.at(-1)!;
    const all = [...new Set([...cluster.labels, ...labels])];
    cluster.count += count;
    cluster.labels = all.slice(0, MOST_LABELS);
    cluster.hasOthers ||= hasOthers || all.length > MOST_LABELS;
  }
}
