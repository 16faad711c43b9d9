import { inRange, int, text, unsigned } from "./base/arguments.ts";
import type { Refusal } from "./base/causes.ts";
import { GiB, PAGE_SIZE } from "./base/units.ts";
import { checkedAddress } from "./fault/signals.ts";
import { ImageFile } from "./mm/backing.ts";
import { RESOURCE_COUNT } from "./mm/rlimits.ts";
import { fill, readScratch, writeScratch } from "./mmu/bulk.ts";
import { copy } from "./mmu/copy.ts";
import { inspect } from "./mmu/translate.ts";
import { obtain } from "./reclaim/shortage.ts";
import { type Task, THREAD_OVERHEAD } from "./tasks/task.ts";

/**
 * What a C library needs of its process besides system calls. The model runs no code, so the library reports here what
 * its code would have done.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { Kernel } from "./mod.ts";
 *
 * const process = new Kernel().spawn();
 * process.support.writeStderr("heap corrupt\n");
 * assert.throws(() => process.support.abort("heap corrupt", "a header was overwritten"), { signal: "SIGABRT" });
 * assert.equal(process.stderr, "heap corrupt\n");
 * ```
 */
export class LibrarySupport {
  readonly #task: Task;

  /** Only the kernel makes these: use `Process.support`. */
  constructor(internal: never) {
    this.#task = internal;
  }

  /** How many threads the process has. */
  get threads(): number {
    return this.#task.threads;
  }

  /** Writes to standard error. */
  writeStderr(output: string): void {
    this.#task.requireAlive();
    this.#task.writeStderr(text(output, "writeStderr: the text"));
  }

  /** Ends the process. `message` is what was or would have been printed; `detail` says what it means. */
  abort(message: string, detail: string, signal: "SIGABRT" | "SIGSEGV" = "SIGABRT"): never {
    return this.#task.die(signal, { kind: "abort", message, detail });
  }

  /** Tells listeners why a C function fails without asking the kernel. */
  refuse(call: string, errno: number, refusal: Refusal): void {
    this.#task.call = call;
    this.#task.refuse(errno, refusal);
  }

  /** Throws `ProcessKilled` if the process has ended. */
  requireAlive(): void {
    this.#task.requireAlive();
  }

  /** Whether the machine is within its limits on the host's memory. */
  hasHostRoom(): boolean {
    return this.#task.machine.hasHostRoom();
  }

  /** Throws `LimitExceeded` unless it is, with `pages` to spare. Ask before a change that must not stop half way. */
  requireHostRoom(pages = 0): void {
    this.#task.machine.requireHostRoom();
    this.#task.machine.frames.pool.requireRoom(pages);
  }

  /** As `Memory.getBigUint64`. This and the next three are for a caller that has asked for room on the host already. */
  loadWord(address: number | bigint): bigint {
    readScratch(this.#task, this.address(address, "the address"), 8);
    return this.#task.machine.frames.pool.view.getBigUint64(0, true);
  }

  /** As `Memory.setBigUint64`. */
  storeWord(address: number | bigint, word: bigint): void {
    this.#task.machine.frames.pool.view.setBigUint64(0, word, true);
    writeScratch(this.#task, this.address(address, "the address"), 8);
  }

  /** As `Memory.fill`. */
  fill(address: number | bigint, byte: number, length: number | bigint): void {
    const start = this.address(address, "the address");
    fill(this.#task, start, unsigned(length, "the length"), int(byte, "the byte") & 0xff);
  }

  /** As `Memory.copy`. */
  copy(to: number | bigint, from: number | bigint, length: number | bigint): void {
    const source = this.address(from, "the address");
    copy(this.#task, this.address(to, "the address"), source, unsigned(length, "the length"));
  }

  /** Checks a pointer from JavaScript. One above 2^53 is rounded, but a fault on it still names it to the byte. */
  address(value: number | bigint, what: string): number {
    return checkedAddress(this.#task, value, what);
  }

  /** A resource's soft limit, or Infinity, without a system call. */
  softLimit(resource: number): number {
    return this.#task.limits.soft[inRange(resource, "softLimit: the resource", 0, RESOURCE_COUNT - 1)];
  }

  /** Throws `LimitExceeded` if there may be no more threads. */
  requireThreadSlot(): void {
    this.#task.machine.requireProcessSlot();
  }

  /** Takes the kernel memory of a further thread, which the process may not survive. */
  addThread(): void {
    this.requireAlive();
    this.requireThreadSlot();
    obtain(this.#task, THREAD_OVERHEAD);
    this.#task.addThread();
  }

  /** Gives that back. */
  removeThread(): void {
    this.requireAlive();
    if (this.threads === 1) throw new RangeError("removeThread: the last thread ends with the process, by exit()");
    this.#task.removeThread();
  }

  /** Faults in the image's file at `address` until `filePages` of the image's are resident, as running its code does. */
  runCode(address: number, filePages: number): void {
    const { space } = this.#task;
    const code = space.mappings.at(unsigned(address, "runCode: the address"));
    const more = unsigned(filePages, "runCode: the count of pages") - space.pages.file;
    if (code?.backing instanceof ImageFile) space.addImagePages(code, more);
  }

  /** How many bytes from `start` to `end` are in RAM. */
  residentBytes(start: number, end: number): number {
    let bytes = 0;
    this.#task.pages.forEachRun(Math.floor(start / PAGE_SIZE), Math.ceil(end / PAGE_SIZE), (run, from, to) => {
      if (run.state !== "swapped") bytes += Math.min(to * PAGE_SIZE, end) - Math.max(from * PAGE_SIZE, start);
    });
    return bytes;
  }

  /** A copy of some bytes, without a fault or any other trace; or null if one is not mapped. It works in any listener. */
  peek(address: number | bigint, length: number): Uint8Array | null {
    const start = unsigned(address, "peek: the address");
    const bytes = new Uint8Array(inRange(length, "peek: the length", 0, GiB));
    for (let done = 0, count; done < bytes.length; done += count) {
      const slot = inspect(this.#task, start + done);
      if (slot < 0) return null;
      const within = (start + done) % PAGE_SIZE;
      const offset = slot * PAGE_SIZE + within;
      count = Math.min(bytes.length - done, PAGE_SIZE - within);
      bytes.set(this.#task.machine.frames.pool.bytes.subarray(offset, offset + count), done);
    }
    return bytes;
  }
}
