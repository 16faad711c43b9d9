// A whole malloc or free that the thread's cache serves, as `ThreadCache` does it, but on halves of words and through
// the kernel's near table. Whatever is unusual (a page that is not in that table, a bad argument, a sign of corruption)
// makes it decline before it changes anything.
//
// `tryMalloc` and `tryFree` are sized so that V8 can inline both into a caller's loop, where no address is boxed. Each
// helper that they call counts against that, and imported constants are looked up at each use.
import { accelerators } from "../../../kernel/base/accelerators.ts";
import { outOfLine } from "../../../kernel/base/out_of_line.ts";
import { PAGE_SIZE } from "../../../kernel/base/units.ts";
import { type Pool, taskOf, type Tlb, tlbOf } from "../../../kernel/internals.ts";
import * as nearAddresses from "../../../kernel/mmu/fast/near_table.ts";
import type { Process } from "../../../kernel/mod.ts";
import type { LibraryAllocator } from "../../profile.ts";
import type { Runtime } from "../../runtime.ts";
import { CACHE_BYTES, HEADS, KEY } from "../bins/tcache.ts";
import { BLOCK, MAPPED, SECONDARY, SIZE, sizeOf } from "../chunk.ts";
import { GlibcAllocator } from "../glibc_allocator.ts";
import { QuickArena } from "./quick_arena.ts";

const { wholeAddressOf, highHalfOf } = nearAddresses;
const HEADS_INDEX = HEADS / 4;
const KEY_LOW = KEY | 0;
const KEY_HIGH = KEY / 2 ** 32 | 0;
/** Bits of a size word that are left to the model, or must be looked into. */
const UNUSUAL = 8 | MAPPED | SECONDARY;
/** An index from this on stands for a page that is not in the near table. */
const MISS = 0x40000000;

/** The index in the pool's words of a near address. The last shift shows V8 that adding to it cannot overflow. */
const open = (pages: Int32Array, address: number): number => (pages[address >>> 12] ^ ~(address >>> 1)) >>> 1;

const push = (words: Int32Array, head: number, block: number, link: number): void => {
  const high = highHalfOf(block);
  words[link] = words[head] ^ (block >>> 12 | high << 20);
  words[link + 1] = words[head + 1] ^ high >>> 12;
  words[link + 2] = KEY_LOW;
  words[link + 3] = KEY_HIGH;
  words[head] = block;
  words[head + 1] = high;
};

const canRead = outOfLine((tlb: Tlb, near: number): boolean => {
  tlb.promote(wholeAddressOf(near));
  return tlb.wordAt(wholeAddressOf(near), 0, false) >= 0;
});

const running: WeakMap<Runtime, Set<QuickCache>> = new WeakMap();

/** Makes every thread of a process go through the model, until its next `follow`. */
export function stopQuickCaches(runtime: Runtime): void {
  running.get(runtime)?.forEach((quick) => quick.stop());
}

/** One for each `Libc`. It declines everything until `follow` has shown it a cache. */
export class QuickCache {
  /** The two terms with which `open` would find the cache. Page 0, which always misses, stands for nowhere. */
  declare private page: number;
  declare private invertedWord: number;
  /** How many bins are in use; 0 while it is stopped, and for a cache that crosses a page. */
  declare private bins: number;
  declare private capacity: number;
  /** Turns the address of a block in a secondary arena into that of its heap. */
  declare private heapMask: number;
  declare private readonly table: nearAddresses.NearTable;
  declare private readonly tlb: Tlb;
  declare private readonly pool: Pool;
  declare private readonly arena: QuickArena;
  /** The thread, if it is running and its cache has a near address. */
  declare private caller: GlibcAllocator | null;
  /** The process's running ones, while this is among them. */
  declare private peers: Set<QuickCache> | null;

  constructor(process: Process) {
    this.page =
      this.bins =
      this.capacity =
      this.heapMask =
        0;
    this.invertedWord = -1;
    this.tlb = tlbOf(taskOf(process));
    this.table = this.tlb.near;
    this.pool = taskOf(process).machine.frames.pool;
    this.arena = new QuickArena(process);
    this.caller = this.peers = null;
  }

  /** Hears that the model has allocated or freed `block`, so that the next call on that page may be quick. */
  follow(allocator: LibraryAllocator, block: number): void {
    if (!(allocator instanceof GlibcAllocator) || !accelerators.enabled) return;
    if (this.peers === null) this.start(allocator);
    if (this.table.pages[this.page] === 0) this.tlb.promote(allocator.cache.address);
    if (this.table.pages[block >>> 12] === 0) this.tlb.promote(block);
  }

  stop(): void {
    this.peers?.delete(this);
    this.caller = this.peers = null;
    this.bins = 0;
  }

  /** A block, or 0 to decline. */
  tryMalloc(size: unknown): number {
    if (typeof size !== "number" || (size & 0x7ff) !== size) return 0;
    const bin = size < 9 ? 0 : size - 9 >> 4;
    const { words, halfWords } = this.pool;
    const { pages } = this.table;
    const cache = pages[this.page] ^ this.invertedWord;
    const countAt = cache + bin;
    if (bin >= this.bins || cache < 0 || !halfWords[countAt]) return 0;
    const head = (cache >>> 1) + HEADS_INDEX + bin * 2;
    const block = words[head];
    const high = words[head + 1];
    const link = (pages[block >>> 12] ^ ~(block >>> 1)) >>> 1; // As `open`.
    if (link >= MISS || block & 15 || high !== highHalfOf(block)) return 0;
    words[head] = words[link] ^ (block >>> 12 | high << 20);
    words[head + 1] = words[link + 1] ^ high >>> 12;
    halfWords[countAt]--;
    words[link + 2] = 0;
    words[link + 3] = 0;
    return (high + (block >>> 0) / 2 ** 32) * 2 ** 32; // As `wholeAddressOf`, with the half that is at hand.
  }

  /** Whether it freed the block. */
  tryFree(address: unknown): boolean {
    return this.putAt(address as number, this.find(address));
  }

  /** For a call that `tryMalloc` has declined. */
  tryMallocInArena(size: unknown): number {
    return this.mayTryArena() && typeof size === "number" ? this.arena.malloc(this.caller!, size, false) : 0;
  }

  /** A chunk that needed no new memory is cleared whole. */
  tryCalloc(size: number): number {
    const block = this.mayTryArena() ? this.arena.malloc(this.caller!, size, true) : 0;
    const words = this.caller?.heap.words;
    if (block !== 0) words!.fill(block, sizeOf(words!.load(block, SIZE - BLOCK)) - 8, 0);
    return block;
  }

  /** For a call that `tryFree` has declined. */
  tryFreeInArena(address: unknown): boolean {
    return this.mayTryArena() && typeof address === "number" && this.arena.free(this.caller!, address);
  }

  /** A process that has ended, or has no near table yet, has no entry for the cache. */
  private mayTryArena(): boolean {
    return this.caller !== null && this.table.pages[this.page] !== 0;
  }

  /** The index of a block in the pool's words; a miss if it is out of reach, or its header is on another page. */
  private find(address: unknown): number {
    if (typeof address !== "number") return MISS;
    const block = address & -16;
    return block & 0xfff && wholeAddressOf(block) === address ? open(this.table.pages, block) : MISS;
  }

  private putAt(address: number, link: number): boolean {
    if (link >= MISS) return false;
    const { words, halfWords } = this.pool;
    const size = words[link - 2];
    const bin = (size >> 4) - 2;
    if (bin < 0 || bin >= this.bins || words[link - 1] || words[link + 2] === KEY_LOW) return false;
    if (size & UNUSUAL && !this.isSecondary(address, size)) return false;
    const cache = this.table.pages[this.page] ^ this.invertedWord;
    const countAt = cache + bin;
    if (cache < 0 || halfWords[countAt] >= this.capacity) return false;
    push(words, (cache >>> 1) + HEADS_INDEX + bin * 2, address, link);
    halfWords[countAt]++;
    return true;
  }

  /** glibc reads the header of such a block's heap before it caches the block, which must not fault. */
  private isSecondary(block: number, size: number): boolean {
    const header = block & this.heapMask;
    return (size & (8 | MAPPED)) === 0 && (open(this.table.pages, header) < MISS || canRead(this.tlb, header));
  }

  private start(caller: GlibcAllocator): void {
    const { cache: { address, bins }, heap: { runtime, parameters } } = caller;
    if (address === 0 || runtime.log !== null) return;
    if (!running.has(runtime)) running.set(runtime, new Set());
    this.peers = running.get(runtime)!.add(this);
    const isNear = wholeAddressOf(address & -16) === address;
    this.caller = isNear ? caller : null;
    this.page = isNear ? address >>> 12 : 0;
    this.invertedWord = ~(address >>> 1);
    this.bins = (address & 0xfff) + CACHE_BYTES <= PAGE_SIZE ? bins | 0 : 0;
    this.capacity = parameters.cacheCount | 0;
    this.heapMask = -parameters.heapSize | 0;
  }
}
