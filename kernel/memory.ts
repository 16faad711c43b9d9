import { describe, exactUnsigned, inRange, int, text, unsigned } from "./base/arguments.ts";
import { type Copier, COPY } from "./base/deep_copy.ts";
import { EFAULT } from "./base/errno.ts";
import { ADDRESS_LIMIT } from "./base/layout.ts";
import { GiB, MiB, PAGE_SIZE } from "./base/units.ts";
import type { Face } from "./face.ts";
import { accessibleLength } from "./fault/fault.ts";
import { checkedAddress } from "./fault/signals.ts";
import { type FaultHandler, signalHandlerFor } from "./fault_handler.ts";
import { fill, readCopy, readInto, unstoredPages, writeFrom } from "./mmu/bulk.ts";
import { reachableStringLength, stringLength } from "./mmu/c_string.ts";
import { compare } from "./mmu/compare.ts";
import { copy } from "./mmu/copy.ts";
import * as accesses from "./mmu/fast/tlb.ts";
import { Translator } from "./mmu/fast/translator.ts";
import { scan, touch } from "./mmu/translate.ts";
import type { Task } from "./tasks/task.ts";

// V8 folds a module's own constants, but not imported ones.
const { LOAD, STORE } = accesses;
const LONGEST_READ = 2 * GiB;
/** Every engine's strings can be this long. */
const LONGEST_STRING = 256 * MiB;
const { isInteger } = Number;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/**
 * A process's memory, as its own instructions see it: an access faults pages in, and one that the mappings forbid
 * throws `ProcessKilled`. Values are little-endian unless asked otherwise, and wrap as DataView's do.
 */
export class Memory {
  readonly #task: Task;
  declare private readonly translator: Translator;

  /** Only the kernel makes these: use `Process.memory`. */
  constructor(internal: never) {
    this.#task = internal;
    // Hidden as a # field would be; but V8 takes this one for a constant, since it never held undefined.
    Object.defineProperty(this, "translator", { value: new Translator(internal) });
  }

  /** A copy of `length` bytes, at most 2 GiB. */
  read(address: number | bigint, length: number | bigint): Uint8Array {
    const start = this.#address(address);
    return readCopy(this.#task, start, inRange(length, "read: the length", 0, LONGEST_READ));
  }

  /** Fills `target` with the bytes at `address`, which saves making an array for each read. */
  readInto(address: number | bigint, target: Uint8Array): void {
    requireBytes(target, "readInto");
    readInto(this.#task, this.#address(address), target);
  }

  /** Writes bytes. */
  write(address: number | bigint, bytes: Uint8Array): void {
    requireBytes(bytes, "write");
    const start = this.#address(address);
    if (!this.translator.pool.hasRoom(bytes.length / PAGE_SIZE + 2)) {
      this.translator.pool.requireRoom(unstoredPages(this.#task, start, bytes.length));
    }
    writeFrom(this.#task, start, bytes);
  }

  /** Sets `length` bytes to the low eight bits of `byte`. Whole pages take no host memory. */
  fill(address: number | bigint, byte: number, length: number | bigint): void {
    this.#task.machine.requireHostRoom();
    fill(this.#task, this.#address(address), unsigned(length, "the length"), int(byte, "the byte") & 0xff);
  }

  /** Copies `length` bytes. The ranges may overlap. */
  copy(to: number | bigint, from: number | bigint, length: number | bigint): void {
    this.#task.machine.requireHostRoom();
    copy(this.#task, this.#address(to), this.#address(from), unsigned(length, "the length"));
  }

  /** Takes a write fault on every page of a range, and leaves its contents as they are. */
  touch(address: number | bigint, length: number | bigint): void {
    this.#task.machine.records.requireRoom(0);
    touch(this.#task, this.#address(address), unsigned(length, "touch: the length"));
  }

  /** Takes a read fault on every page of a range. */
  scan(address: number | bigint, length: number | bigint): void {
    this.#task.machine.records.requireRoom(0);
    scan(this.#task, this.#address(address), unsigned(length, "scan: the length"));
  }

  /** How many bytes come before the first NUL, but at most `most`: C's `strnlen`. */
  stringLength(address: number | bigint, most: number | bigint = Number.MAX_SAFE_INTEGER): number {
    return stringLength(this.#task, this.#address(address), unsigned(most, "the most bytes to read"));
  }

  /** As `memcmp`: the difference between the first two bytes that differ, or 0. */
  compare(first: number | bigint, second: number | bigint, length: number | bigint): number {
    return compare(this.#task, this.#address(first), this.#address(second), unsigned(length, "compare: the length"));
  }

  /** The UTF-8 text up to the first NUL, or of the first `most` bytes. */
  readString(address: number | bigint, most: number | bigint = Number.MAX_SAFE_INTEGER): string {
    const length = this.stringLength(address, Math.min(unsigned(most, "the most bytes to read"), LONGEST_STRING + 1));
    if (length > LONGEST_STRING) throw new RangeError("readString: there is no NUL in the first 256 MiB");
    return decoder.decode(this.read(address, length));
  }

  /** Writes text as UTF-8 with a NUL after it, and returns how many bytes that took. */
  writeString(address: number | bigint, string: string): number {
    const bytes = encoder.encode(text(string, "writeString: the text") + "\0");
    this.write(address, bytes);
    return bytes.length;
  }

  /** As `read`, but as the kernel reads for a system call: where that would send a signal, this gives `-EFAULT`. */
  tryRead(address: number | bigint, length: number | bigint): Uint8Array | number {
    const count = unsigned(length, "tryRead: the length");
    // Linux refuses a range that leaves the address space before it touches any of it.
    if (count > 0 && this.#address(address) + count > ADDRESS_LIMIT) return -EFAULT;
    return this.#reaches(address, count, false) < count ? -EFAULT : this.read(address, count);
  }

  /** As `write`, with 0 or `-EFAULT` for a result. As in Linux, the bytes before a bad one are written. */
  tryWrite(address: number | bigint, bytes: Uint8Array): number {
    requireBytes(bytes, "tryWrite");
    const count = this.#reaches(address, bytes.length, true);
    this.write(address, bytes.subarray(0, count));
    return count < bytes.length ? -EFAULT : 0;
  }

  /** As `readString`, or `-EFAULT`. */
  tryReadString(address: number | bigint, most: number | bigint = Number.MAX_SAFE_INTEGER): string | number {
    const limit = Math.min(unsigned(most, "the most bytes to read"), LONGEST_STRING + 1);
    const length = reachableStringLength(this.#task, this.#address(address), limit);
    return length < 0 ? -EFAULT : this.readString(address, length);
  }

  /** Sets the process's handler of SIGSEGV and SIGBUS, or removes it. A child inherits it, and `execve` drops it. */
  onFault(handler: FaultHandler | null): void {
    if (handler !== null && typeof handler !== "function") {
      throw new TypeError(`onFault takes a function or null, but was given ${describe(handler)}`);
    }
    this.#task.requireAlive();
    this.#task.signalHandler = handler && signalHandlerFor(handler);
  }

  /** Reads a pointer. A word above 2^53 is no address, and comes back rounded; `getBigUint64` gives it whole. */
  getPointer(address: number | bigint): number {
    const offset = this.translator.find(address, LOAD - 8);
    const { view } = this.translator.pool;
    const pointer = view.getUint32(offset + 4, true) * 2 ** 32 + view.getUint32(offset, true);
    return pointer <= Number.MAX_SAFE_INTEGER ? pointer : unsigned(view.getBigUint64(offset, true), "the pointer");
  }

  /** Writes a pointer, or any other size from 0 to SIZE_MAX. */
  setPointer(address: number | bigint, pointer: number | bigint): void {
    this.setBigUint64(address, exactUnsigned(pointer, "the pointer"));
  }

  // Keep each accessor within 100 bytes of bytecode, so that V8 inlines it before it would optimise it alone.
  // An offset of 0 is the scratch slot, where a value that crosses a page waits.

  /** Reads a signed byte. */
  getInt8(address: number | bigint): number {
    const offset = this.translator.find(address, LOAD - 1);
    return this.translator.pool.view.getInt8(offset);
  }

  /** Writes a signed byte. */
  setInt8(address: number | bigint, value: number): void {
    requireInteger(value);
    const offset = this.translator.find(address, STORE - 1);
    this.translator.pool.view.setInt8(offset, value);
  }

  /** Reads an unsigned byte. */
  getUint8(address: number | bigint): number {
    const offset = this.translator.find(address, LOAD - 1);
    return this.translator.pool.view.getUint8(offset);
  }

  /** Writes an unsigned byte. */
  setUint8(address: number | bigint, value: number): void {
    requireInteger(value);
    const offset = this.translator.find(address, STORE - 1);
    this.translator.pool.view.setUint8(offset, value);
  }

  /** Reads a signed 16-bit integer. */
  getInt16(address: number | bigint, littleEndian = true): number {
    const offset = this.translator.find(address, LOAD - 2);
    return this.translator.pool.view.getInt16(offset, littleEndian);
  }

  /** Writes a signed 16-bit integer. */
  setInt16(address: number | bigint, value: number, littleEndian = true): void {
    requireInteger(value);
    const { translator } = this;
    const offset = translator.find(address, STORE - 2);
    translator.pool.view.setInt16(offset, value, littleEndian);
    if (!offset) translator.storeScratch(address, 2);
  }

  /** Reads an unsigned 16-bit integer. */
  getUint16(address: number | bigint, littleEndian = true): number {
    const offset = this.translator.find(address, LOAD - 2);
    return this.translator.pool.view.getUint16(offset, littleEndian);
  }

  /** Writes an unsigned 16-bit integer. */
  setUint16(address: number | bigint, value: number, littleEndian = true): void {
    requireInteger(value);
    const { translator } = this;
    const offset = translator.find(address, STORE - 2);
    translator.pool.view.setUint16(offset, value, littleEndian);
    if (!offset) translator.storeScratch(address, 2);
  }

  /** Reads a signed 32-bit integer. */
  getInt32(address: number | bigint, littleEndian = true): number {
    const offset = this.translator.find(address, LOAD - 4);
    return this.translator.pool.view.getInt32(offset, littleEndian);
  }

  /** Writes a signed 32-bit integer. */
  setInt32(address: number | bigint, value: number, littleEndian = true): void {
    requireInteger(value);
    const { translator } = this;
    const offset = translator.find(address, STORE - 4);
    translator.pool.view.setInt32(offset, value, littleEndian);
    if (!offset) translator.storeScratch(address, 4);
  }

  /** Reads an unsigned 32-bit integer. */
  getUint32(address: number | bigint, littleEndian = true): number {
    const offset = this.translator.find(address, LOAD - 4);
    return this.translator.pool.view.getUint32(offset, littleEndian);
  }

  /** Writes an unsigned 32-bit integer. */
  setUint32(address: number | bigint, value: number, littleEndian = true): void {
    requireInteger(value);
    const { translator } = this;
    const offset = translator.find(address, STORE - 4);
    translator.pool.view.setUint32(offset, value, littleEndian);
    if (!offset) translator.storeScratch(address, 4);
  }

  /** Reads a 32-bit float. */
  getFloat32(address: number | bigint, littleEndian = true): number {
    const offset = this.translator.find(address, LOAD - 4);
    return this.translator.pool.view.getFloat32(offset, littleEndian);
  }

  /** Writes a 32-bit float. */
  setFloat32(address: number | bigint, value: number, littleEndian = true): void {
    requireNumber(value);
    const { translator } = this;
    const offset = translator.find(address, STORE - 4);
    translator.pool.view.setFloat32(offset, value, littleEndian);
    if (!offset) translator.storeScratch(address, 4);
  }

  /** Reads a 64-bit float. */
  getFloat64(address: number | bigint, littleEndian = true): number {
    const offset = this.translator.find(address, LOAD - 8);
    return this.translator.pool.view.getFloat64(offset, littleEndian);
  }

  /** Writes a 64-bit float. */
  setFloat64(address: number | bigint, value: number, littleEndian = true): void {
    requireNumber(value);
    const { translator } = this;
    const offset = translator.find(address, STORE - 8);
    translator.pool.view.setFloat64(offset, value, littleEndian);
    if (!offset) translator.storeScratch(address, 8);
  }

  /** Reads a signed 64-bit integer. */
  getBigInt64(address: number | bigint, littleEndian = true): bigint {
    const offset = this.translator.find(address, LOAD - 8);
    return this.translator.pool.view.getBigInt64(offset, littleEndian);
  }

  /** Writes a signed 64-bit integer. */
  setBigInt64(address: number | bigint, value: bigint, littleEndian = true): void {
    requireBigint(value);
    const { translator } = this;
    const offset = translator.find(address, STORE - 8);
    translator.pool.view.setBigInt64(offset, value, littleEndian);
    if (!offset) translator.storeScratch(address, 8);
  }

  /** Reads an unsigned 64-bit integer. */
  getBigUint64(address: number | bigint, littleEndian = true): bigint {
    const offset = this.translator.find(address, LOAD - 8);
    return this.translator.pool.view.getBigUint64(offset, littleEndian);
  }

  /** Writes an unsigned 64-bit integer. */
  setBigUint64(address: number | bigint, value: bigint, littleEndian = true): void {
    requireBigint(value);
    const { translator } = this;
    const offset = translator.find(address, STORE - 8);
    translator.pool.view.setBigUint64(offset, value, littleEndian);
    if (!offset) translator.storeScratch(address, 8);
  }

  /** @internal */
  [COPY](copier: Copier): Memory {
    return copier.of((this.#task.machine.observer as Face).processOf(this.#task)).memory;
  }

  #reaches(address: number | bigint, length: number, write: boolean): number {
    this.#task.machine.records.requireRoom(0);
    return accessibleLength(this.#task, this.#address(address), length, write);
  }

  #address(address: number | bigint): number {
    const checked = checkedAddress(this.#task, address, "the address");
    this.#task.requireAlive();
    return checked;
  }
}

function requireBytes(bytes: Uint8Array, call: string): void {
  if (!(bytes instanceof Uint8Array)) {
    throw new TypeError(`${call} takes a Uint8Array, but was given ${describe(bytes)}`);
  }
}

function requireNumber(value: number): void {
  if (typeof value !== "number") throw new TypeError(`the value must be a number, but is ${describe(value)}`);
}

/** Kept this short so that a getter and a setter, with all that they inline, fit in one caller. */
function requireInteger(value: number): void {
  if (!isInteger(value)) refuseFraction(value);
}

function refuseFraction(value: number): never {
  requireNumber(value);
  throw new RangeError(`the value must be a whole number, but is ${value}`);
}

function requireBigint(value: bigint): void {
  if (typeof value !== "bigint") throw new TypeError(`the value must be a bigint, but is ${describe(value)}`);
}
