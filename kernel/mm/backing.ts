import type { Tally } from "../base/span_tree.ts";
import { Store } from "../phys/run.ts";

/** What lies behind a mapping. Plain anonymous memory has none. */
export interface Backing {
  /** As `/proc/PID/maps` shows them. */
  readonly name: string;
  readonly device: string;
  readonly inode: number;
}

/** A file of the process image, or a mere name. It has no contents here, and reads as zeros. */
export class ImageFile implements Backing {
  readonly name: string;
  readonly device: string;
  readonly inode: number;

  constructor(name: string, inode: number) {
    this.name = name.replaceAll("\n", "\\012");
    this.device = inode === 0 ? "00:00" : "00:02";
    this.inode = inode;
  }
}

/** What a shared anonymous mapping maps. It lives, and stays committed, until its last mapping has gone. */
export class SharedMemory implements Backing {
  readonly inode: number;
  readonly pages: number;
  readonly commitsOnTouch: boolean;
  /** Pages of mappings that point into it. */
  mappedPages = 0;
  /** Null until a page is first touched. */
  store: Store | null = null;

  constructor(inode: number, pages: number, commitsOnTouch: boolean) {
    this.inode = inode;
    this.pages = pages;
    this.commitsOnTouch = commitsOnTouch;
  }

  get name(): string {
    return "/dev/zero (deleted)";
  }

  get device(): string {
    return "00:01";
  }

  openStore(records: Tally): Store {
    return this.store ??= new Store(records, true, this.commitsOnTouch);
  }
}
