import type { Memory } from "../../kernel/mod.ts";
import { Group } from "./group.ts";

/** A circular list of records, linked through the records themselves. */
export class Ring {
  /** Null if the ring is empty. */
  first: Group | null = null;

  constructor(private readonly memory: Memory) {}

  startsWith(group: Group): boolean {
    return this.first?.record === group.record;
  }

  holdsOnly(group: Group): boolean {
    return group.next === group.record;
  }

  /** Makes the second group the first, and the first the last. */
  turn(): void {
    this.first = this.at(this.first!.next);
  }

  append(group: Group): void {
    const first = this.first ??= group;
    const last = first === group ? group : this.at(first.previous);
    link(last, group);
    link(group, first);
  }

  remove(group: Group): void {
    if (this.holdsOnly(group)) this.first = null;
    else {
      if (this.startsWith(group)) this.turn();
      link(this.at(group.previous), this.at(group.next));
    }
    group.previous = group.next = 0;
  }

  private at(record: number): Group {
    return new Group(this.memory, record);
  }
}

function link(before: Group, after: Group): void {
  before.next = after.record;
  after.previous = before.record;
}
