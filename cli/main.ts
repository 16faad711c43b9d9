// The brkmap command. A command's code loads only when it is used, which keeps start-up short.
import { printable } from "../scenario/text/printable.ts";
import { didYouMean } from "../scenario/text/suggest.ts";
import { CliError } from "./errors.ts";
import { host, loadHost } from "./terminal/host.ts";
import { stderr, stdout } from "./terminal/output.ts";
import { isWorker } from "./tracing/worker_name.ts";
import { VERSION } from "./version.ts";

/** What a command's file exports. `main` returns the exit status, or throws `CliError`. */
interface Command {
  HELP: string;
  main(args: string[]): number | Promise<number>;
}

const COMMANDS: Record<string, { usage: string; summary: string; load(): Promise<Command> }> = {
  trace: {
    usage: "-- COMMAND...",
    summary: "Record how a real program uses memory",
    load: () => import("./commands/trace.ts"),
  },
  replay: {
    usage: "TRACE",
    summary: "Say where its peak went, and what it does under another limit or setting",
    load: () => import("./commands/replay.ts"),
  },
  tune: {
    usage: "TRACE",
    summary: "Find the malloc settings under which it takes least",
    load: () => import("./commands/tune.ts"),
  },
  explain: {
    usage: "LOG|-",
    summary: "Say why a real kernel's OOM killer chose its victim",
    load: () => import("./commands/explain.ts"),
  },
  snapshot: {
    usage: "[--proc DIR]",
    summary: "Print a scenario of this Linux machine, to ask who would die",
    load: () => import("./commands/snapshot.ts"),
  },
  run: { usage: "FILE|-", summary: "Run a scenario and print its transcript", load: () => import("./commands/run.ts") },
  check: {
    usage: "FILE|FOLDER...",
    summary: "Hold scenarios against the results written in them",
    load: () => import("./commands/check.ts"),
  },
  fit: {
    usage: "FILE|TRACE|-",
    summary: "Find the smallest limit, or the most workers, at which nothing fails",
    load: () => import("./commands/fit.ts"),
  },
  playground: {
    usage: "[--out FILE]",
    summary: "Try scenarios, logs and traces in a browser, as you type",
    load: () => import("./commands/playground.ts"),
  },
  grade: {
    usage: "MODULE",
    summary: "Find what is wrong with your own allocator, and score it",
    load: () => import("./commands/grade.ts"),
  },
};

function overview(): string {
  const rows = Object.entries(COMMANDS).map(([name, { usage, summary }]) => `${name} ${usage}`.padEnd(24) + summary);
  return `brkmap answers "what would Linux do?" about memory, with a model of Linux 6.12, glibc and musl.

Usage: brkmap COMMAND [OPTIONS]

  ${rows.join("\n  ")}

  --help                  Show this, or after a command its options
  --version               Show the version`;
}

function show(text: string): number {
  stdout.line(text.trimEnd());
  return 0;
}

async function dispatch([name, ...args]: string[]): Promise<number> {
  if (name === undefined) {
    stderr.line(overview());
    return 2;
  }
  if (name === "--version" || name === "-V") return show(`brkmap ${VERSION}`);
  if (name === "help" && args.length > 0) return dispatch([args[0], "--help"]);
  if (name === "help" || isHelp(name)) return show(overview());
  if (!Object.hasOwn(COMMANDS, name)) {
    const known = [...Object.keys(COMMANDS), "--help", "--version"];
    const hint = name.endsWith(".mem") ? `; did you mean 'brkmap run ${name}'?` : didYouMean(name, known);
    throw new CliError(`unknown command '${name}'${hint || "; see 'brkmap --help'"}`);
  }
  const command = await COMMANDS[name].load();
  const options = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  return options.some(isHelp) ? show(command.HELP) : command.main(args);
}

function isHelp(word: string): boolean {
  return word === "--help" || word === "-h";
}

function report(error: unknown): number {
  const message = error instanceof CliError ? error.message : `internal error, please report it: ${error}`;
  stderr.line(`${stderr.paint("red", "brkmap:")} ${printable(message)}`);
  return 2;
}

function runCommand(): Promise<void> {
  return dispatch(host.args)
    .finally(() => stdout.flush())
    .catch(report)
    .finally(() => stderr.flush())
    .then((status) => host.exit(status));
}

loadHost().then(() => isWorker() ? undefined : runCommand());
