// Reads FILE, or stdin for `-`, however it was saved: whole, or a line at a time in bounded memory.
import { decodeLatin1, decodeText, decodeUtf8, sniff, type TextFormat } from "./encoding.ts";
import { CliError, errorCode, whenReady, withFile } from "../errors.ts";
import { host, type Input } from "../terminal/host.ts";

const CHUNK_BYTES = 256 * 1024;
const SNIFF_BYTES = 64;

/** What messages call the input. */
export function inputName(path: string): string {
  return path === "-" ? "<stdin>" : path;
}

/** The whole text, with `\n` for every line end, and how it was saved. Refuses more than `maxBytes`. */
export function readText(path: string, maxBytes: number): { text: string; format: TextFormat } {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for (const chunk of readChunks(path)) {
    size += chunk.length;
    if (size > maxBytes) {
      throw new CliError(`cannot read ${inputName(path)}: it is larger than the limit of ${maxBytes / 2 ** 20} MiB`);
    }
    chunks.push(chunk);
  }
  return decodeText(concat(chunks.splice(0)), inputName(path));
}

/** Each line without its end. A longer line than `maxLength` is cut to that length. */
export function* readLines(path: string, maxLength = 65536): Generator<string, void> {
  let partial = "";
  let afterReturn = false;
  for (const piece of decodeChunks(readChunks(path), inputName(path))) {
    if (piece === "") continue;
    const lines = (afterReturn && piece[0] === "\n" ? piece.slice(1) : piece).split(/\r\n?|\n/);
    afterReturn = piece.endsWith("\r");
    lines[0] = partial + lines[0];
    partial = lines.pop()!.slice(0, maxLength);
    for (const line of lines) yield line.length > maxLength ? line.slice(0, maxLength) : line;
  }
  if (partial !== "") yield partial;
}

export function concat(chunks: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}

/** The input's bytes. The first chunk is long enough to tell the encoding by. */
export function* readChunks(path: string): Generator<Uint8Array, void> {
  const name = inputName(path);
  const input = withFile("read", name, () => host.open(path));
  try {
    const buffer = new Uint8Array(CHUNK_BYTES);
    for (let wanted = SNIFF_BYTES, ended = false; !ended; wanted = 1) {
      let length = 0;
      while (length < wanted && !ended) {
        const count = withFile("read", name, () => readSome(input, buffer.subarray(length)));
        length += count;
        ended = count === 0;
      }
      if (length > 0) yield buffer.slice(0, length);
    }
  } finally {
    input.close();
  }
}

function readSome(input: Input, buffer: Uint8Array): number {
  try {
    return whenReady(() => input.read(buffer));
  } catch (error) {
    if (errorCode(error) === "EOF") return 0; // the end of a pipe on Windows
    throw error;
  }
}

function* decodeChunks(chunks: Iterable<Uint8Array>, name: string): Generator<string, void> {
  let decoder: { decode(bytes?: Uint8Array, options?: { stream: boolean }): string } | undefined;
  for (let chunk of chunks) {
    if (!decoder) {
      const { encoding, bomLength } = sniff(chunk, name);
      decoder = encoding === "utf-8" ? new MixedDecoder() : new TextDecoder(encoding);
      chunk = chunk.subarray(bomLength);
    }
    yield decoder.decode(chunk, { stream: true });
  }
  if (decoder) yield decoder.decode();
}

/** Reads UTF-8, and as Latin-1 those lines that are not valid in it: logs mix the two. */
class MixedDecoder {
  /** The last chunk's final bytes, which may be the start of a character. */
  #held: Uint8Array = new Uint8Array(0);

  decode(chunk: Uint8Array = new Uint8Array(0), options?: { stream: boolean }): string {
    const bytes = this.#held.length > 0 ? concat([this.#held, chunk]) : chunk;
    let end = bytes.length;
    for (let i = end - 1; options?.stream && i >= Math.max(0, bytes.length - 3) && bytes[i] >= 0x80; i--) {
      if (bytes[i] >= 0xc0) end = i;
      if (end === i) break;
    }
    this.#held = bytes.subarray(end);
    return decodeUtf8(bytes.subarray(0, end)) ?? decodeEachLine(bytes.subarray(0, end));
  }
}

function decodeEachLine(bytes: Uint8Array): string {
  let text = "";
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = bytes.indexOf(0x0a, start) + 1 || bytes.length;
    text += decodeUtf8(bytes.subarray(start, end)) ?? decodeLatin1(bytes.subarray(start, end));
  }
  return text;
}
