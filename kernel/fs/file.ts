import { PAGE_SIZE, pageDown, pageUp } from "../base/units.ts";
import { fillAt, writeBytes } from "../phys/contents.ts";
import type { Frames } from "../phys/frames.ts";
import { flushAll, punch } from "../phys/reverse_map.ts";
import { CLEAN, type Quota, type Run, Store } from "../phys/run.ts";

/** Larger offsets would not be exact. */
export const LARGEST_FILE = 2 ** 52;

/** A file system: the disk, a mounted tmpfs, or the kernel's own tmpfs for shared memory and memfd. */
export interface Volume {
  readonly kind: "tmpfs" | "disk";
  /** As `/proc/PID/maps` shows it. */
  readonly device: string;
  readonly quota: Quota | null;
  /** The size to which a process can grow a file, in bytes. */
  readonly largestFile: number;
}

/** A file's pages and size (Linux's inode). Shared anonymous memory is such a file, with no name. */
export class File {
  readonly volume: Volume;
  readonly inode: number;
  /** The path that it has, or had. */
  readonly path: string;
  readonly store: Store;
  /** In bytes. Only `fallocate` leaves pages beyond it. */
  size = 0;
  isDeleted = true;
  /** Whether a process may have its own copies of pages, which `store` does not know of. */
  hasBeenMappedPrivately = false;
  /** Pages that are committed for as long as it lives, as shared memory's are. */
  reserved = 0;
  /** Its name, its descriptors, and the pages of its mappings. It lives until they are all gone. */
  private references = 0;
  private readonly frames: Frames;
  /** Where it is listed while it lives, unless it is shared memory. */
  private readonly register: Set<File> | null;

  constructor(frames: Frames, volume: Volume, inode: number, path: string, register: Set<File> | null) {
    this.frames = frames;
    this.volume = volume;
    this.inode = inode;
    this.path = path;
    this.register = register;
    this.store = new Store(frames.records, volume.kind);
    this.store.commitsOnTouch = volume.kind === "tmpfs";
    this.store.quota = volume.quota;
  }

  get pages(): number {
    return Math.ceil(this.size / PAGE_SIZE);
  }

  /** Whether a process has it open or mapped. */
  get isInUse(): boolean {
    return this.references > Number(!this.isDeleted);
  }

  /** Adds references, or takes them away. */
  hold(count: number): void {
    if (this.references === 0) {
      this.frames.committed += this.reserved;
      this.register?.add(this);
    }
    if ((this.references += count) > 0) return;
    this.frames.committed -= this.reserved;
    this.register?.delete(this);
    punch(this.frames, this.store, 0, Infinity);
  }

  /** Makes the bytes from `start` to `end` zeros, and frees the whole pages among them. */
  punchHole(start: number, end: number): void {
    const first = Math.min(pageUp(start), end);
    const last = Math.max(pageDown(end), first);
    if (first < last) punch(this.frames, this.store, first / PAGE_SIZE, last / PAGE_SIZE);
    for (const [from, to] of [[start, first], [last, end]]) {
      if (from >= to || fillAt(this.store, Math.floor(from / PAGE_SIZE)).fill === 0) continue;
      writeBytes(this.frames, this.store, from, new Uint8Array(to - from));
    }
  }

  /** Brings the disk up to date with a range of pages. They stay in the cache. */
  writeBack(start = 0, end = Infinity): void {
    const { frames, store } = this;
    if (store.kind !== "disk") return;
    store.forEachRun(start, end, (run, from, to) => {
      if (run.traits & CLEAN) return;
      frames.changeTraits(frames.cut(run, from, to), CLEAN, 0);
      flushAll(store, from, to); // The next store has to fault, to make them dirty again.
    });
    frames.tidy(store, start, end);
  }

  /** Drops a range of pages from the cache, but for those that are dirty or mapped. */
  dropCache(start = 0, end = Infinity): void {
    const { frames, store } = this;
    if (store.kind !== "disk") return;
    store.forEachRun(start, end, (run, from, to) => {
      if (run.isInRam && run.traits & CLEAN && run.mappers === 0) frames.sendToDisk(frames.cut(run, from, to));
    });
    frames.tidy(store, start, end);
  }

  /** As `dropCache`, but a tmpfs too loses the pages that nobody has written. They stay committed until it next looks. */
  dropCleanPages(): void {
    const { frames, store } = this;
    if (store.kind === "disk") return this.dropCache();
    const clean = [...store.runs].filter((run) => run.isInRam && run.traits & CLEAN && run.mappers === 0);
    for (const [start, end] of clean.map((run) => [run.start, run.end])) {
      const stale = store.staleCommit + end - start;
      punch(frames, store, start, end);
      frames.setStaleCommit(store, stale);
    }
  }

  /** How many of its pages pass a test. */
  countPages(test: (run: Run) => boolean): number {
    let pages = 0;
    for (const run of this.store.runs) if (test(run)) pages += run.end - run.start;
    return pages;
  }
}
