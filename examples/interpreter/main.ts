// An interpreter for a little of C. It runs a program, and then says what would happen if each allocation failed.
//   deno run --allow-read examples/interpreter/main.ts examples/interpreter/words.c [ALLOCATOR]
import { readFileSync } from "node:fs";
import process from "node:process";
import { LIBC_NAMES } from "../../mod.ts";
import { compile } from "./compiler.ts";
import { Interpreter, type Outcome } from "./interpreter.ts";

function summary({ ending, crashed, leaks }: Outcome): string {
  if (crashed || leaks.length === 0) return ending;
  const bytes = leaks.reduce((sum, { size }) => sum + size, 0);
  return `${ending}, leaking ${bytes} bytes from line ${[...new Set(leaks.map(({ line }) => line))].join(" and ")}`;
}

function main([path, name = "glibc"]: string[]): void {
  const allocator = LIBC_NAMES.find((known) => known === name);
  if (path === undefined || allocator === undefined) throw new Error(`usage: main.ts FILE.c [${LIBC_NAMES.join("|")}]`);
  const interpreter = new Interpreter(compile(readFileSync(path, "utf8")), allocator);
  const whatIfs = new Map<number, string>();
  const outcome = interpreter.run((call, line) => {
    if (whatIfs.has(line)) return;
    whatIfs.set(line, `if ${call} fails at line ${line}: ${summary(interpreter.whatIfAllocationFails())}`);
  });
  console.log(`${outcome.output}-- ${summary(outcome)}, after ${outcome.pageFaults} page faults`);
  for (const whatIf of whatIfs.values()) console.log(`-- ${whatIf}`);
}

try {
  main(process.argv.slice(2));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 2;
}
