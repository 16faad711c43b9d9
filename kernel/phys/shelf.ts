// Contents that are kept outside the pool. They never change, so any number of runs and machines can share them. A page
// comes back to a slot when it is next accessed.
import { PAGE_SIZE } from "../base/units.ts";

export const WORDS_PER_PAGE = PAGE_SIZE / 4;
/** With more words than this that differ from the rest, a page is worth its slot. */
const MOST_ODD_WORDS = 128;

/** The contents of a run's pages. */
export abstract class Shelf {
  /** What it counts toward `maxStoredBytes`. */
  abstract readonly bytesPerPage: number;
  /** The same contents, without the first `pages`. */
  abstract skip(pages: number): Shelf;
  /** Writes its page number `page` into the pool's words, from `index` on. */
  abstract unpack(page: number, words: Int32Array, index: number): void;
}

/** A page of one repeated word but for a few, such as a block's header. Every page of its run is the same. */
export class SparsePage extends Shelf {
  readonly background: number;
  /** Three characters for each other word: its index, and its two halves. An array would take several times as much. */
  readonly oddWords: string;

  private constructor(background: number, oddWords: string) {
    super();
    this.background = background;
    this.oddWords = oddWords;
  }

  /** A page's words, or null if they are not sparse. If they equal `like`, the result is `like` itself. */
  static pack(words: Int32Array, like: SparsePage | null): SparsePage | null {
    // The commonest word is likely to be that of two out of any three.
    const background = words[511] === words[821] ? words[511] : words[201];
    const codes: number[] = [];
    for (let i = 0; i < WORDS_PER_PAGE; i++) {
      const word = words[i];
      if (word !== background && codes.push(i, word & 0xffff, word >>> 16) > 3 * MOST_ODD_WORDS) return null;
    }
    const oddWords = String.fromCharCode(...codes);
    return like?.background === background && like.oddWords === oddWords ? like : new SparsePage(background, oddWords);
  }

  get bytesPerPage(): number {
    return 32 + 2 * this.oddWords.length;
  }

  skip(): Shelf {
    return this;
  }

  unpack(_page: number, words: Int32Array, index: number): void {
    const odd = this.oddWords;
    words.fill(this.background, index, index + WORDS_PER_PAGE);
    for (let i = 0; i < odd.length; i += 3) {
      words[index + odd.charCodeAt(i)] = odd.charCodeAt(i + 1) | odd.charCodeAt(i + 2) << 16;
    }
  }
}

/** A buffer that a pool has given up, and how many pages had been written in it. */
export interface RetiredBuffer {
  readonly words: Int32Array;
  readonly pages: number;
}

/** Pages as they were when their machine was copied, from `firstPage` of a buffer on. */
export class FrozenPages extends Shelf {
  readonly buffer: RetiredBuffer;
  private readonly firstPage: number;

  constructor(buffer: RetiredBuffer, firstPage: number) {
    super();
    this.buffer = buffer;
    this.firstPage = firstPage;
  }

  get bytesPerPage(): number {
    return PAGE_SIZE;
  }

  skip(pages: number): Shelf {
    return new FrozenPages(this.buffer, this.firstPage + pages);
  }

  unpack(page: number, words: Int32Array, index: number): void {
    const start = (this.firstPage + page) * WORDS_PER_PAGE;
    words.set(this.buffer.words.subarray(start, start + WORDS_PER_PAGE), index);
  }

  /** The first `pages` in a buffer of their own, so that the rest of this one can be freed. */
  apart(pages: number): FrozenPages {
    const start = this.firstPage * WORDS_PER_PAGE;
    return new FrozenPages({ words: this.buffer.words.slice(start, start + pages * WORDS_PER_PAGE), pages }, 0);
  }
}
