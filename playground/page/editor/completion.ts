// Offers what may come next on a line: statements, calls, constants, paths, and the scenario's own names.
import type { Completion, CompletionContext, CompletionResult } from "@codemirror/autocomplete";
import type { Vocabulary } from "../../../scenario/vocabulary.ts";

/** Names are sought in so many characters before the cursor. */
const REACH = 50_000;
const PROCESS =
  /^\s*spawn\s+([\p{L}\w.-]+)|([\p{L}\w]+)(?:\[[^\]\n]*\])?\s*=\s*(?:fork|pthread_create|posix_spawn)\b/gmu;
const VARIABLE = /^(?:[^#\n]*:)?\s*([\p{L}_][\p{L}\w]*)(?:\[[^\]\n]*\])?\s*=(?!>)|^\s*repeat\b.*\bas\s+(\w+)/gmu;
const GROUP = /^\s*mkdir\s.*\/sys\/fs\/cgroup\/(\S+)/gm;

export function complete(context: CompletionContext, words: Vocabulary): CompletionResult | null {
  const { state: { doc }, pos, explicit } = context;
  const line = doc.lineAt(pos);
  const before = line.text.slice(0, pos - line.from);
  if (/(?:^|\s)(?:#|\/\/)|=>|^\s*\|/.test(before)) return null;
  const above = doc.sliceString(Math.max(line.from - REACH, 0), line.from);
  const named = (pattern: RegExp): string[] => [...new Set(Array.from(above.matchAll(pattern), (m) => m[1] ?? m[2]))];
  const path = /(?<=[\s>"])\/[^\s"]*$/.exec(before)?.[0];
  if (path !== undefined && (!before.includes("(") || before.endsWith(`"${path}`))) {
    const options = pathsFor(words.paths, named(PROCESS), named(GROUP)).map((label) => ({ label }));
    return { from: pos - path.length, options, validFor: /^\/[^\s"]*$/ };
  }
  const word = /[\p{L}\w]*$/u.exec(before)![0];
  if (/^\d/.test(word) || (word === "" && !explicit)) return null;
  const options = optionsAfter(before.slice(0, before.length - word.length), words, named);
  return { from: pos - word.length, options, validFor: /^[\p{L}\w]*$/u };
}

function pathsFor(paths: string[], processes: string[], groups: string[]): string[] {
  const fill = (path: string, placeholder: string, names: string[]): string[] =>
    path.includes(placeholder) && names.length > 0
      ? names.map((name) => path.replace(placeholder, () => name))
      : [path];
  return paths.flatMap((path) => fill(path, "NAME", processes)).flatMap((path) => fill(path, "GROUP", groups));
}

function optionsAfter(start: string, words: Vocabulary, named: (pattern: RegExp) => string[]): Completion[] {
  const plain = (labels: string[], suffix = ""): Completion[] =>
    labels.map((label) => ({ label, apply: label + suffix }));
  const described = ({ name, usage }: { name: string; usage: string }): Completion => (
    { label: name, detail: usage.slice(name.length) }
  );
  if (start.trim() === "") return [...plain(named(PROCESS), ": "), ...words.statements.map(described)];
  if (/^\s*(?:kill|heap)\s+$/.test(start)) return plain(named(PROCESS));
  if (/\blibc=$/.test(start)) return plain(words.libcs);
  if (/\bcgroup=$/.test(start)) return plain(named(GROUP));
  if (/^\s*machine\b.*\s$/.test(start)) return plain(words.machineOptions, "=");
  if (/^\s*spawn\s+\S+.*\s$/.test(start)) return plain(words.spawnOptions, "=");
  if (/^[^(]*:\s*(?:[^=(]+=\s*)?$/.test(start)) {
    return words.calls.map((call) => ({
      ...described(call),
      apply: call.usage.endsWith("()") ? call.usage : `${call.name}(`,
    }));
  }
  if (start.endsWith("$")) return plain(named(VARIABLE));
  const isExpression = /[(=]|^\s*repeat\s(?!.*\bas\s)/.test(start);
  return isExpression
    ? [...plain(named(VARIABLE)).map((option) => ({ ...option, boost: 1 })), ...plain(words.constants)]
    : [];
}
