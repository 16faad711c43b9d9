import { EINVAL } from "../../kernel/base/errno.ts";
import type { AllocatorHost, HeapWalker } from "../allocator.ts";
import type { LibraryAllocator } from "../profile.ts";
import type { Mallinfo, Tuning } from "../tuning.ts";
import type { Runtime } from "../runtime.ts";
import { asSigned, type Words } from "../words.ts";
import { cutAligned, paddedRequest, roundAlignment } from "./align.ts";
import * as allocation from "./allocate.ts";
import type { Arena } from "./arena.ts";
import { arenaAt, type CheckedCall, claimedArena, requireFrom } from "./arena_choice.ts";
import { compact } from "./arena_memory.ts";
import { CACHE_BYTES, HEADS_OFFSET } from "./cache_layout.ts";
import * as layout from "./chunk.ts";
import { clear, usedPartOfTop } from "./clear.ts";
import { Heap, Tolerated } from "./heap.ts";
import { raiseThresholds, remapChunk, unmapChunk } from "./mapped.ts";
import * as quickArena from "./quick_arena.ts";
import * as quickBlocks from "./quick_blocks.ts";
import type { QuickCache } from "./quick_cache.ts";
import { emptyFastBins, isPlausible, releaseToArena, releaseToCache } from "./release.ts";
import { resize } from "./resize.ts";
import { mallinfo, statsText } from "./statistics.ts";
import { ThreadArena } from "./thread_arena.ts";
import { ThreadCache } from "./thread_cache.ts";
import { trimArena } from "./trim.ts";
import { CACHE_BINS, parametersFrom, setParameter } from "./tunables.ts";
import { walkHeap } from "./walk.ts";

// V8 folds a module's own constants into the code, but looks imported ones up at each use.
const { BELOW_IN_USE, BLOCK, chunkSizeFor, HEADER_SIZE, MAPPED, MIN_LARGE, SIZE, sizeOf } = layout;
const { takeFree } = allocation;
const { quickMallocLarge } = quickArena;
const { quickBlockOf, quickClearedBlockOf, quickHeadOf } = quickBlocks;

/** glibc 2.36's malloc for one thread, with its cache and its arena. */
export class GlibcAllocator implements LibraryAllocator, Tuning {
  readonly name = "glibc";
  readonly tuning: Tuning = this;
  declare readonly cache: ThreadCache;
  declare readonly heap: Heap;
  declare readonly quick: QuickCache;
  declare private readonly arena: ThreadArena;
  /** False once the thread is ending, and always under MALLOC_CHECK_. */
  #mayHaveCache: boolean;

  constructor(heap: Heap, mayHaveCache: boolean) {
    this.heap = heap;
    this.cache = new ThreadCache(heap);
    this.quick = this.cache.quick;
    this.arena = new ThreadArena(heap, this.cache);
    this.#mayHaveCache = mayHaveCache;
  }

  static start(runtime: Runtime): GlibcAllocator {
    return new GlibcAllocator(new Heap(runtime, runtime.words, parametersFrom(runtime.process.env)), true);
  }

  tryMallocLarge(request: unknown): number {
    const { arena: { own }, cache, heap } = this;
    if (typeof request !== "number" || (request & 0x7fffff) !== request) return 0;
    const size = request + 23 & -16; // As `chunkSizeFor`.
    if (size < MIN_LARGE || own?.number !== 0 || cache.bins === 0 || cache.binFor(size) >= 0) return 0;
    return heap.words.task.machine.hasHostRoom() ? quickMallocLarge(own, size) : 0;
  }

  malloc(request: number): number {
    try {
      this.#prepare();
      const size = compact(chunkSizeFor(request));
      const bin = this.cache.binFor(size);
      if (bin >= 0 && this.cache.count(bin) > 0) return this.cache.take(bin);
      const arena = this.arena.first(request);
      if (arena === null) return this.arena.allocate(null, request, request);
      const chunk = takeFree(arena, this.cache, size);
      return quickBlockOf(arena, chunk) || this.#requireFromLast(this.arena.finish(arena, chunk, request), "malloc");
    } catch (error) {
      return this.heap.survive(error, "malloc");
    }
  }

  /** Skips the thread's cache, and does not touch memory that is fresh from the kernel. */
  calloc(request: number): number {
    try {
      this.#prepare();
      const arena = this.arena.first(request);
      if (arena === null) return clear(this.heap, this.arena.allocate(null, request, request), request, Infinity);
      const oldTop = arena.top;
      const dirtyBytes = usedPartOfTop(arena);
      const chunk = takeFree(arena, this.cache, compact(chunkSizeFor(request)));
      const cleared = quickClearedBlockOf(arena, chunk, chunk === oldTop ? dirtyBytes : Infinity);
      if (cleared !== 0) return cleared;
      const block = this.#requireFromLast(this.arena.finish(arena, chunk, request), "calloc");
      return clear(this.heap, block, request, block - BLOCK === arena.memory.addressOf(oldTop) ? dirtyBytes : Infinity);
    } catch (error) {
      return this.heap.survive(error, "calloc");
    }
  }

  free(block: number): void {
    const { heap } = this;
    const chunk = block - BLOCK;
    try {
      let head = heap.words.load(chunk, SIZE);
      if (head & MAPPED) {
        raiseThresholds(heap, head);
        return unmapChunk(heap, chunk);
      }
      if (this.cache.address === 0) {
        this.#prepare();
        head = heap.words.load(chunk, SIZE); // Making the cache may have changed this chunk's flags.
      }
      const claimed = claimedArena(heap, chunk, head = compact(head));
      if (releaseToCache(heap, this.cache, chunk, sizeOf(head))) return;
      const arena = arenaAt(heap, claimed);
      releaseToArena(arena, arena.memory.placeOf(chunk), head);
    } catch (error) {
      this.heap.survive(error, "free");
    }
  }

  realloc(block: number, request: number): number {
    const { heap, arena: { own } } = this;
    try {
      const plain = own !== null && this.cache.address !== 0 ? quickHeadOf(own, block) : 0;
      if (plain !== 0) return this.#resize(own!, own!.memory.quickPlaceOf((block | 0) - BLOCK | 0), plain, request);
      const chunk = block - BLOCK;
      const head = heap.words.load(chunk, SIZE);
      if (!(head & MAPPED)) this.#prepare();
      const arena = head & MAPPED ? 0 : claimedArena(heap, chunk, head);
      if (!isPlausible(chunk, sizeOf(head))) heap.corrupt("realloc(): invalid pointer", chunk);
      if (head & MAPPED) return this.#reallocMapped(chunk, sizeOf(head), request);
      const owner = arenaAt(heap, arena);
      return this.#resize(owner, owner.memory.placeOf(chunk), compact(head), request);
    } catch (error) {
      return this.heap.survive(error, "realloc");
    }
  }

  /** Unlike the others, this does not make the thread's cache. */
  memalign(wanted: number, request: number): number {
    if (wanted <= 16) return this.malloc(request);
    try {
      this.#start();
      const alignment = roundAlignment(wanted);
      const room = request + alignment + 32;
      const block = this.arena.allocate(this.arena.first(room), paddedRequest(alignment, request), room);
      if (block === 0) return 0;
      const arena = this.arena.lastUsed;
      return this.#requireFrom(arena, cutAligned(this.heap, arena, this.cache, block, alignment, request), "memalign");
    } catch (error) {
      return this.heap.survive(error, "memalign");
    }
  }

  usableSize(block: number): number {
    const { words } = this.heap;
    const head = words.load(block, SIZE - BLOCK);
    if (head & MAPPED) return asSigned(sizeOf(head)) - HEADER_SIZE;
    return words.load(block - BLOCK, sizeOf(head) + SIZE) & BELOW_IN_USE ? asSigned(sizeOf(head)) - 8 : 0;
  }

  trim(pad: number): boolean {
    return this.#mustFinish(() => this.heap.ring.map((arena) => trimArena(arena, pad)).includes(true));
  }

  mallopt(parameter: number, value: number): boolean {
    this.#mustFinish(() => emptyFastBins(this.heap.arenas[0]));
    if (setParameter(this.heap.parameters, parameter, value)) return true;
    this.heap.runtime.refuse("mallopt", EINVAL, `M_MXFAST takes 0 to 160, not ${value}`);
    return false;
  }

  mallinfo(): Mallinfo {
    return this.#mustFinish(() => mallinfo(this.heap));
  }

  stats(): string {
    return this.#mustFinish(() => statsText(this.heap));
  }

  walk(walker: HeapWalker): void {
    walkHeap(this.heap, walker);
  }

  forNewThread(): GlibcAllocator {
    return new GlibcAllocator(this.heap, this.#mayHaveCache);
  }

  copy(host: AllocatorHost, words: Words = (host as Runtime).words): GlibcAllocator {
    const runtime = host as Runtime;
    const child = new GlibcAllocator(this.heap.forChild(runtime, words, this.arena.own), this.#mayHaveCache);
    child.arena.own = this.arena.own && child.heap.arenas[this.arena.own.number];
    child.cache.moveTo(this.cache.address);
    return child;
  }

  endThread(): void {
    const { address } = this.cache;
    this.#mayHaveCache = false;
    this.cache.moveTo(0);
    if (address !== 0) this.#mustFinish(() => this.#freeCache(address));
    this.arena.leave();
  }

  #requireFrom(arena: Arena | null, block: number, call: CheckedCall): number {
    return arena !== null && quickHeadOf(arena, block) !== 0 ? block : requireFrom(arena, block, call);
  }

  #requireFromLast(block: number, call: CheckedCall): number {
    return this.#requireFrom(this.arena.lastUsed, block, call);
  }

  #start(): void {
    if (this.heap.arenas.length === 0) this.arena.own = this.heap.start();
  }

  #prepare(): void {
    if (this.cache.address === 0) this.#makeCache();
  }

  #makeCache(): void {
    this.#start();
    if (!this.#mayHaveCache) return;
    const block = this.arena.allocateCache(CACHE_BYTES);
    if (block !== 0) this.heap.words.fill(block, CACHE_BYTES, 0);
    this.cache.moveTo(block);
  }

  #freeCache(address: number): void {
    const { heap, heap: { words } } = this;
    for (let bin = 0, steps = words.longestList; bin < CACHE_BINS; bin++) {
      const head = address + HEADS_OFFSET + bin * 8;
      for (let block = words.load(head, 0); block !== 0; block = words.load(head, 0)) {
        if (steps-- === 0) heap.endlessList("the thread's cache");
        if (block & 15) heap.corrupt("tcache_thread_shutdown(): unaligned tcache chunk detected", block - BLOCK);
        words.copyMasked(head, block, block);
        this.free(block);
      }
    }
    this.free(address);
  }

  /** Within the chunk's arena; or failing that, in a process that has had threads, by moving to another. */
  #resize(owner: Arena, chunk: number, head: number, request: number): number {
    const resized = resize(owner, this.cache, chunk, compact(chunkSizeFor(request)));
    if (resized !== 0 || !this.heap.runtime.hasHadThreads) return this.#requireFrom(owner, resized, "realloc");
    const block = owner.memory.addressOf(chunk) + BLOCK;
    const moved = this.malloc(request);
    if (moved === 0) return 0;
    this.heap.words.copy(moved, block, sizeOf(head) - 8);
    this.free(block);
    return moved;
  }

  #reallocMapped(chunk: number, oldSize: number, request: number): number {
    const { heap } = this;
    const size = chunkSizeFor(request);
    const remapped = remapChunk(heap, chunk, size);
    if (remapped !== 0) return remapped + BLOCK;
    if (oldSize - 8 >= size) return chunk + BLOCK;
    const moved = this.malloc(request);
    if (moved === 0) return 0;
    heap.words.copy(moved, chunk + BLOCK, oldSize - HEADER_SIZE);
    unmapChunk(heap, chunk);
    return moved;
  }

  /** For calls that cannot fail, and so cannot survive corruption either. */
  #mustFinish<Result>(action: () => Result): Result {
    try {
      this.#start();
      return action();
    } catch (error) {
      if (!(error instanceof Tolerated)) throw error;
      this.heap.runtime.abort(error.message, "the heap is too corrupt for this call to go on");
    }
  }
}
