// brkmap run --html
import { Buffer } from "node:buffer";
import { closeSync, existsSync, fstatSync, openSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { CliError, withFile } from "../errors.ts";
import { replaceFile, requireWritable, temporaryFor } from "./scenario_files.ts";
import { inputName } from "./text_input.ts";
import { assemble } from "../../report/assemble.ts";
import { renderHtml } from "../../report/html.ts";
import { Recorder } from "../../report/recorder.ts";

/** Records a run, and then writes its page. */
export class Report extends Recorder {
  readonly #path: string;
  readonly #title: string;

  /** Refuses a bad `path` now, not after a long run. */
  constructor(path: string, input: string) {
    super();
    withFile("write", path, () => checkDestination(path, input));
    this.#path = path;
    this.#title = basename(inputName(input));
  }

  /** Leaves either the whole page, or what was there before. */
  write(): void {
    this.finish();
    const bytes = Buffer.from(renderHtml(assemble(this, this.#title)));
    if (existsSync(this.#path)) replaceFile(this.#path, bytes);
    else withFile("write", this.#path, () => createFile(this.#path, bytes));
  }
}

function checkDestination(path: string, input: string): void {
  const refuse = (reason: string): never => {
    throw new CliError(`cannot write the report to ${path}: ${reason}`);
  };
  if (path === "-") refuse("standard output has the transcript; name a file");
  if (/\.mem$/i.test(path)) refuse("that is a scenario's name; use one that ends in .html");
  if (/[\\/]$/.test(path)) refuse("that is a folder's name");
  if (existsSync(path)) {
    const old = statSync(path);
    const source = withFile("read", inputName(input), () => input === "-" ? fstatSync(0) : statSync(input));
    if (old.dev === source.dev && old.ino === source.ino) refuse("it is the scenario itself");
    if (!old.isFile()) refuse(old.isDirectory() ? "it is a folder" : "it is not a regular file");
    requireWritable(path);
  }
  // A trial, since to ask with `access` needs Deno's --allow-sys.
  closeSync(openSync(temporaryFor(path), "wx"));
  rmSync(temporaryFor(path));
}

function createFile(path: string, bytes: Uint8Array): void {
  const temporary = temporaryFor(path);
  try {
    writeFileSync(temporary, bytes, { flag: "wx" });
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
}
