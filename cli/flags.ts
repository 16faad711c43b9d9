import { didYouMean } from "../scenario/text/suggest.ts";
import { CliError } from "./errors.ts";

/** A `switch` takes no value, a `value` takes one, and a `list` takes one each time it is given. */
export type FlagKinds = Record<string, "switch" | "value" | "list">;

export type Flags<Kinds extends FlagKinds> = {
  [Name in keyof Kinds]: { switch: boolean; value: string | undefined; list: string[] }[Kinds[Name]];
};

/** Reads `--name`, `--name value` and `--name=value` anywhere before `--`. The rest, `-` included, are operands. */
export function parseFlags<const Kinds extends FlagKinds>(
  args: string[],
  kinds: Kinds,
): { flags: Flags<Kinds>; operands: string[] } {
  const flags: Record<string, boolean | string | string[] | undefined> = {};
  for (const [name, kind] of Object.entries(kinds)) flags[name] = { switch: false, value: undefined, list: [] }[kind];
  const operands: string[] = [];
  for (let i = 0; i < args.length; i++) {
    if (args[i] === "--") return { flags: flags as Flags<Kinds>, operands: operands.concat(args.slice(i + 1)) };
    if (args[i] === "-" || !args[i].startsWith("-")) {
      operands.push(args[i]);
      continue;
    }
    const [, option, attached] = /^([^=]*)(?:=(.*))?$/s.exec(args[i])!;
    const name = option.slice(2);
    if (!option.startsWith("--") || !Object.hasOwn(kinds, name)) throw unknownOption(option, kinds);
    if (kinds[name] === "switch") {
      if (attached !== undefined) throw new CliError(`${option} takes no value`);
      flags[name] = true;
      continue;
    }
    const value = attached ?? args[++i];
    if (!value || (attached === undefined && value.startsWith("--"))) throw new CliError(`${option} needs a value`);
    if (kinds[name] === "list") (flags[name] as string[]).push(value);
    else if (flags[name] === undefined) flags[name] = value;
    else throw new CliError(`${option} is given twice`);
  }
  return { flags: flags as Flags<Kinds>, operands };
}

function unknownOption(option: string, kinds: FlagKinds): CliError {
  const known = [...Object.keys(kinds), "help"].map((name) => `--${name}`);
  return new CliError(`unknown option '${option}'${didYouMean(option, known) || `; there are ${known.join(", ")}`}`);
}
