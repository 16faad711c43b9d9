// The trace file: a header, then chunks of the processes' streams, in the order in which they were begun.
import { TraceError } from "./errors.ts";

const MAGIC = "brkmap-trace";
const VERSION = 1;
/** The header and every chunk take a whole number of these. */
const UNIT = 4096;
const CHUNK_MAGIC = 0x4b4e4843;
const CHUNK_HEADER_SIZE = 48;
const LARGEST_CHUNK = 256 * 1024;

export const FILE_HEADER_SIZE = 52;

export interface FileHeader {
  /** How long the file has been. A shorter one was cut off. */
  length: number;
  streams: number;
  /** Calls that went unrecorded, so that the program would not hang. */
  lostCalls: number;
  /** Why a process stopped tracing, or 0. */
  stopErrno: number;
  /** How many programs had a malloc other than glibc's. */
  ownMallocs: number;
  /** How many processes could not read their `pagemap`. */
  withoutPagemap: number;
}

export interface Chunk {
  stream: number;
  /** Its place in the stream, from 0. */
  index: number;
  /** Times are microseconds of the traced machine's monotonic clock. */
  startTime: number;
  aliveTime: number;
  /** What follows its records. `stopped` is where the tracer gave up, and `cut` where the file does. */
  sequel: "end" | "more" | "stopped" | "cut";
  records: Uint8Array;
}

const SEQUELS = ["end", "more", "stopped"] as const;

/** Whether a file that starts with these bytes, at least 12, is a trace. */
export function isTrace(head: Uint8Array): boolean {
  return String.fromCharCode(...head.subarray(0, MAGIC.length)) === MAGIC;
}

export function parseFileHeader(bytes: Uint8Array): FileHeader {
  if (bytes.length === 0) throw new TraceError("the file is empty");
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) throw new TraceError("it is compressed; gunzip it first");
  if (!isTrace(bytes)) throw new TraceError("it is not a trace; 'brkmap trace' makes one");
  if (bytes.length < FILE_HEADER_SIZE) throw new TraceError("the trace is cut off before its first record");
  const view = viewOf(bytes);
  const version = view.getUint32(12, true);
  if (version !== VERSION) {
    throw new TraceError(`the trace has format version ${version}, and this brkmap reads only version ${VERSION}`);
  }
  const [streams, lostCalls, stopErrno, ownMallocs, withoutPagemap] = [32, 36, 40, 44, 48].map((at) =>
    view.getUint32(at, true)
  );
  return { length: wide(view, 24), streams, lostCalls, stopErrno, ownMallocs, withoutPagemap };
}

/** Reads a file that comes in pieces of any size, and keeps none of it. A piece may be overwritten by the next. */
export class ChunkReader {
  readonly header: FileHeader;
  /** How many bytes have been read. */
  position = 0;
  /** Whether it has grown while it was read. What was added is left out. */
  isGrowing = false;
  readonly #pieces: Iterator<Uint8Array>;
  #piece: Uint8Array = new Uint8Array(0);

  constructor(pieces: Iterator<Uint8Array>) {
    this.#pieces = pieces;
    this.header = parseFileHeader(this.#take(UNIT));
  }

  /** Whether the file, once read, has proved to end before the run. */
  get isCutOff(): boolean {
    return this.isGrowing || this.position < this.header.length;
  }

  next(): Chunk | null {
    for (;;) {
      const offset = this.position;
      const head = this.#take(CHUNK_HEADER_SIZE);
      if (head.length < CHUNK_HEADER_SIZE) return null;
      const magic = viewOf(head).getUint32(0, true);
      if (magic === CHUNK_MAGIC) {
        this.isGrowing = offset >= this.header.length;
        return this.isGrowing ? null : this.#chunk(head, offset);
      }
      // A process that died while it made a chunk leaves a hole, with at most a part of a header.
      if (magic !== 0 || this.#take(UNIT - CHUNK_HEADER_SIZE).some((byte) => byte !== 0)) {
        throw TraceError.damaged(`no chunk starts at byte ${offset}`);
      }
    }
  }

  #chunk(head: Uint8Array, offset: number): Chunk {
    const view = viewOf(head);
    const [size, stream, index, used, sum, state] = [4, 8, 12, 32, 36, 40].map((at) => view.getUint32(at, true));
    if (size % UNIT !== 0 || size > LARGEST_CHUNK || used + CHUNK_HEADER_SIZE > size || state >= SEQUELS.length) {
      throw TraceError.damaged(`the chunk at byte ${offset} has an impossible header`);
    }
    const records = this.#take(size - CHUNK_HEADER_SIZE).subarray(0, used);
    const isCut = records.length < used;
    if (!isCut && checksum(records, checksum(head.subarray(4, 24), 2166136261)) !== sum) {
      throw TraceError.damaged(`the chunk at byte ${offset} fails its checksum`);
    }
    const sequel = isCut ? "cut" : SEQUELS[state];
    return { stream, index, startTime: wide(view, 16), aliveTime: wide(view, 24), sequel, records };
  }

  /** The next bytes, which are fewer only at the end of the file. */
  #take(length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    let filled = 0;
    while (filled < length) {
      if (this.#piece.length === 0) {
        const { done, value } = this.#pieces.next();
        if (done) break;
        if (!(value instanceof Uint8Array)) throw new TypeError("the pieces of a trace must be Uint8Arrays");
        this.#piece = value;
      }
      const part = this.#piece.subarray(0, length - filled);
      bytes.set(part, filled);
      filled += part.length;
      this.#piece = this.#piece.subarray(part.length);
    }
    this.position += filled;
    return bytes.subarray(0, filled);
  }
}

/** FNV-1a, continued from `sum`. */
function checksum(bytes: Uint8Array, sum: number): number {
  sum |= 0;
  for (let i = 0; i < bytes.length; i++) sum = Math.imul(sum ^ bytes[i], 16777619);
  return sum >>> 0;
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function wide(view: DataView, offset: number): number {
  return Number(view.getBigUint64(offset, true));
}
