import { ENOMEM } from "../kernel/base/errno.ts";
import { DEFAULT_IMAGE, type LibrarySupport, type Process } from "../kernel/mod.ts";
import type { AllocationLog } from "./allocation_log.ts";
import type { AllocatorHost, HeapBlock } from "./allocator.ts";
import type { LibcProfile } from "./profile.ts";
import type { Words } from "./words.ts";

/** What every part of libc in one process uses: words of memory, the break, and ways to refuse and to abort. */
export class Runtime implements AllocatorHost {
  readonly support: LibrarySupport;
  /** Once true it stays so, in children too. */
  hasHadThreads = false;
  /** True once execve has started another program, which ends every thread of this one. */
  isReplaced = false;
  /** Null while nothing needs allocations counted. */
  log: AllocationLog | null = null;
  /** The blocks that libc has allocated for itself, and not for the program. */
  ownBlocks: Map<number, HeapBlock["purpose"]> = new Map();
  /** The break as libc last saw it, or 0 before it has asked. */
  knownBreak = 0;

  constructor(readonly process: Process, readonly profile: LibcProfile, readonly words: Words) {
    this.support = process.support;
  }

  /** Takes over what the parent's knew. */
  inherit(parent: Runtime, log: AllocationLog | null): void {
    this.hasHadThreads = parent.hasHadThreads;
    this.isReplaced = parent.isReplaced;
    this.knownBreak = parent.knownBreak;
    this.ownBlocks = new Map(parent.ownBlocks);
    this.log = log;
  }

  /**
   * Where an address of this library's image lies in the process, which a large RLIMIT_STACK moves; or -1 if the
   * process has another image.
   */
  inImage(address: number): number {
    const { segments } = this.profile.image ?? DEFAULT_IMAGE;
    const own = segments.find(({ start, size }) => start <= address && address < start + size)!;
    const loaded = this.process.image.segments.find(({ name, offset, size, protection }) =>
      name === own.name && offset === own.offset && size === own.size && protection === own.protection
    );
    return loaded === undefined ? -1 : address - own.start + loaded.start;
  }

  load(address: number): number {
    return this.words.load(address, 0);
  }

  store(address: number, word: number): void {
    this.words.store(address, 0, word);
  }

  peek(address: number): number {
    return this.words.peek(address);
  }

  /** Whether the break is now at least at `address`. A refused shrink thus counts as success, as in glibc. */
  brk(address: number | bigint): boolean {
    this.knownBreak = this.process.brk(address);
    return this.knownBreak >= address;
  }

  sbrk(increment: number): number {
    if (this.knownBreak === 0) this.brk(0);
    const old = this.knownBreak;
    if (increment === 0) return old;
    if (old + increment >= 0) return this.brk(old + increment) ? old : -1;
    this.refuse("sbrk", ENOMEM, "it would move the break below address 0");
    return -1;
  }

  refuse(call: string, errno: number, problem: string): void {
    this.support.refuse(call, errno, { rule: "invalid", problem });
  }

  print(text: string): void {
    // A process may have been killed while it started.
    if (this.process.alive) this.support.writeStderr(text);
  }

  abort(message: string, detail: string, signal: "SIGABRT" | "SIGSEGV" = "SIGABRT"): never {
    return this.support.abort(message, detail, signal);
  }
}
