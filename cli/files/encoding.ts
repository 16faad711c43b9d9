// Tells how a text file was saved, and decodes it.
import { CliError } from "../errors.ts";

/** `latin1` is read as Windows does, with quotes and dashes in place of the C1 controls. */
export type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "latin1";

/** What it takes to save a text as it was found. */
export interface TextFormat {
  encoding: Encoding;
  bom: boolean;
  lineEnd: "\n" | "\r\n" | "\r";
}

const MARKS: [Encoding, number[]][] = [
  ["utf-8", [0xef, 0xbb, 0xbf]],
  ["utf-16le", [0xff, 0xfe]],
  ["utf-16be", [0xfe, 0xff]],
];
const UNREADABLE: [string, number[]][] = [
  ["UTF-32 text; save it as UTF-8", [0xff, 0xfe, 0, 0]],
  ["UTF-32 text; save it as UTF-8", [0, 0, 0xfe, 0xff]],
  ["compressed with gzip; unpack it first", [0x1f, 0x8b]],
  ["compressed with xz; unpack it first", [0xfd, 0x37, 0x7a, 0x58]],
  ["compressed with zstd; unpack it first", [0x28, 0xb5, 0x2f, 0xfd]],
  ["a zip archive; unpack it first", [0x50, 0x4b, 3, 4]],
];
/** Bytes 0x80 to 0x9f in Windows-1252. */
export const WINDOWS_EXTRAS = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** Judges a file by its first bytes. `utf-8` is provisional: only decoding shows whether it is Latin-1. */
export function sniff(head: Uint8Array, name: string): { encoding: Encoding; bomLength: number } {
  const startsWith = (bytes: number[]): boolean => bytes.every((byte, i) => head[i] === byte);
  const unreadable = UNREADABLE.find(([, bytes]) => startsWith(bytes));
  if (unreadable) throw new CliError(`cannot read ${name}: it is ${unreadable[0]}`);
  const mark = MARKS.find(([, bytes]) => startsWith(bytes));
  if (mark) return { encoding: mark[0], bomLength: mark[1].length };
  // Mostly-ASCII text in UTF-16 has a zero in every other byte.
  const sample = head.subarray(0, 1024);
  const zeros = [0, 0];
  sample.forEach((byte, i) => zeros[i % 2] += Number(byte === 0));
  if (Math.abs(zeros[0] - zeros[1]) <= sample.length / 4) return { encoding: "utf-8", bomLength: 0 };
  return { encoding: zeros[1] > zeros[0] ? "utf-16le" : "utf-16be", bomLength: 0 };
}

/** The text of valid UTF-8, or null. */
export function decodeUtf8(bytes: Uint8Array): string | null {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return null;
  }
}

export function decodeLatin1(bytes: Uint8Array): string {
  // Some versions of Node leave these bytes as controls, which the standard does not.
  return new TextDecoder("latin1").decode(bytes).replace(/[\x80-\x9f]/g, (c) => WINDOWS_EXTRAS[c.charCodeAt(0) - 0x80]);
}

/** A whole file's text, with `\n` for every line end, and how it was saved. */
export function decodeText(bytes: Uint8Array, name = "the input"): { text: string; format: TextFormat } {
  const { encoding, bomLength } = sniff(bytes, name);
  const body = bytes.subarray(bomLength);
  const unicode = encoding === "utf-8" ? decodeUtf8(body) : new TextDecoder(encoding, { ignoreBOM: true }).decode(body);
  const text = unicode ?? decodeLatin1(body);
  const lineEnd = (/\r\n|\r|\n/.exec(text)?.[0] ?? "\n") as TextFormat["lineEnd"];
  return {
    text: text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text,
    format: { encoding: unicode === null ? "latin1" : encoding, bom: bomLength > 0, lineEnd },
  };
}
