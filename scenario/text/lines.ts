export function splitLines(text: string): string[] {
  const lines = text.split("\n");
  if (lines.at(-1) === "") lines.pop();
  return lines;
}

/** A copy of a line, for keeping. Engines let a piece of a string hold on to the whole, or to all that it was joined from. */
export function detached(line: string): string {
  return (" " + line).slice(1);
}
