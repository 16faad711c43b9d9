// The kinds of character that the language tells apart.

const letter = unicodePattern(String.raw`[\p{L}\p{M}]`);
const WIDE_SPACE = /[\s\u200b]/;

type Encoder = new () => { encodeInto(text: string, bytes: Uint8Array): { read: number } };

const LONG_TEXT = 10_000;
const LINE_END = 0x0a;
export const SPACE = 0x20;
/** In an outline, this stands for any character beyond ASCII that is not a space. */
export const WIDE = 0x80;

export const IN_NAME = 1;
export const IN_PROCESS_NAME = 2;
const LETTER = 4;
/** For each byte of an outline, whether it is a letter, and the kinds of name that it can be part of. */
export const KINDS: Uint8Array = new Uint8Array(256);
for (const [first, last] of ["AZ", "__", "az"]) {
  KINDS.fill(LETTER | IN_NAME | IN_PROCESS_NAME, first.charCodeAt(0), last.charCodeAt(0) + 1);
}
KINDS.fill(IN_NAME | IN_PROCESS_NAME, 0x30, 0x3a);
KINDS[0x2d] = KINDS[0x2e] = IN_PROCESS_NAME;

/**
 * A byte for each character, and a line end after them. Every space is `SPACE`, and the rest of ASCII is itself.
 * It is read faster than the text, whose form engines check anew at every `charCodeAt`.
 */
export function outlineOf(text: string): Uint8Array {
  const outline = new Uint8Array(text.length + 1);
  if (!copyAscii(text, outline)) {
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      outline[at] = (code >= SPACE && code < 0x80) || code === LINE_END ? code : standIn(code);
    }
  }
  outline[text.length] = LINE_END;
  return outline;
}

/** The quick way for a long text, if it is all ASCII and the runtime has an encoder. Returns whether it was taken. */
function copyAscii(text: string, outline: Uint8Array): boolean {
  const { TextEncoder } = globalThis as { TextEncoder?: Encoder };
  if (text.length < LONG_TEXT || !TextEncoder) return false;
  if (new TextEncoder().encodeInto(text, outline.subarray(0, text.length)).read < text.length) return false;
  for (const space of "\t\v\f\r") {
    for (let at = text.indexOf(space); at >= 0; at = text.indexOf(space, at + 1)) outline[at] = SPACE;
  }
  return true;
}

/** Spaces include the no-break and zero-width ones that come with text copied from a page. */
function standIn(code: number): number {
  if (code < 0x80) return code >= 9 && code <= 13 ? SPACE : code;
  return WIDE_SPACE.test(String.fromCharCode(code)) ? SPACE : WIDE;
}

export function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

/** A wide character is judged only here, so one in a comment never makes the pattern. */
export function isLetterAt(text: string, outline: Uint8Array, at: number): boolean {
  const byte = outline[at];
  return (KINDS[byte] & LETTER) !== 0 || (byte === WIDE && letter().test(text[at]));
}

/** A pattern that is made at its first use. As literals, those with `\p{L}` would take milliseconds of every start. */
export function unicodePattern(source: string, flags = ""): () => RegExp {
  let pattern: RegExp | undefined;
  return () => pattern ??= new RegExp(source, "u" + flags);
}
