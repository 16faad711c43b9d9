// Undoes what loggers, mail and web pages do to the characters of a line, and to its breaks.
import { type Message, OPENING } from "./message.ts";

// deno-lint-ignore no-control-regex
const COLOURS = /(?:\x1b|#033|\^\[)\[[\d;]{0,20}[mK]|\0+|[\u200b\ufeff]/g;
const JSON_MESSAGE = /"(?:MESSAGE|message|msg|log)"\s*:\s*("[^"\\]*(?:\\.[^"\\]*){0,5000}")/;
const ESCAPED_BREAK = /#012|\\x0a|(?:\\r)?\\n(?=[\s[<\dA-Z]|[a-z_]+ \d)|<br ?\/?>/;
const ENTITIES: Record<string, string> = { nbsp: " ", gt: ">", lt: "<", quot: '"', amp: "&" };
const STAMPS = [
  /\b\w{3} [ \d]?\d [\d:]{8} \S{1,255} kernel:/g,
  /\b\d{4}-\d\d-\d\dT[\d:.+Z-]{8,30} \S{1,255} kernel:/g,
  /\[\w{3} \w{3} [ \d]?\d [\d:]{8} \d{4}\]/g,
  /\[ *\d+\.\d{6}\]/g,
];
const OPENINGS = new RegExp(`(?<= )(?:${OPENING.source})`, "g");
/** A shorter line is taken to hold one message. */
const SHORTEST_RUN_TOGETHER = 160;

/** Decodes mail that was saved as quoted-printable, in which `=` is `=3D` and a last `=` joins the next line. */
export function unquote(passage: Message[]): Message[] {
  if (!passage.some(({ text }) => /[a-z ]=3D[-\w( ]/.test(text))) return passage;
  const joined: Message[] = [];
  let goesOn = false;
  for (const { line, text } of passage) {
    const piece = text.replace(/=$/, "");
    if (goesOn) joined.at(-1)!.text += piece;
    else joined.push({ line, text: piece });
    goesOn = piece !== text;
  }
  const decode = (code: string): string =>
    /^=[0-7]/.test(code) ? String.fromCharCode(parseInt(code.slice(1), 16)) : " ";
  return joined.map(({ line, text }) => ({ line, text: text.replace(/=C2=A0|=[0-7][\dA-F]/g, decode) }));
}

/** The line as a terminal or a browser would show it. */
export function unescape(raw: string): string {
  return (fromJson(raw) ?? raw)
    .replace(COLOURS, "")
    .replace(/\\(?=[[\]_*])/g, "")
    .replace(/&(\w+);|&#(\d{2,3});/g, (whole, name: string, code: string) => {
      return code ? String.fromCharCode(Number(code)) : Object.hasOwn(ENTITIES, name) ? ENTITIES[name] : whole;
    });
}

/** The one or more messages in a line. */
export function splitMessages(text: string): string[] {
  return (text.includes("\n") ? text.split("\n") : text.split(ESCAPED_BREAK)).flatMap(splitRunTogether);
}

/** The message of a record from `journalctl -o json` or a log collector. */
function fromJson(raw: string): string | null {
  const quoted = JSON_MESSAGE.exec(raw)?.[1];
  try {
    return quoted ? JSON.parse(quoted) : null;
  } catch {
    return null;
  }
}

/**
 * Web forms drop line breaks. Then a message starts at each time stamp, of the commonest kind if they have two, or
 * failing that at each opening that is known.
 */
function splitRunTogether(text: string): string[] {
  if (text.length < SHORTEST_RUN_TOGETHER) return [text];
  const places = (pattern: RegExp): number[] => [...text.matchAll(pattern)].map((match) => match.index);
  const stamps = STAMPS.map(places).reduce((most, each) => each.length > most.length ? each : most);
  const starts = stamps.length >= 2 ? stamps : places(OPENINGS);
  return starts.length < 2 ? [text] : [0, ...starts].map((start, i) => text.slice(start, starts[i]));
}
