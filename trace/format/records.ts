// The records of a stream, and how to read them. docs/traces.md says what each means; tracer/log.c writes them.
import { TraceError } from "./errors.ts";

/** A block of this size or more has its written pages reported. A smaller one counts as wholly written. */
export const LARGE_BLOCK = 8192;

// deno-fmt-ignore
export const Tag = {
  MALLOC: 1, FREE: 2, CALLOC: 3, REALLOC: 4, MEMALIGN: 5, MALLOPT: 6, TRIM: 7, SBRK: 8,
  BLOCK_WRITTEN: 9, BLOCK_COPIED: 10, BLOCK_BLANK: 11, BLOCK_ADVISE: 12,
  MAP: 13, UNMAP: 14, PROTECT: 15, REMAP: 16, ADVISE: 17, MAP_WRITTEN: 18, MAP_BLANK: 19,
  THREAD: 20, THREAD_START: 21, THREAD_END: 22,
  TIME: 23, MACHINE: 24, SETTING: 25, START: 26, FORK: 27, FORKED: 28, EXEC: 29, EXEC_FAILED: 30, SPAWN: 31, EXIT: 32,
  NO_HUGE_PAGES: 33, REST: 34, REAL: 35, REAL_SHARED: 36, BLOCK_FILLED: 37,
} as const;

/** What `next` returns when the chunk has no more. */
export const NO_RECORD = 0;

/** Each record's fields: a number, a signed number, an address, a count of pages (read as bytes), or text. */
// deno-fmt-ignore
const FIELDS: Record<keyof typeof Tag, string> = {
  MALLOC: "an", FREE: "a", CALLOC: "an", REALLOC: "aan", MEMALIGN: "ann", MALLOPT: "ss", TRIM: "n", SBRK: "nn",
  BLOCK_WRITTEN: "ap", BLOCK_COPIED: "ap", BLOCK_BLANK: "ap", BLOCK_ADVISE: "apn",
  MAP: "apnn", UNMAP: "ap", PROTECT: "apn", REMAP: "apapn", ADVISE: "apn", MAP_WRITTEN: "ap", MAP_BLANK: "ap",
  THREAD: "n", THREAD_START: "nn", THREAD_END: "n",
  TIME: "n", MACHINE: "nnnnnn", SETTING: "t", START: "nnnnnt", FORK: "n", FORKED: "n", EXEC: "nt", EXEC_FAILED: "n",
  SPAWN: "nt", EXIT: "", NO_HUGE_PAGES: "n", REST: "pppppp", REAL: "p", REAL_SHARED: "p", BLOCK_FILLED: "apn",
};

/** The records that stand for a call by the program. */
// deno-fmt-ignore
const CALLS: (keyof typeof Tag)[] = [
  "MALLOC", "FREE", "CALLOC", "REALLOC", "MEMALIGN", "MALLOPT", "TRIM", "SBRK", "BLOCK_ADVISE",
  "MAP", "UNMAP", "PROTECT", "REMAP", "ADVISE", "THREAD_START", "FORK",
];

const fieldsByTag: string[] = [];
for (const [name, tag] of Object.entries(Tag)) fieldsByTag[tag] = FIELDS[name as keyof typeof Tag];

/** 1 for the tag of a call, and otherwise 0. */
export const IS_CALL: Uint8Array = new Uint8Array(256);
for (const name of CALLS) IS_CALL[Tag[name]] = 1;

const { MALLOC, FREE } = Tag;
const ADDRESS_LIMIT = 2 ** 47;
const decoder = new TextDecoder();

/** Reads one stream's records, chunk after chunk. */
export class RecordReader {
  /** The latest record's numbers, in order. */
  readonly fields: Float64Array = new Float64Array(6);
  /** Its text, if it has one. */
  text = "";
  #bytes: Uint8Array = new Uint8Array(0);
  #position = 0;
  #isCutOff = false;
  /** The last address below and above 0x600000000000, in units of 16 bytes. */
  readonly #lastAddress = new Float64Array(2);

  /** If the chunk `isCutOff`, its last record may be incomplete. */
  continueWith(bytes: Uint8Array, isCutOff: boolean): void {
    this.#bytes = bytes;
    this.#position = 0;
    this.#isCutOff = isCutOff;
  }

  /** Reads a record, and returns its tag. */
  next(): number {
    const bytes = this.#bytes;
    if (this.#position >= bytes.length) return NO_RECORD;
    const tag = bytes[this.#position++];
    // Nearly all records are one of these two.
    if (tag === MALLOC || tag === FREE) {
      this.#address(0);
      if (tag === MALLOC) this.fields[1] = this.#number();
    } else {
      this.#readFields(tag);
    }
    if (this.#position <= bytes.length) return tag;
    if (this.#isCutOff) return NO_RECORD;
    throw TraceError.damaged("a record runs past the end of its chunk");
  }

  #readFields(tag: number): void {
    const kinds = fieldsByTag[tag];
    if (kinds === undefined) throw TraceError.damaged(`there is no record of kind ${tag}`);
    for (let i = 0; i < kinds.length; i++) {
      if (kinds[i] === "a") {
        this.#address(i);
        continue;
      }
      const value = this.#number();
      if (kinds[i] === "p" && value > ADDRESS_LIMIT / 4096) {
        throw TraceError.damaged("a count of pages is out of range");
      }
      if (kinds[i] === "t") this.text = decoder.decode(this.#bytes.subarray(this.#position, this.#position += value));
      else this.fields[i] = kinds[i] === "p" ? value * 4096 : kinds[i] === "s" ? unzigzag(value) : value;
    }
  }

  /** Seven bits a byte, the lowest first. Past the end of the chunk, bytes read as 0. */
  #number(): number {
    const bytes = this.#bytes;
    let value = 0;
    for (let weight = 1; weight < 2 ** 64; weight *= 128) {
      const byte = bytes[this.#position++] | 0;
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
    throw TraceError.damaged("a number has more than 64 bits");
  }

  #address(field: number): void {
    const coded = this.#number();
    const side = coded & 1;
    const address = this.fields[field] = (this.#lastAddress[side] += unzigzag((coded - side) / 2)) * 16;
    if ((address < 0 || address >= ADDRESS_LIMIT) && this.#position <= this.#bytes.length) {
      throw TraceError.damaged("an address is out of range");
    }
  }
}

function unzigzag(value: number): number {
  return value & 1 ? -(value + 1) / 2 : value / 2;
}
