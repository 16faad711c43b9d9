// MALLOC_CHECK_, as the classic manual pages describe it. Three things make errors harmless as well as visible:
// a register of the blocks in use, guard bytes after each, and a copy of the heap's own words that no overrun reaches.
import { EINVAL } from "../../kernel/base/errno.ts";
import { hex } from "../../kernel/base/units.ts";
import type { HeapWalker } from "../allocator.ts";
import type { ArenaLayout, LibraryAllocator } from "../profile.ts";
import type { Runtime } from "../runtime.ts";
import type { Tuning } from "../tuning.ts";
import { maskLink, Words } from "../words.ts";
import { GlibcAllocator } from "./glibc_allocator.ts";
import { Heap } from "./heap.ts";
import type { Parameters } from "./tunables.ts";
import type { GlibcVersion } from "./versions.ts";

/** None is a byte that text or a common fill has, and they differ, so that a longer overrun cannot match them all. */
const GUARD = Uint8Array.of(0x9d, 0xc1, 0x8f, 0xf6, 0x93, 0xc0, 0x8d, 0xf9);
const foundGuard = new Uint8Array(GUARD.length);
/** In the register, a block that was freed and has not been handed out again. */
const FREED = -1;

/** Writes through to memory, but reads back what the allocator wrote, whatever the program has done since. */
class ShieldedWords extends Words {
  private readonly written: Map<number, number> = new Map();

  constructor(private readonly runtime: Runtime) {
    super(runtime.support);
  }

  override load(record: number, offset: number): number {
    return this.written.get(record + offset) ?? this.runtime.words.load(record, offset);
  }

  override store(record: number, offset: number, word: number): void {
    this.runtime.words.store(record, offset, word);
    this.written.set(record + offset, word);
  }

  override changeBits(record: number, offset: number, set: number, clear: number): void {
    const word = this.load(record, offset);
    this.store(record, offset, word - (word & (set | clear)) + set);
  }

  override copyMasked(to: number, from: number, address: number): void {
    this.store(to, 0, maskLink(address, this.load(from, 0)));
  }

  override peek(address: number): number {
    return this.written.get(address) ?? this.runtime.words.peek(address);
  }
}

export class CheckingAllocator implements LibraryAllocator {
  constructor(
    private readonly inner: GlibcAllocator,
    /** The size that was asked for each block, shared by the threads of a process. */
    private readonly register: Map<number, number>,
  ) {}

  static start(runtime: Runtime, version: GlibcVersion, parameters: Parameters): CheckingAllocator {
    const heap = new Heap(runtime, new ShieldedWords(runtime), version, parameters);
    return new CheckingAllocator(new GlibcAllocator(heap, false), new Map());
  }

  get name(): string {
    return this.inner.name;
  }

  get tuning(): Tuning {
    return this.inner;
  }

  malloc(size: number): number {
    return this.enter(this.inner.malloc(size + GUARD.length), size);
  }

  /** An overrun may have dirtied memory that glibc takes to be fresh, but not that of a new mapping. */
  calloc(size: number): number {
    const { words, mappings } = this.inner.heap;
    const block = this.inner.calloc(size + GUARD.length);
    if (block !== 0 && mappings.get(block - 16) === undefined) words.fill(block, size, 0);
    return this.enter(block, size);
  }

  realloc(block: number, size: number): number {
    if (!this.isSound("realloc", block)) return 0;
    const resized = this.inner.realloc(block, size + GUARD.length);
    if (resized !== 0) this.register.set(block, FREED);
    return this.enter(resized, size);
  }

  free(block: number): void {
    if (!this.isSound("free", block)) return;
    this.register.set(block, FREED);
    this.inner.free(block);
  }

  usableSize(block: number): number {
    return Math.max(this.register.get(block) ?? 0, 0);
  }

  memalign(alignment: number, size: number): number {
    return this.enter(this.inner.memalign(alignment, size + GUARD.length), size);
  }

  walk(walker: HeapWalker): void {
    this.inner.walk(walker);
  }

  forNewThread(): LibraryAllocator {
    return new CheckingAllocator(this.inner.forNewThread(), this.register);
  }

  afterFork(): void {
    this.inner.afterFork();
  }

  unlockAfterFork(): void {
    this.inner.unlockAfterFork();
  }

  arenas(): ArenaLayout[] {
    return this.inner.arenas();
  }

  endThread(): void {
    this.inner.endThread();
  }

  private enter(block: number, size: number): number {
    if (block === 0) return 0;
    this.register.set(block, size);
    this.inner.heap.runtime.process.memory.write(block + size, GUARD);
    return block;
  }

  /** Whether the call may go on. If not, the error has been dealt with as the check action says. */
  private isSound(call: string, block: number): boolean {
    const { runtime, parameters: { checkAction } } = this.inner.heap;
    const problem = this.problemWith(block);
    if (problem === null) return true;
    const message = `${call}(): invalid pointer ${hex(block)}: ${problem}`;
    if (checkAction & 1) runtime.print(`${message}\n`);
    if (checkAction & 2) {
      runtime.abort(message, `MALLOC_CHECK_ found this, and its action, ${checkAction}, says to abort`);
    }
    runtime.refuse(call, EINVAL, `MALLOC_CHECK_ found an error at ${hex(block)}: ${problem}`);
    return false;
  }

  private problemWith(block: number): string | null {
    const size = this.register.get(block);
    if (size === undefined) return "it was not returned by malloc";
    if (size === FREED) return "double free, or use of a freed block";
    this.inner.heap.runtime.process.memory.readInto(block + size, foundGuard);
    return GUARD.every((byte, i) => foundGuard[i] === byte) ? null : `overrun past the end of its ${size} bytes`;
  }
}
