// Writes a file whole or not at all, and keeps what others have put there: their edits, its owner and its links.
import {
  chmodSync,
  chownSync,
  closeSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  lstatSync,
  openSync,
  readFileSync,
  readlinkSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeSync,
} from "node:fs";
import { basename, dirname, resolve } from "node:path";
import process from "node:process";
import { CliError, errorCode, withFile } from "../errors.ts";
import { uninterrupted } from "../terminal/signals.ts";
import { inputName } from "./text_input.ts";

/** A file that is to be written. Make it before the work starts: a change from then on is someone's edit. */
export class Destination {
  readonly path: string;
  /** Where the path leads, through any symbolic links. */
  readonly #target: string;
  readonly #before: Stats | undefined;

  constructor(path: string) {
    this.path = path;
    this.#before = withFile("write", path, () => statusOf(path));
    this.#target = withFile("write", path, () => followLinks(path));
  }

  /**
   * The place for something made from `inputs`, which messages call `what`. It is refused now, not after a long run,
   * if it cannot be written, or is a scenario or one of the inputs.
   */
  static forOutput(path: string, what: string, inputs: string[] = []): Destination {
    const refuse = (reason: string): never => {
      throw new CliError(`cannot write ${what} to ${path}: ${reason}`);
    };
    if (path === "-") refuse("standard output is taken; name a file");
    if (hasScenarioName(path)) refuse("that is a scenario's name; use one that does not end in .mem");
    if (/[\\/]$/.test(path)) refuse("that is a folder's name");
    const destination = new Destination(path);
    const objection = withFile("write", path, () => destination.#objection(inputs));
    return objection ? refuse(objection) : destination;
  }

  /** Afterwards the file has all of `bytes`, or is as it was. Ctrl-C waits until then. */
  write(bytes: Uint8Array): Promise<void> {
    return uninterrupted(() =>
      withFile("write", this.path, () => {
        const old = this.#before;
        if (old) requireWritableFile(this.path, old);
        // A rename would part the file from its other names.
        if ((old && old.nlink > 1) || !this.#replace(bytes)) this.#overwrite(bytes);
      })
    );
  }

  #objection(inputs: string[]): string | null {
    const old = this.#before;
    if (old) {
      for (const input of inputs) {
        const source = withFile("read", inputName(input), () => input === "-" ? fstatSync(0) : statSync(input));
        if (old.dev === source.dev && old.ino === source.ino) return "it is the input itself";
      }
      if (!old.isFile()) return old.isDirectory() ? "it is a folder" : "it is not a regular file";
    }
    if (hasScenarioName(this.#target)) return `it is a link to the scenario ${basename(this.#target)}`;
    if (old) return holdsScenario(this.#target) ? "it holds a scenario" : null;
    // A trial, since to ask with `access` needs Deno's --allow-sys.
    closeSync(openSync(this.#draft, "wx"));
    rmSync(this.#draft);
    return null;
  }

  /** Where the new contents wait until they are whole. */
  get #draft(): string {
    return resolve(dirname(this.#target), `.brkmap-${process.pid}.tmp`);
  }

  /** Writes beside the file and renames. Returns false if this user may not make a like file there. */
  #replace(bytes: Uint8Array): boolean {
    const old = this.#before;
    try {
      withOpen(openSync(this.#draft, "wx", old ? 0o600 : 0o666), (draft) => {
        const made = fstatSync(draft);
        if (old && (made.uid !== old.uid || made.gid !== old.gid)) chownSync(this.#draft, old.uid, old.gid);
        writeAt(draft, bytes, 0);
        fsyncSync(draft);
      });
      if (old) chmodSync(this.#draft, old.mode & 0o7777);
      this.#requireUnchanged();
      renameSync(this.#draft, this.#target);
      return true;
    } catch (error) {
      rmSync(this.#draft, { force: true });
      // EBUSY is a file that is mounted on its own, as into a container.
      if (old && ["EACCES", "EPERM", "EBUSY", "EROFS"].includes(errorCode(error))) return false;
      throw error;
    }
  }

  /** Writes into the file itself. It grows first, so that a full disk is met before any old byte has gone. */
  #overwrite(bytes: Uint8Array): void {
    withOpen(openSync(this.#target, "r+"), (file) => {
      const old = readFileSync(this.#target);
      this.#requireUnchanged();
      try {
        writeAt(file, bytes.subarray(old.length), old.length);
        writeAt(file, bytes.subarray(0, old.length), 0);
        ftruncateSync(file, bytes.length);
        fsyncSync(file);
      } catch (error) {
        ftruncateSync(file, old.length);
        writeAt(file, old, 0);
        throw error;
      }
    });
  }

  #requireUnchanged(): void {
    const version = (status?: Stats): string =>
      status ? [status.ino, status.size, status.mtimeMs, status.ctimeMs].join() : "";
    if (version(statusOf(this.path)) === version(this.#before)) return;
    throw new CliError(`cannot write ${this.path}: it was changed while brkmap ran, and is left as it is now`);
  }
}

function statusOf(path: string, look: (path: string) => Stats = statSync): Stats | undefined {
  try {
    return look(path);
  } catch (error) {
    if (errorCode(error) !== "ENOENT") throw error;
  }
}

/** Like `realpath`, but the last link may lead to a file that does not exist yet. */
function followLinks(path: string): string {
  while (statusOf(path, lstatSync)?.isSymbolicLink()) path = resolve(realpathSync(dirname(path)), readlinkSync(path));
  return path;
}

/** Renaming would get round a file that is read-only. */
function requireWritableFile(path: string, status: Stats): void {
  if (!status.isFile()) throw new CliError(`cannot write ${path}: it is not a regular file`);
  if (statusOf(path)) closeSync(openSync(path, "r+"));
}

function hasScenarioName(path: string): boolean {
  return /\.mem$/i.test(path);
}

/** Tells a scenario under another name by its statements. It opens for writing too, to see that it may. */
function holdsScenario(path: string): boolean {
  const start = new Uint8Array(64 * 1024);
  const length = withOpen(openSync(path, "r+"), (file) => readSync(file, start, 0, start.length, 0));
  // What is left of UTF-16, or of a byte-order mark, when all but ASCII is dropped will do.
  const text = new TextDecoder().decode(start.subarray(0, length).filter((byte) => byte > 0 && byte < 0x80));
  return !text.startsWith("<") && /^[ \t]*(spawn[ \t]+\w|machine[ \t]+\w+=)/m.test(text);
}

function withOpen<T>(descriptor: number, use: (descriptor: number) => T): T {
  try {
    return use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function writeAt(descriptor: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length;) {
    done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
  }
}
