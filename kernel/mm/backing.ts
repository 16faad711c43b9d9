import type { OpenFile } from "../fs/descriptors.ts";
import type { File } from "../fs/file.ts";
import type { Store } from "../phys/run.ts";

/** What lies behind a mapping, as faults and reclaim see it. Plain anonymous memory has none. */
export interface Backing {
  /** As `/proc/PID/maps` shows them. */
  readonly name: string;
  readonly device: string;
  readonly inode: number;
  /** The pages that a fault maps, or copies for a write to a private mapping. Without any, it gives zeros. */
  readonly store: Store | null;
  /** Its length in bytes. An access to a page beyond gives SIGBUS. */
  readonly size: number;
  /** Whether a shared mapping of it may ever be written. */
  readonly isWritable: boolean;
  /** Tells it that so many more of its pages are mapped, or fewer. */
  hold(pages: number): void;
}

/** A file of the process image, or a mere name. It has no contents here. */
export class ImageFile implements Backing {
  readonly name: string;
  readonly device: string;
  readonly inode: number;
  readonly store = null;
  readonly size = Infinity;
  readonly isWritable = false;

  constructor(name: string, inode: number) {
    this.name = onOneLine(name);
    this.device = inode === 0 ? "00:00" : "00:02";
    this.inode = inode;
  }

  hold(): void {}
}

/** A file, or shared anonymous memory. Mappings merge only if they came from one `open`. */
export class MappedFile implements Backing {
  readonly file: File;
  readonly open: OpenFile;

  constructor(file: File, open: OpenFile) {
    this.file = file;
    this.open = open;
  }

  get name(): string {
    return onOneLine(this.file.path) + (this.file.isDeleted ? " (deleted)" : "");
  }

  get device(): string {
    return this.file.volume.device;
  }

  get inode(): number {
    return this.file.inode;
  }

  get store(): Store {
    return this.file.store;
  }

  get size(): number {
    return this.file.size;
  }

  get isWritable(): boolean {
    return this.open.isWritable;
  }

  hold(pages: number): void {
    this.file.hold(pages);
  }
}

/** Whether two mappings have the same behind them. */
export function isSameBacking(a: Backing | null, b: Backing | null): boolean {
  return a === b || (a instanceof MappedFile && b instanceof MappedFile && a.open === b.open);
}

function onOneLine(name: string): string {
  return name.replaceAll("\n", "\\012");
}
