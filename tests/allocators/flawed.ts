// Allocators with the mistakes that students make.
import { FirstFit } from "../../libc/first_fit/first_fit.ts";

/** The least that is right. */
export class Bump {
  constructor(host) {
    this.host = host;
  }
  malloc(size) {
    return Math.max(this.host.sbrk(size + 16 - size % 16), 0);
  }
  free() {}
}

/** One list of free blocks, with its links in them and each block's size before it. */
export class OneList extends Bump {
  first = 0;
  malloc(size) {
    for (let before = 0, block = this.first; block !== 0; before = block, block = this.next(block)) {
      if (this.usableSize(block) >= size) return this.take(before, block);
    }
    const header = super.malloc(size + 16);
    if (header !== 0) this.host.store(header + 8, size + 16 - size % 16);
    return header && header + 16;
  }
  free(block) {
    this.host.store(block, this.first);
    this.first = block;
  }
  usableSize(block) {
    return this.host.load(block - 8);
  }
  next(block) {
    return this.host.load(block);
  }
  take(before, block) {
    if (before === 0) this.first = this.next(block);
    else this.host.store(before, this.next(block));
    return block;
  }
}

let sharedList = [];
let sharedFirst = 0;

export const FLAWED = {
  AlignsToEight: class extends Bump {
    malloc(size) {
      return Math.max(this.host.sbrk(size + 8 - size % 8), 0);
    }
  },
  SharesEmptyBlocks: class extends Bump {
    malloc(size) {
      return size === 0 ? this.host.sbrk(0) : super.malloc(size);
    }
  },
  ForgetsToUnlink: class extends OneList {
    take(before, block) {
      return before === 0 ? super.take(before, block) : block;
    }
  },
  IgnoresFailure: class extends Bump {
    malloc(size) {
      return this.host.sbrk(size + 16 - size % 16);
    }
  },
  RoundsWithBits: class extends Bump {
    malloc(size) {
      return Math.max(this.host.sbrk((size + 16 & ~15) >>> 0 || 16), 0);
    }
  },
  MasksAddresses: class extends FirstFit {
    isFree(chunk) {
      return super.isFree(chunk & ~15);
    }
  },
  CallocIsMalloc: class extends OneList {
    calloc(size) {
      return this.malloc(size);
    }
  },
  CopiesWholeWords: class extends OneList {
    realloc(block, size) {
      const moved = this.malloc(size);
      const kept = Math.min(size, this.usableSize(block));
      if (moved !== 0) this.host.process.memory.copy(moved, block, kept - kept % 8);
      if (moved !== 0) this.free(block);
      return moved;
    }
  },
  FreesOnFailure: class extends FirstFit {
    realloc(block, size) {
      const resized = super.realloc(block, size);
      if (resized === 0) this.free(block);
      return resized;
    }
  },
  WritesFooterTooFar: class extends OneList {
    free(block) {
      const footer = block + this.usableSize(block) + 16;
      if (footer < this.host.sbrk(0)) this.host.store(footer, 0);
    }
  },
  HasNoLargeBlocks: class extends Bump {
    malloc(size) {
      return size > 4096 ? 0 : super.malloc(size);
    }
  },
  LinksToItself: class extends OneList {
    free(block) {
      this.host.store(block, this.first || block);
      this.first = block;
    }
  },
  LinksToItselfInMemory: class extends OneList {
    free(block) {
      this.host.store(block, this.first || block);
      this.first = block;
    }
    next(block) {
      return this.host.process.memory.getPointer(block);
    }
    usableSize(block) {
      return this.host.process.memory.getUint32(block - 8);
    }
  },
  KeepsStateInTheModule: class extends Bump {
    malloc(size) {
      sharedList = [...sharedList, size];
      return super.malloc(size + 16 * sharedList.length);
    }
  },
  ResetsStateInTheModule: class extends Bump {
    constructor(host) {
      super(host);
      sharedFirst = 0;
    }
    malloc(size) {
      const block = size <= 16 && sharedFirst;
      if (block) sharedFirst = 0;
      return block || super.malloc(size);
    }
    free(block) {
      sharedFirst = block;
    }
  },
  HidesItsState: class extends Bump {
    #calls = 0;
    malloc(size) {
      this.#calls++;
      return super.malloc(size);
    }
  },
  WalksPastBlocks: class extends FirstFit {
    walk(walker) {
      super.walk({ ...walker, block: (block) => block.size > 32 && walker.block(block) });
    }
  },
};
