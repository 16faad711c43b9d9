import { type Span, SpanTree, ValuedSpan } from "./span_tree.ts";

/** A set of whole numbers, kept as ranges that neither overlap nor touch. */
export class RangeSet extends SpanTree<Span> {
  /** Returns how many of the numbers were new. */
  include(start: number, end: number): number {
    const known = this.at(start);
    if (start >= end || (known !== null && known.end >= end)) return 0;
    const added = end - start - this.exclude(start, end);
    const next = this.from(start);
    const previous = this.before(next);
    if (previous?.end === start && next?.start === end) {
      this.remove(next);
      previous.end = next.end;
    } else if (previous?.end === start) previous.end = end;
    else if (next?.start === end) next.start = start;
    else this.insert(new ValuedSpan(start, end, null), next);
    return added;
  }

  /** Returns how many of the numbers were there. */
  exclude(start: number, end: number): number {
    let removed = 0;
    for (let span = this.from(start); span !== null && span.start < end; span = span.next) {
      removed += Math.min(span.end, end) - Math.max(span.start, start);
      if (span.start < start && span.end > end) this.insert(new ValuedSpan(end, span.end, null), span.next);
      if (span.start < start) span.end = start;
      else if (span.end > end) span.start = end;
      else this.remove(span);
    }
    return removed;
  }

  /** Its ranges, cut to lie from `start` to `end`. */
  within(start: number, end: number): [start: number, end: number][] {
    const ranges: [number, number][] = [];
    for (let span = start < end ? this.from(start) : null; span !== null && span.start < end; span = span.next) {
      ranges.push([Math.max(span.start, start), Math.min(span.end, end)]);
    }
    return ranges;
  }
}
