// Puts the records of all streams in order of time, holding one chunk for each living process.
//
// Chunks lie in the file in the order in which they were begun. So when one arrives, every record from before its
// start is already at hand, and can be played.
import type { Chunk, ChunkReader } from "./chunks.ts";
import { TraceError } from "./errors.ts";
import { NO_RECORD, RecordReader, Tag } from "./records.ts";

export interface StreamListener {
  /** Takes any record but TIME. Its fields are in the reader. */
  record(tag: number, reader: RecordReader): void;
  /** The process has ended or has replaced its program; or else it `livesOn`, and its tracer has given up. */
  end(livesOn: boolean): void;
}

export interface TraceListener {
  beginStream(number: number): StreamListener;
  /** Microseconds since the start, which never fall. */
  advance(time: number): void;
  /** Called between chunks. */
  progress(): void;
}

interface Stream {
  reader: RecordReader;
  listener: StreamListener;
  chunk: Chunk;
  /** That of its next record, or of what follows its chunk. */
  time: number;
  isRead: boolean;
}

const { TIME } = Tag;
/** A stream that starts this long before its predecessor in the file is of a later run, after a reboot. */
const CLOCK_RESET = 10_000_000;

class Merger {
  isCut = false;
  readonly #listener: TraceListener;
  readonly #streams: Map<number, Stream> = new Map();
  /** Those that are not waiting for their next chunk. */
  readonly #ready: Set<Stream> = new Set();
  /** What to add to the traced clock. */
  #shift = NaN;
  #now = 0;

  constructor(listener: TraceListener) {
    this.#listener = listener;
  }

  add(chunk: Chunk): void {
    if (Number.isNaN(this.#shift) || (chunk.index === 0 && chunk.startTime + this.#shift < this.#now - CLOCK_RESET)) {
      this.#playUntil(Infinity);
      this.#shift = this.#now - chunk.startTime;
    }
    chunk.startTime += this.#shift;
    chunk.aliveTime += this.#shift;
    this.#playUntil(chunk.startTime);
    if (this.isCut) return;
    const previous = this.#streams.get(chunk.stream);
    // The process died between making a chunk and turning to it.
    if (chunk.index > 0 && chunk.records.length === 0 && previous?.chunk.sequel !== "more") return;
    if (chunk.index !== (previous ? previous.chunk.index + 1 : 0) || (previous && this.#ready.has(previous))) {
      throw TraceError.damaged(`chunk ${chunk.index} of stream ${chunk.stream} is out of order, or one is missing`);
    }
    const { reader, listener } = previous ??
      { reader: new RecordReader(), listener: this.#listener.beginStream(chunk.stream) };
    reader.continueWith(chunk.records, chunk.sequel === "cut");
    const stream = { reader, listener, chunk, time: chunk.startTime, isRead: false };
    this.#streams.set(chunk.stream, stream);
    this.#ready.add(stream);
  }

  /** At the end of the file, a stream that wants another chunk marks the cut. */
  finish(): void {
    for (const stream of this.#streams.values()) {
      if (stream.chunk.sequel !== "more") continue;
      stream.chunk.sequel = "cut";
      this.#ready.add(stream);
    }
    this.#playUntil(Infinity);
  }

  #playUntil(limit: number): void {
    while (!this.isCut) {
      let first: Stream | null = null;
      let secondTime = limit;
      for (const stream of this.#ready) {
        if (first !== null) secondTime = Math.min(secondTime, Math.max(first.time, stream.time));
        if (first === null || stream.time < first.time) first = stream;
      }
      if (first === null || first.time > limit) return;
      this.#advance(first.time);
      if (first.isRead) this.#leaveChunk(first);
      else this.#play(first, secondTime);
    }
  }

  #play(stream: Stream, limit: number): void {
    const { reader, listener, chunk } = stream;
    for (let tag; (tag = reader.next()) !== NO_RECORD;) {
      if (tag !== TIME) listener.record(tag, reader);
      else if ((stream.time += reader.fields[0]) > limit) return;
      else this.#advance(stream.time);
    }
    stream.isRead = true;
    if (chunk.sequel === "end") stream.time = Math.max(stream.time, chunk.aliveTime);
  }

  #leaveChunk(stream: Stream): void {
    const { sequel } = stream.chunk;
    this.#ready.delete(stream);
    if (sequel === "cut") this.isCut = true;
    if (sequel === "cut" || sequel === "more") return;
    this.#streams.delete(stream.chunk.stream);
    stream.listener.end(sequel === "stopped");
  }

  #advance(time: number): void {
    if (time > this.#now) this.#listener.advance(this.#now = time);
  }
}

/** Plays a whole file, or as much of it as there is. */
export function playTrace(file: ChunkReader, listener: TraceListener): void {
  const merger = new Merger(listener);
  for (let chunk; !merger.isCut && (chunk = file.next()) !== null; listener.progress()) merger.add(chunk);
  merger.finish();
  if (merger.isCut && !file.isCutOff) throw TraceError.damaged("the last chunk of a stream is missing");
}
