// Colours for the scenario language. Whether a line is right is for the worker to say.
import { HighlightStyle, StreamLanguage, type StringStream, syntaxHighlighting } from "@codemirror/language";
import type { Extension } from "@codemirror/state";
import { tags } from "@lezer/highlight";

const NAME = String.raw`[\p{L}_][\p{L}\p{M}\w]*`;
const CALLER = new RegExp(String.raw`^${NAME}[\p{L}\w.-]*(?=(?:\[[^\]]*\])?\s*:)`, "u");
const COMMAND = new RegExp(String.raw`^${NAME}(?![\p{L}\w[]|\s*=(?!>))`, "u");

/** The first that matches wins. */
const TOKENS: [RegExp, string | null][] = [
  [/^(?:#|\/\/).*|^\/\*.*?(?:\*\/|$)/, "comment"],
  [/^=>(?:(?!\s#).)*/, "meta"],
  [/^"(?:\\.|[^"\\])*"?|^'[^']*'?/, "string"],
  [/^\/(?:proc|sys|dev|data|mnt)\b[^\s|]*/, "string"],
  [/^(?:0x[\da-f]+|\d+(?:\.\d+)?(?:[kmgt](?:i?b|i)?\b)?)/i, "number"],
  [/^(?:as|frame)\b/, "keyword"],
  [/^(?:NULL|[A-Z]+_[A-Z_\d]+)\b(?!=)/, "number"],
  [new RegExp(String.raw`^${NAME}(?=\s*\()`, "u"), "variableName.function"],
  [new RegExp(`^${NAME}`, "u"), null],
];

function token(stream: StringStream): string | null {
  if (stream.eatSpace()) return null;
  if (stream.string.slice(0, stream.pos).trim() === "") {
    if (stream.match(/^\|.*/)) return "meta";
    if (stream.match(CALLER)) return "labelName";
    if (stream.match(COMMAND)) return "keyword";
  }
  for (const [pattern, style] of TOKENS) if (stream.match(pattern)) return style;
  stream.next();
  return null;
}

export const syntax: Extension = [
  StreamLanguage.define({ token, languageData: { commentTokens: { line: "#" } } }),
  syntaxHighlighting(HighlightStyle.define([
    { tag: tags.comment, class: "note" },
    { tag: tags.meta, class: "expectation" },
    { tag: tags.keyword, class: "keyword" },
    { tag: tags.labelName, class: "caller" },
    { tag: tags.function(tags.variableName), class: "call" },
    { tag: tags.number, class: "number" },
    { tag: tags.string, class: "string" },
  ])),
];
