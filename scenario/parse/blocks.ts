// Gives a block its body, for a `repeat` to run round after round.
import type { Program } from "./program.ts";
import { Reader } from "./reader.ts";
import type { Entry, StatementOf } from "../syntax/syntax.ts";

export type Block = Entry & { statement: StatementOf<"repeat" | "frame"> };

function isBlock(entry: Entry): entry is Block {
  return "body" in entry.statement;
}

/**
 * Reads on from a block's first line, and returns its brace. `visit` sees each line before that, at any depth.
 * A long block is not held: it is read again for each round.
 */
export function readBlock(program: Program, reader: Reader, block: Block, visit?: (entry: Entry) => void): Entry {
  const held: Entry[] | undefined = program.longBlocks.has(block.at) ? undefined : [];
  block.statement.body = held ?? { [Symbol.iterator]: () => readAgain(program, block) };
  for (;;) {
    const entry = reader.next()!;
    if (entry.statement.kind === "end") return entry;
    visit?.(entry);
    held?.push(entry);
    const innerBrace = isBlock(entry) && readBlock(program, reader, entry, visit);
    if (innerBrace) visit?.(innerBrace);
  }
}

function* readAgain(program: Program, block: Block): Generator<Entry> {
  const reader = new Reader(program.text, program.outline, undefined, block);
  reader.next();
  for (let entry; (entry = reader.next()!).statement.kind !== "end"; yield entry) {
    if (isBlock(entry)) readBlock(program, reader, entry);
  }
}
