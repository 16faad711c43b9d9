// Control characters (but tab), line separators and direction overrides: all can make a terminal show something else.
// deno-lint-ignore no-control-regex
const UNSAFE = /[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/;
const EVERY_UNSAFE = new RegExp(UNSAFE, "g");
const PLAIN_LINES = /^[\n -~]*$/;

/** One line of a user's text, with what a terminal would obey spelled out, as `\x1b` or `\u202e`. */
export function printable(text: string): string {
  return UNSAFE.test(text) ? text.replace(EVERY_UNSAFE, spell) : text;
}

/** As `printable`, for many lines at once. */
export function printableLines(text: string): string {
  return PLAIN_LINES.test(text) ? text : text.split("\n").map(printable).join("\n");
}

function spell(character: string): string {
  const code = character.charCodeAt(0);
  return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16)}`;
}
