import type { Region } from "../events.ts";
import { punch, unlock } from "../pages/swap.ts";
import type { Task } from "../task.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { BREAK_START, STACK_POINTER } from "./layout.ts";
import { ACCOUNTED, type ImageFile, LOCKED, Mapping, SharedMemory } from "./mapping.ts";
import { MappingTree } from "./mapping_tree.ts";

const MOST_SPARES = 32;

/** A process's mappings and their totals, in pages. Nothing here refuses: system calls check the limits first. */
export class AddressSpace {
  readonly mappings: MappingTree;
  total = 0;
  peak = 0;
  data = 0;
  stack = 0;
  code = 0;
  locked = 0;
  /** Its part of Committed_AS, without shared memory, which belongs to nobody. */
  committed = 0;
  programBreak: number = BREAK_START;
  readonly #task: Task;
  /** Unmapped records, for reuse. Among many mappings a new record lives long, and the host's collector must move it. */
  readonly #spares: Mapping[] = [];

  constructor(task: Task) {
    this.#task = task;
    this.mappings = new MappingTree(task.machine.records);
  }

  /** A mapping that is yet to be added. It may be the record of one that `remove` has removed. */
  draft(start: number, end: number, protection: number, flags: number, backing: ImageFile | null): Mapping {
    return this.#spares.pop()?.reset(start, end, protection, flags, backing) ??
      new Mapping(start, end, protection, flags, backing);
  }

  /** Adds a mapping to a free range, as it is. */
  insert(mapping: Mapping, next: Mapping | null): Mapping {
    this.#count(mapping, mapping.pages);
    this.#task.pages.file += mapping.filePages;
    return this.mappings.insert(mapping, next);
  }

  /** Adds a mapping to a free range, joining any neighbour but `apart` where Linux would. Returns what now holds it. */
  add(mapping: Mapping, apart: Mapping | null = null): Mapping {
    const next = this.mappings.from(mapping.start);
    const previous = this.mappings.before(next);
    if (previous === apart || !mapping.canJoin(previous) || mapping.canJoin(next)) {
      return this.#joinNeighbours(this.insert(mapping, next), apart);
    }
    this.extend(previous!, previous!.start, mapping.end);
    previous!.flags = mapping.flags; // They can differ in FIRST_STACK.
    return previous!;
  }

  /** Stretches a mapping over free addresses. */
  extend(mapping: Mapping, start: number, end: number): void {
    this.#count(mapping, (end - start) / PAGE_SIZE - mapping.pages);
    mapping.pageOffset -= (mapping.start - start) / PAGE_SIZE;
    this.mappings.resize(mapping, start, end);
  }

  /** Cuts a mapping in two, and returns the upper part. */
  split(mapping: Mapping, at: number): Mapping {
    const upper = mapping.part(at, mapping.end);
    mapping.end = at; // The tree sees no gap here, once the upper part is in.
    upper.filePages = Math.max(0, mapping.filePages - mapping.pages);
    mapping.filePages -= upper.filePages;
    return this.mappings.insert(upper, mapping.next);
  }

  /** Cuts the mappings that cross either end of a range. Returns the first mapping in or after it. */
  isolate(start: number, end: number): Mapping | null {
    let first = this.mappings.from(start);
    if (first === null || first.start >= end) return first;
    if (first.start < start) first = this.split(first, start);
    const last = first.end >= end ? first : this.mappings.at(end);
    if (last !== null && last.start < end && last.end > end) this.split(last, end);
    return first;
  }

  /** Gives a whole mapping new properties, and joins it to its neighbours where Linux would. */
  change(mapping: Mapping, protection: number, flags: number): Mapping {
    this.changeAlone(mapping, protection, flags);
    return this.#joinNeighbours(mapping, null);
  }

  changeAlone(mapping: Mapping, protection: number, flags: number): void {
    const { pages } = mapping;
    this.#countKinds(mapping, -pages);
    mapping.protection = protection;
    mapping.flags = flags;
    this.#countKinds(mapping, pages);
    this.#task.pages.tlb.flush(mapping.start / PAGE_SIZE, mapping.end / PAGE_SIZE);
  }

  /** Removes whatever is mapped in a range, with its pages and page tables. */
  remove(start: number, end: number): void {
    let mapping = this.isolate(start, end);
    if (mapping === null || mapping.start >= end) return;
    const { pages, tables } = this.#task;
    const floor = mapping.previous?.end ?? 0;
    if (this.locked > 0) this.#unlock(mapping, end);
    pages.unmap(start / PAGE_SIZE, end / PAGE_SIZE);
    for (; mapping !== null && mapping.start < end; mapping = mapping.next) {
      this.mappings.remove(mapping);
      pages.file -= mapping.filePages;
      this.#count(mapping, -mapping.pages);
      if (this.#spares.length < MOST_SPARES) this.#spares.push(mapping);
    }
    if (this.mappings.size === 0) this.#spares.length = 0;
    tables.release(start / PAGE_SIZE, end / PAGE_SIZE, floor / PAGE_SIZE, (mapping?.start ?? Infinity) / PAGE_SIZE);
  }

  regionOf(mapping: Mapping): Region {
    const { start, end, permissions, backing } = mapping;
    const isHeap = start < this.programBreak && end > BREAK_START;
    const isStack = start <= STACK_POINTER && end >= STACK_POINTER;
    return { start, end, permissions, name: backing?.name ?? (isHeap ? "[heap]" : isStack ? "[stack]" : "") };
  }

  #unlock(mapping: Mapping | null, end: number): void {
    for (; mapping !== null && mapping.start < end; mapping = mapping.next) {
      unlock(this.#task, mapping, mapping.start / PAGE_SIZE, mapping.end / PAGE_SIZE);
    }
  }

  #joinNeighbours(mapping: Mapping, apart: Mapping | null): Mapping {
    const { previous, next } = mapping;
    const joinsPrevious = previous !== apart && mapping.canJoin(previous);
    // An untouched mapping between two of different lineages can join only one: the lower.
    const conflict = joinsPrevious && previous!.lineage !== null && next?.lineage && previous!.lineage !== next.lineage;
    if (next !== apart && !conflict && mapping.canJoin(next)) this.#absorbNext(mapping);
    if (!joinsPrevious) return mapping;
    previous!.flags = mapping.flags; // They can differ in FIRST_STACK.
    return this.#absorbNext(previous!);
  }

  #absorbNext(mapping: Mapping): Mapping {
    const next = mapping.next!;
    mapping.lineage ??= next.lineage;
    mapping.filePages += next.filePages;
    mapping.end = next.end; // Removing the next one brings the tree's gaps up to date.
    this.mappings.remove(next);
    return mapping;
  }

  #count(mapping: Mapping, pages: number): void {
    this.total += pages;
    this.peak = Math.max(this.peak, this.total);
    this.#countKinds(mapping, pages);
    if (mapping.backing instanceof SharedMemory) this.#holdShared(mapping.backing, pages);
  }

  #countKinds(mapping: Mapping, pages: number): void {
    const { kind } = mapping;
    if (kind === "data") this.data += pages;
    else if (kind === "stack") this.stack += pages;
    else if (kind === "code") this.code += pages;
    if (mapping.flags & LOCKED) this.locked += pages;
    if (mapping.flags & ACCOUNTED) {
      this.committed += pages;
      this.#task.machine.committedMappings += pages;
    }
  }

  /** Counts references to shared memory: it is committed at the first, and freed after the last. */
  #holdShared(memory: SharedMemory, pages: number): void {
    const { machine } = this.#task;
    const committed = memory.commitsOnTouch ? 0 : memory.pages;
    if (memory.mappedPages === 0) machine.committedMappings += committed;
    if ((memory.mappedPages += pages) > 0) return;
    machine.committedMappings -= committed;
    if (memory.store !== null) punch(machine.frames, memory.store, 0, memory.pages);
  }
}
