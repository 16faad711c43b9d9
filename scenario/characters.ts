// The kinds of character that the language tells apart.

const letter = unicodePattern(String.raw`[\p{L}\p{M}]`);
const WIDE_SPACE = /[\s\u200b]/;

const LINE_END = 0x0a;
export const SPACE = 0x20;
/** In an outline, these stand for any letter beyond ASCII, and for any other such character that is not a space. */
const WIDE_LETTER = 0x80;
const WIDE_OTHER = 0x81;

/**
 * A byte for each character, and a line end after them. Every space is `SPACE`, and the rest of ASCII is itself.
 * It is read faster than the text, whose form engines check anew at every `charCodeAt`.
 */
export function outlineOf(text: string): Uint8Array {
  const outline = new Uint8Array(text.length + 1);
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    outline[at] = (code >= SPACE && code < 0x80) || code === LINE_END ? code : standIn(code);
  }
  outline[text.length] = LINE_END;
  return outline;
}

/** Spaces include the no-break and zero-width ones that come with text copied from a page. */
function standIn(code: number): number {
  if (code < 0x80) return code >= 9 && code <= 13 ? SPACE : code;
  const character = String.fromCharCode(code);
  return WIDE_SPACE.test(character) ? SPACE : letter().test(character) ? WIDE_LETTER : WIDE_OTHER;
}

export function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

/** Takes a byte of an outline. */
export function isLetter(byte: number): boolean {
  return ((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a) || byte === 0x5f || byte === WIDE_LETTER;
}

/** A pattern that is made at its first use. As literals, those with `\p{L}` would take milliseconds of every start. */
export function unicodePattern(source: string, flags = ""): () => RegExp {
  let pattern: RegExp | undefined;
  return () => pattern ??= new RegExp(source, "u" + flags);
}
