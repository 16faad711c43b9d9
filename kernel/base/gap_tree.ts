// Finds room between ranges of addresses, in logarithmic time.
//
// A span knows the widest gap in each of its subtrees, so a change or a search touches only the spans on its path. A
// change only marks those figures as unknown, so a tree that is never searched pays nothing.
import { Span, SpanTree } from "./span_tree.ts";
import { PAGE_SIZE } from "./units.ts";

export const UNKNOWN = -1;
/** Widths are in pages and stop here, which keeps them small integers: any other number is an object of its own. */
export const VAST = 2 ** 30 - 1;

/** If any of its widths is unknown, so is its parent's for that side. */
export class GapSpan extends Span {
  declare widthBelow: number;
  declare widestLeft: number;
  declare widestRight: number;

  constructor(start: number, end: number) {
    super(start, end);
    this.widthBelow = this.widestLeft = this.widestRight = UNKNOWN;
  }
}

export class GapTree<T extends GapSpan> extends SpanTree<T> {
  /** The widest gap below any span, in bytes. */
  get widestGap(): number {
    return Math.max(widestIn(this.root) * PAGE_SIZE, vastestGapIn(this.root));
  }

  /** The highest start for `length` free bytes between `low` and `high`, or -1. */
  highestFit(length: number, low: number, high: number): number {
    if (Math.max(this.last?.end ?? 0, low) + length <= high) return high - length;
    const width = widthOf(length);
    const above = widestIn(this.root) < width ? null : aboveHighestFit(this.root, width, length, low, high);
    if (above === null) return -1;
    const start = Math.min(above.start, high) - length;
    this.fitFound(start, above);
    return start;
  }

  /** The lowest start for `length` free bytes between `low` and `high`, or -1. */
  lowestFit(length: number, low: number, high: number): number {
    const start = widestIn(this.root) < widthOf(length) ? -1 : lowestFit(this.root, widthOf(length), length, low, high);
    if (start >= 0) return start;
    const afterLast = Math.max(this.last?.end ?? 0, low);
    return afterLast + length <= high ? afterLast : -1;
  }

  override insert(span: T, next: T | null): T {
    span.widthBelow = span.widestLeft = span.widestRight = UNKNOWN;
    return super.insert(span, next);
  }

  /** Tells a subclass which span follows the room that a search has found. */
  protected fitFound(_start: number, _above: T): void {}

  protected override gapChanged(span: T | null): void {
    if (span === null) return;
    const wasKnown = isKnown(span);
    span.widthBelow = UNKNOWN;
    if (wasKnown && span.parent !== null) this.childChanged(span.parent, span.isOnLeft);
  }

  protected override childChanged(span: T, isOnLeft: boolean): void {
    for (;;) {
      const wasKnown = isKnown(span);
      if (isOnLeft) span.widestLeft = UNKNOWN;
      else span.widestRight = UNKNOWN;
      if (!wasKnown || span.parent === null) return;
      isOnLeft = span.isOnLeft;
      span = span.parent;
    }
  }
}

function isKnown(span: GapSpan): boolean {
  return (span.widthBelow | span.widestLeft | span.widestRight) >= 0;
}

function widthOf(bytes: number): number {
  return Math.min(bytes / PAGE_SIZE, VAST) | 0;
}

function gapStart({ previous }: GapSpan): number {
  return previous === null ? 0 : previous.end;
}

/** The widest gap of a subtree. Afterwards every width in it is known. */
function widestIn(span: GapSpan | null): number {
  if (span === null) return 0;
  if (span.widthBelow < 0) span.widthBelow = widthOf(span.start - gapStart(span));
  if (span.widestLeft < 0) span.widestLeft = widestIn(span.left);
  if (span.widestRight < 0) span.widestRight = widestIn(span.right);
  return Math.max(span.widthBelow, span.widestLeft, span.widestRight);
}

/** The exact size of the widest VAST gap, of which an address space has only a few; or 0. */
function vastestGapIn(span: GapSpan | null): number {
  if (span === null || widestIn(span) < VAST) return 0;
  return Math.max(span.start - gapStart(span), vastestGapIn(span.left), vastestGapIn(span.right));
}

function aboveHighestFit<T extends GapSpan>(
  span: T | null,
  width: number,
  length: number,
  low: number,
  high: number,
): T | null {
  if (span === null) return null;
  const mayFitAbove = span.widestRight >= width && span.end + length <= high;
  const above = mayFitAbove ? aboveHighestFit(span.right, width, length, low, high) : null;
  if (above !== null || span.start - length < low) return above;
  if (span.widthBelow >= width && Math.min(span.start, high) - length >= Math.max(gapStart(span), low)) return span;
  return span.widestLeft >= width ? aboveHighestFit(span.left, width, length, low, high) : null;
}

function lowestFit(span: GapSpan | null, width: number, length: number, low: number, high: number): number {
  if (span === null) return -1;
  const mayFitBelow = span.widestLeft >= width && span.start - length >= low;
  const below = mayFitBelow ? lowestFit(span.left, width, length, low, high) : -1;
  if (below >= 0) return below;
  const start = Math.max(gapStart(span), low);
  if (start + length <= Math.min(span.start, high)) return start;
  return span.widestRight >= width && span.end + length <= high ? lowestFit(span.right, width, length, low, high) : -1;
}
