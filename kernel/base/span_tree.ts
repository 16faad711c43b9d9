// Disjoint intervals in an AVL tree that is also a linked list.

/** An interval from `start` up to, but not including, `end`. The other fields belong to its tree. */
export class Span {
  declare start: number;
  declare end: number;
  declare previous: this | null;
  declare next: this | null;
  /** Itself while it is in no tree. */
  declare parent: this | null;
  /** Which child it is. To compare it with its parent's children would fetch its sibling from memory. */
  declare isOnLeft: boolean;
  declare left: this | null;
  declare right: this | null;
  /** The left subtree's height less the right one's. Unlike a height, it is kept up without a look at the children. */
  declare lean: number;

  constructor(start: number, end: number) {
    this.start = start;
    this.end = end;
    this.previous = this.next = null;
    this.parent = this;
    this.isOnLeft = false;
    this.left = this.right = null;
    this.lean = 0;
  }
}

/** A span with one value. Trees share this class where they can: V8 is quick over four kinds of span, but not five. */
export class ValuedSpan<Value> extends Span {
  declare readonly value: Value;

  constructor(start: number, end: number, value: Value) {
    super(start, end);
    this.value = value;
  }
}

/** Counts the spans of several trees. */
export interface Tally {
  count: number;
}

export class SpanTree<T extends Span> {
  root: T | null = null;
  first: T | null = null;
  last: T | null = null;
  size = 0;
  private readonly tally: Tally;

  constructor(tally: Tally = { count: 0 }) {
    this.tally = tally;
  }

  /** The span that holds `point`, or else the first after it. */
  from(point: number): T | null {
    let found: T | null = null;
    for (let node = this.root; node !== null;) {
      if (node.end <= point) node = node.right;
      else if (node.start <= point) return node;
      else node = (found = node).left;
    }
    return found;
  }

  at(point: number): T | null {
    const span = this.from(point);
    return span !== null && span.start <= point ? span : null;
  }

  /** The span before `next`, where null stands for the end. */
  before(next: T | null): T | null {
    return next === null ? this.last : next.previous;
  }

  *[Symbol.iterator](): Generator<T, void> {
    for (let span = this.first; span !== null; span = span.next) yield span;
  }

  /** Adds a span just before `next`, or last. It must fit there. */
  insert(span: T, next: T | null): T {
    const previous = this.before(next);
    this.link(previous, span);
    this.link(span, next);
    this.size++;
    this.tally.count++;
    span.left = span.right = null;
    span.lean = 0;
    if (next !== null && next.left === null) this.attach(next, true, span);
    else this.attach(previous, false, span);
    this.gapChanged(next);
    this.afterGrowing(span);
    return span;
  }

  /** The span keeps its `next`, so that a walk can go on from it. */
  remove(span: T): void {
    const { next, left, right } = span;
    this.link(span.previous, next);
    this.size--;
    this.tally.count--;
    // With two children, it gives its place to the next span, which has no left child.
    const leaving = left === null || right === null ? span : next!;
    let shrunk = leaving.parent;
    const { isOnLeft } = leaving;
    this.replace(leaving, leaving.left ?? leaving.right);
    if (leaving !== span) {
      if (shrunk === span) shrunk = leaving;
      this.succeed(span, leaving);
    }
    span.parent = span;
    this.gapChanged(next);
    this.afterShrinking(shrunk, isOnLeft);
  }

  /** Moves a span's bounds without passing a neighbour. A tree that is never searched for gaps needs no telling. */
  resize(span: T, start: number, end: number): void {
    span.start = start;
    span.end = end;
    this.gapChanged(span);
    this.gapChanged(span.next);
  }

  /** Tells a subclass that the gap below a span is another. */
  protected gapChanged(_span: T | null): void {}

  /** Tells a subclass that a span has another child. */
  protected childChanged(_parent: T, _isOnLeft: boolean): void {}

  private link(previous: T | null, next: T | null): void {
    if (previous === null) this.first = next;
    else previous.next = next;
    if (next === null) this.last = previous;
    else next.previous = previous;
  }

  /** Without a parent, the child becomes the root. */
  private attach(parent: T | null, isOnLeft: boolean, child: T | null): void {
    if (child !== null) {
      child.parent = parent;
      child.isOnLeft = isOnLeft;
    }
    if (parent === null) return void (this.root = child);
    if (isOnLeft) parent.left = child;
    else parent.right = child;
    this.childChanged(parent, isOnLeft);
  }

  private replace(old: T, replacement: T | null): void {
    this.attach(old.parent, old.isOnLeft, replacement);
  }

  private succeed(old: T, heir: T): void {
    this.replace(old, heir);
    this.attach(heir, true, old.left);
    this.attach(heir, false, old.right);
    heir.lean = old.lean;
  }

  /** Restores the balance above a subtree that is one taller than it was. */
  private afterGrowing(grown: T): void {
    for (let node = grown.parent; node !== null; grown = node, node = node.parent) {
      node.lean += grown.isOnLeft ? 1 : -1;
      if (this.balance(node).lean === 0) return;
    }
  }

  /** Restores the balance from a span upward, one of whose subtrees is one shorter than it was. */
  private afterShrinking(node: T | null, isOnLeft: boolean): void {
    while (node !== null) {
      node.lean += isOnLeft ? -1 : 1;
      const top = this.balance(node);
      if (top.lean !== 0) return;
      node = top.parent;
      isOnLeft = top.isOnLeft;
    }
  }

  /** Returns the span that is then in `node`'s place. */
  private balance(node: T): T {
    if (node.lean > 1) return this.raise(node.left!.lean < 0 ? this.raise(node.left!.right!) : node.left!);
    if (node.lean < -1) return this.raise(node.right!.lean > 0 ? this.raise(node.right!.left!) : node.right!);
    return node;
  }

  /** Rotates `node` above its parent. */
  private raise(node: T): T {
    const parent = node.parent!;
    const side = node.isOnLeft ? 1 : -1;
    this.replace(parent, node);
    this.attach(parent, side > 0, side > 0 ? node.right : node.left);
    this.attach(node, side < 0, parent);
    parent.lean -= side + (Math.sign(node.lean) === side ? node.lean : 0);
    node.lean -= side - (Math.sign(parent.lean) === -side ? parent.lean : 0);
    return node;
  }
}
