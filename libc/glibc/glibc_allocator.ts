// glibc's malloc as one thread sees it. Each call has a file of its own: start with malloc.ts and free.ts.
import { EINVAL } from "../../kernel/base/errno.ts";
import type { HeapWalker } from "../allocator.ts";
import type { ArenaLayout, LibraryAllocator } from "../profile.ts";
import type { Mallinfo, Tuning } from "../tuning.ts";
import type { Arena } from "./arena/arena.ts";
import { keepOnlyArenaOf, leaveArena, startHeap } from "./arena/choice.ts";
import { trimArena } from "./arena/shrink.ts";
import { emptyFastBins } from "./bins/fast_bins.ts";
import { ThreadCache } from "./bins/tcache.ts";
import { calloc } from "./calloc.ts";
import { BLOCK, MAPPED, SIZE } from "./chunk.ts";
import { free } from "./free.ts";
import { type Caller, type Heap, Tolerated } from "./heap.ts";
import { layoutOf, mallinfo, statsText } from "./inspect/statistics.ts";
import { walkHeap } from "./inspect/walk.ts";
import { malloc, prepare } from "./malloc.ts";
import { memalign } from "./memalign.ts";
import { realloc, usableSize } from "./realloc.ts";
import { setParameter } from "./tunables.ts";

export class GlibcAllocator implements LibraryAllocator, Tuning, Caller {
  readonly cache: ThreadCache;
  arena: Arena | null = null;

  constructor(readonly heap: Heap, wantsCache: boolean) {
    this.cache = new ThreadCache(heap, wantsCache);
  }

  get name(): string {
    return this.heap.version.name;
  }

  get tuning(): Tuning {
    return this;
  }

  malloc(request: number): number {
    try {
      return malloc(this, request);
    } catch (error) {
      return this.heap.survive(error, "malloc");
    }
  }

  free(block: number): void {
    try {
      // A thread's first call may be a free, which then makes its cache.
      if (this.cache.address === 0 && !(this.heap.words.load(block, SIZE - BLOCK) & MAPPED)) prepare(this);
      free(this, block);
    } catch (error) {
      this.heap.survive(error, "free");
    }
  }

  calloc(request: number): number {
    try {
      return calloc(this, request);
    } catch (error) {
      return this.heap.survive(error, "calloc");
    }
  }

  realloc(block: number, request: number): number {
    try {
      return realloc(this, block, request);
    } catch (error) {
      return this.heap.survive(error, "realloc");
    }
  }

  memalign(alignment: number, request: number): number {
    try {
      return memalign(this, alignment, request);
    } catch (error) {
      return this.heap.survive(error, "memalign");
    }
  }

  usableSize(block: number): number {
    return usableSize(this.heap, block);
  }

  trim(pad: number): boolean {
    return this.mustFinish(() => this.heap.ring.map((arena) => trimArena(arena, pad)).includes(true));
  }

  mallopt(parameter: number, value: number): boolean {
    this.mustFinish(() => emptyFastBins(this.heap.arenas[0]));
    if (setParameter(this.heap.parameters, parameter, value)) return true;
    this.heap.runtime.refuse("mallopt", EINVAL, `M_MXFAST takes 0 to 160, not ${value}`);
    return false;
  }

  mallinfo(): Mallinfo {
    return this.mustFinish(() => mallinfo(this.heap));
  }

  stats(): string {
    return this.mustFinish(() => statsText(this.heap));
  }

  walk(walker: HeapWalker): void {
    walkHeap(this.heap, walker);
  }

  arenas(): ArenaLayout[] {
    return this.heap.arenas.map(layoutOf);
  }

  forNewThread(): GlibcAllocator {
    return new GlibcAllocator(this.heap, this.cache.isWanted);
  }

  endThread(): void {
    if (this.cache.address !== 0) this.mustFinish(() => this.cache.close((block) => this.free(block)));
    this.cache.isWanted = false;
    leaveArena(this);
  }

  /** The other threads are gone, and the blocks in their caches are lost. */
  afterFork(): void {
    this.heap.caches = new Set(this.cache.address === 0 ? [] : [this.cache]);
    keepOnlyArenaOf(this);
  }

  /** fork holds every arena's lock, which is its first word. Releasing it copies that page, or splits a huge one. */
  unlockAfterFork(): void {
    for (const address of this.heap.secondaries.keys()) this.heap.words.store(address, 0, 0);
  }

  /** For calls that cannot fail, and so cannot survive corruption either. */
  private mustFinish<Result>(action: () => Result): Result {
    try {
      startHeap(this);
      return action();
    } catch (error) {
      if (!(error instanceof Tolerated)) throw error;
      this.heap.runtime.abort(error.message, "the heap is too corrupt for this call to go on");
    }
  }
}
