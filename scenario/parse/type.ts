// C's type names. The language has no types, but takes them where C has them: in casts, declarations and sizeof.
import type { Scanner } from "./scanner.ts";

export interface TypeName {
  /** In bytes, where that is known. */
  size: number | undefined;
  isSigned: boolean;
  isWholeNumber: boolean;
  /** Whether it points to something larger than a byte, so that C would scale what is added to it. */
  isTypedPointer: boolean;
}

const WORD = String.raw`(?:const|static|volatile|(?:un)?signed|long|short|char|int|float|double|void|bool|` +
  String.raw`(?:s?size|off|pid|pthread|ptrdiff|u?int(?:8|16|32|64|ptr))_t|(?:struct|union|enum)[ \t]+\w+)\b[ \t]*`;
/** Any name followed by a star is taken for a typedef. */
const TYPE = String.raw`((?:${WORD}){1,5}|(?:const[ \t]+)?[A-Za-z_]\w*[ \t]*(?=\*))((?:\*[ \t]*){0,4})`;
const IN_BRACKETS = new RegExp(String.raw`\([ \t]*${TYPE}\)`, "y");
const DECLARATION = new RegExp(String.raw`${TYPE}(?=[A-Za-z_]\w*[ \t]*=(?!>))`, "y");
const OPERAND = /[ \t]*(?!as\b)(?:[\w('~$]|-\d)/y;
/** The first that matches holds. */
const SIZES: [RegExp, number | undefined][] = [
  [/\b(struct|union|void)\b/, undefined],
  [/long\s+double/, 16],
  [/\b(char|bool|u?int8_t)\b/, 1],
  [/\b(short|u?int16_t)\b/, 2],
  [/\b(long|double|(s?size|off|pthread|ptrdiff|u?int64|u?intptr)_t)\b/, 8],
  [/\b(int|(un)?signed|float|enum|pid_t|u?int32_t)\b/, 4],
];

function typeName([, words, stars]: RegExpExecArray): TypeName {
  const size = SIZES.find(([pattern]) => pattern.test(words))?.[1];
  if (stars === "") {
    const isSigned = !/\b(unsigned|size_t|uint\w+)\b/.test(words);
    return { size, isSigned, isWholeNumber: !/float|double/.test(words), isTypedPointer: false };
  }
  const pointsToBytes = stars.trim() === "*" && (size === 1 || /\bvoid\b/.test(words));
  return { size: 8, isSigned: false, isWholeNumber: true, isTypedPointer: !pointsToBytes };
}

export function parseTypeInBrackets(scanner: Scanner): TypeName | undefined {
  const match = scanner.peek() === "(" && scanner.match(IN_BRACKETS);
  return match ? typeName(match) : undefined;
}

/** `long` may also name a variable, so `(long)` is a cast only if an operand follows. */
export function parseCast(scanner: Scanner): TypeName | undefined {
  const start = scanner.here();
  const type = parseTypeInBrackets(scanner);
  if (type && scanner.sees(OPERAND)) return type;
  scanner.position = start;
}

/** Takes the type of `TYPE NAME = ...` at an offset, and returns whether there was one. */
export function parseDeclaration(scanner: Scanner, at: number): boolean {
  const before = scanner.position;
  scanner.position = at;
  const match = scanner.match(DECLARATION);
  if (!match) scanner.position = before;
  else if (typeName(match).isTypedPointer) scanner.typedPointers.add(/^\w+/.exec(scanner.rest())![0]);
  return match !== null;
}
