import { Buffer } from "node:buffer";
import { type TextFormat, WINDOWS_EXTRAS } from "./encoding.ts";

/** The inverse of `decodeText`. What Latin-1 cannot hold becomes `?`. */
export function encodeText(text: string, format: TextFormat): Uint8Array {
  const body = format.lineEnd === "\n" ? text : text.replaceAll("\n", format.lineEnd);
  if (format.encoding === "latin1") {
    const narrow = body.replace(/[\u0100-\uffff]/g, (c) => {
      return WINDOWS_EXTRAS.includes(c) ? String.fromCharCode(0x80 + WINDOWS_EXTRAS.indexOf(c)) : "?";
    });
    return Buffer.from((format.bom ? "\xef\xbb\xbf" : "") + narrow, "latin1");
  }
  const marked = format.bom ? "\ufeff" + body : body;
  if (format.encoding === "utf-8") return Buffer.from(marked, "utf8");
  const littleEndian = Buffer.from(marked, "utf16le");
  return format.encoding === "utf-16le" ? littleEndian : littleEndian.swap16();
}
