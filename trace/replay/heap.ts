// Replays a process's calls of the malloc family and of sbrk, and its writes to what they gave.
import { MADV_DONTNEED, MADV_HUGEPAGE, MADV_NOHUGEPAGE } from "../../kernel/mod.ts";
import { PAGE_SIZE, pageDown, pageUp } from "../../kernel/base/units.ts";
import { UnsupportedCall } from "../../libc/mod.ts";
import { chunkSizeFor } from "../../libc/glibc/chunk.ts";
import { classFor, slotSize } from "../../libc/musl/size_classes.ts";
import { LARGE_BLOCK } from "../format/records.ts";
import { type Caller, Refused } from "./caller.ts";
import { LargeBlock, LargeBlocks } from "./large_blocks.ts";
import { SmallBlocks } from "./small_blocks.ts";

/** What an allocator is taken to keep before each block. */
const HEADER_BYTES = 8;

export type Family = "glibc" | "musl" | "other";

export class Heap {
  readonly #caller: Caller;
  readonly #family: Family;
  readonly #small: SmallBlocks;
  readonly #large: LargeBlocks;

  constructor(caller: Caller, family: Family, parent?: Heap) {
    this.#family = family;
    this.#caller = caller;
    this.#small = parent ? parent.#small.fork() : new SmallBlocks();
    this.#large = parent ? parent.#large.fork() : new LargeBlocks();
  }

  get blockCount(): number {
    return this.#small.count;
  }

  /** What has been written of the blocks in use. */
  get liveBytes(): number {
    return this.#small.bytes + this.#large.written;
  }

  get overheadBytes(): number {
    return this.#small.padding;
  }

  malloc(traced: number, size: number): void {
    const { libc, script } = this.#caller;
    const variable = script?.allocation(libc, `malloc(${size})`);
    const address = libc.malloc(size);
    if (address === 0 && size > 0) throw new Refused(`malloc(${size})`);
    script?.name(libc, address, variable!);
    this.#add(traced, address, size, 0);
  }

  calloc(traced: number, size: number): void {
    const { libc } = this.#caller;
    const address = this.#allocate(size, `calloc(1, ${size})`, () => libc.calloc(1, size));
    this.#add(traced, address, size, size < LARGE_BLOCK ? 0 : this.#resident(address, size));
  }

  memalign(traced: number, size: number, alignment: number): void {
    const { libc } = this.#caller;
    // glibc rounds an alignment up to a power of two, and other allocators refuse it.
    const power = 2 ** Math.ceil(Math.log2(Math.max(alignment, 16)));
    try {
      this.#add(traced, this.#allocate(size, `memalign(${power}, ${size})`, () => libc.memalign(power, size)), size, 0);
    } catch (error) {
      if (!(error instanceof UnsupportedCall)) throw error;
      this.#caller.script?.retract();
      this.malloc(traced, size);
    }
  }

  realloc(oldTraced: number, traced: number, size: number): void {
    const { libc, script, meter } = this.#caller;
    let old = this.#small.remove(oldTraced);
    const large = old === 0 ? this.#large.startingAt(oldTraced) : null;
    if (large !== null) {
      meter.note(Math.max(0, large.written - size));
      this.#large.remove(large);
      old = large.address;
    }
    if (old === 0) return this.malloc(traced, size);
    const variable = script?.reallocation(libc, old, size);
    const address = libc.realloc(old, size);
    if (address === 0) throw new Refused(`realloc to ${size} bytes`);
    script?.name(libc, address, variable!);
    // A copy makes resident even what was never written.
    const kept = large === null || size < LARGE_BLOCK
      ? 0
      : address === old
      ? large.written
      : this.#resident(address, Math.min(large.size, size));
    this.#add(traced, address, size, kept);
  }

  /** A block that the trace never saw allocated is left alone. */
  free(traced: number): void {
    const { libc, script, meter } = this.#caller;
    const small = this.#small;
    const bytesBefore = small.bytes;
    let address = small.remove(traced);
    if (address !== 0) {
      meter.note(bytesBefore - small.bytes);
    } else {
      const large = this.#large.startingAt(traced);
      if (large === null) return;
      meter.note(large.written);
      this.#large.remove(large);
      address = large.address;
    }
    script?.free(libc, address);
    libc.free(address);
  }

  /** mallopt or malloc_trim, which an allocator that lacks them does without. */
  tune(name: "mallopt" | "malloc_trim", ...args: [number] | [number, number]): void {
    const { libc, script, meter } = this.#caller;
    if (name === "malloc_trim") meter.note(Infinity);
    try {
      (libc[name] as (...args: number[]) => number)(...args);
      script?.call(libc, `${name}(${args.join(", ")})`);
    } catch (error) {
      if (!(error instanceof UnsupportedCall)) throw error;
    }
  }

  /** The program has moved the break from `old` to `now`. */
  moveBreak(old: number, now: number): void {
    const { libc, script } = this.#caller;
    if (now > old) {
      const variable = script?.allocation(libc, `sbrk(${now - old})`);
      const address = libc.sbrk(now - old);
      if (address === -1) throw new Refused(`sbrk(${now - old})`);
      script?.name(libc, address, variable!);
      this.#large.add(new LargeBlock(old, now - old, address, true));
      return;
    }
    for (const block of this.#large.within(now, old).reverse()) {
      if (!block.isFromBreak) continue;
      const kept = Math.max(0, now - block.start);
      this.#caller.onMappings(() => {
        // Under other settings malloc may have taken what lies above.
        if (libc.sbrk(0) !== block.address + block.size) return this.#advise(block, kept, block.size, MADV_DONTNEED);
        script?.call(libc, `sbrk(${kept - block.size})`);
        libc.sbrk(kept - block.size);
      });
      this.#large.remove(block);
      if (kept > 0) this.#large.add(new LargeBlock(block.start, kept, block.address, true));
    }
  }

  /** The program has written these pages of large blocks. Unless that is the `firstTime`, it is after a fork. */
  writeLarge(start: number, length: number, firstTime: boolean, unwritten = 0): void {
    for (const block of this.#large.within(start, start + length)) {
      const end = start + length;
      const [from, to] = firstTime ? block.fill(start, end, unwritten) : block.offsetsOf(start, end);
      const bytes = to - from;
      if (block.isFromBreak) {
        this.#caller.onMappings(() => this.#touch(block.address, from, bytes));
        continue;
      }
      if (firstTime) this.#large.addWritten(block, bytes);
      this.#touch(block.address, from, bytes);
      this.#caller.meter.note(bytes);
    }
  }

  /**
   * After a fork, the process has its own copy of these pages. Which of their blocks it wrote is not known. The range
   * is taken from the middle of its first page to that of its last, so that it stays as many pages if the heap has shifted.
   */
  writeSmall(start: number, length: number): void {
    let parts = 0;
    const write = (block: number, offset: number, bytes: number): void => (parts++, this.#touch(block, offset, bytes));
    const margin = PAGE_SIZE / 2 - 2 * HEADER_BYTES;
    this.#small.forEachPart(start + margin, start + length - margin, write);
    if (parts === 0) {
      this.#small.forEachPart(start, start + length, (block, offset) => parts > 0 || write(block, offset, 1));
    }
    this.#caller.meter.note(length);
  }

  advise(start: number, length: number, advice: number): void {
    if (advice !== MADV_DONTNEED && advice !== MADV_HUGEPAGE && advice !== MADV_NOHUGEPAGE) return;
    for (const block of this.#large.within(start, start + length)) {
      const [from, to] = block.offsetsOf(start, start + length);
      if (block.isFromBreak) {
        this.#caller.onMappings(() => this.#advise(block, from, to, advice));
        continue;
      }
      if (advice === MADV_DONTNEED) this.#caller.meter.note(to - from);
      if (advice === MADV_DONTNEED) this.#large.addWritten(block, from - to);
      this.#advise(block, from, to, advice);
    }
  }

  #advise({ address }: LargeBlock, from: number, to: number, advice: number): void {
    const { libc, script } = this.#caller;
    const [start, end] = [pageUp(address + from), pageDown(address + to)];
    if (start >= end) return;
    script?.adviseBlock(libc, address, start - address, end - start, advice);
    libc.madvise(start, end - start, advice);
  }

  #allocate(size: number, call: string, allocate: () => number): number {
    const { libc, script } = this.#caller;
    const variable = script?.allocation(libc, call);
    const address = allocate();
    if (address === 0 && size > 0) throw new Refused(call);
    script?.name(libc, address, variable!);
    return address;
  }

  #add(traced: number, address: number, size: number, written: number): void {
    if (address === 0) return;
    if (size < LARGE_BLOCK) {
      this.#small.add(traced, address, size, Math.max(0, this.#spaceTaken(address, size) - size));
      // glibc has written a header just below, which is all that most blocks need.
      const isOnHeadersPage = this.#family === "glibc" &&
        (address - HEADER_BYTES & PAGE_SIZE - 1) + HEADER_BYTES + size <= PAGE_SIZE;
      if (!isOnHeadersPage) this.#touch(address, 0, size);
      this.#caller.meter.note(size + HEADER_BYTES);
      return;
    }
    // The part before its first whole page is not watched, and counts as written.
    const head = Math.max(1, pageUp(address) - address);
    this.#large.addWritten(this.#large.add(new LargeBlock(traced, size, address)), Math.max(written, head));
    this.#touch(address, 0, head);
    this.#caller.meter.note(PAGE_SIZE + written);
  }

  /** To ask would double the cost of a small malloc, and musl calls only what was asked for usable. */
  #spaceTaken(address: number, size: number): number {
    if (this.#family === "musl") return slotSize(classFor(size));
    if (this.#family === "glibc" && size < PAGE_SIZE / 2) return chunkSizeFor(size);
    return this.#caller.libc.malloc_usable_size(address) + HEADER_BYTES;
  }

  #touch(block: number, offset: number, length: number): void {
    if (length <= 0) return;
    const { libc, script } = this.#caller;
    const { memory } = libc.process;
    const start = block + offset;
    script?.touchBlock(libc, block, offset, length);
    if (length > PAGE_SIZE) return memory.touch(start, length);
    // Far quicker for so little. Nothing in the model depends on what a live block holds.
    memory.setUint8(start, 0);
    if ((start & PAGE_SIZE - 1) + length > PAGE_SIZE) memory.setUint8(start + length - 1, 0);
  }

  #resident(address: number, length: number): number {
    return this.#caller.libc.process.support.residentBytes(address, address + length);
  }
}
