import { describe } from "../../kernel/base/arguments.ts";
import { ADDRESS_LIMIT } from "../../kernel/base/layout.ts";
import { hex } from "../../kernel/base/units.ts";
import type { Allocator, AllocatorClass, AllocatorHost, HeapWalker } from "../allocator.ts";
import type { LibraryAllocator } from "../profile.ts";
import type { Runtime } from "../runtime.ts";
import { stateCopier } from "../state_copy.ts";
import { construct, explain, hiddenState, Misuse } from "./mistakes.ts";
import { StrictHost } from "./strict_host.ts";
import { walkWithCare } from "./walk.ts";

type Method = "malloc" | "calloc" | "realloc" | "memalign" | "free" | "usableSize";

/**
 * Stands between libc and a user's `Allocator`. It supplies the methods that were left out. If the allocator throws or
 * returns nonsense, its state can no longer be trusted, so the process ends with SIGABRT and the reason.
 */
export class CustomAllocator implements LibraryAllocator {
  private constructor(
    readonly name: string,
    private readonly runtime: Runtime,
    private readonly host: StrictHost,
    private readonly inner: Allocator,
    /** What was asked for each block in use; null if the allocator can say so itself. */
    private readonly sizes: Map<number, number> | null,
    /** Why `inner` cannot serve this process: it is still its parent's. */
    private readonly notCopied: string | null = null,
  ) {}

  static start(Class: AllocatorClass, runtime: Runtime): CustomAllocator {
    const host = new StrictHost(runtime);
    const inner = construct(Class, host);
    const name = String(inner.name ?? (Class.name || "custom"));
    return new CustomAllocator(name, runtime, host, inner, inner.usableSize && inner.walk ? null : new Map());
  }

  get memalign(): LibraryAllocator["memalign"] {
    return this.inner.memalign && ((alignment, size) => this.note(this.call("memalign", alignment, size), size));
  }

  malloc(size: number): number {
    return this.note(this.call("malloc", size), size);
  }

  free(address: number): void {
    this.call("free", address);
    this.sizes?.delete(address);
  }

  calloc(size: number): number {
    if (this.inner.calloc) return this.note(this.call("calloc", size), size);
    const block = this.malloc(size);
    if (block !== 0) this.runtime.process.support.fill(block, 0, size);
    return block;
  }

  realloc(address: number, size: number): number {
    if (!this.inner.realloc) return this.move(address, size);
    const resized = this.call("realloc", address, size);
    if (resized !== 0) this.sizes?.delete(address);
    return this.note(resized, size);
  }

  usableSize(address: number): number {
    return this.inner.usableSize ? this.call("usableSize", address) : this.sizes!.get(address) ?? 0;
  }

  walk(walker: HeapWalker): void {
    this.host.reads.startCall();
    if (this.notCopied !== null) return walker.problem(`the allocator ${this.name} ${this.notCopied}`);
    if (this.inner.walk) return walkWithCare(this.name, this.inner, walker);
    for (const [address, size] of [...this.sizes!].sort(([a], [b]) => a - b)) {
      walker.range(address, address + size, 0);
      walker.block({ address, size, state: "in use", arena: 0 });
    }
  }

  /** A fork succeeds even if the allocator cannot be copied, since the child may never call it. */
  copy(newHost: AllocatorHost): CustomAllocator {
    const runtime = newHost as Runtime;
    const sizes = this.sizes && new Map(this.sizes);
    try {
      const { host, inner } = this.copyInner(runtime);
      return new CustomAllocator(this.name, runtime, host, inner, sizes, this.notCopied);
    } catch (error) {
      const reason = `could not be copied for this process: it ${explain(error)}`;
      return new CustomAllocator(this.name, runtime, new StrictHost(runtime), this.inner, sizes, reason);
    }
  }

  private copyInner(runtime: Runtime): { host: StrictHost; inner: Allocator } {
    if (!this.inner.copy) {
      const hidden = hiddenState(this.inner);
      if (hidden !== null) throw new Misuse(`has ${hidden}, and no method copy(host)`);
      return stateCopier(this.runtime, runtime).copy({ host: this.host, inner: this.inner });
    }
    const host = new StrictHost(runtime);
    const inner = this.inner.copy(host);
    if (inner !== this.inner && typeof inner?.malloc === "function") return { host, inner };
    throw new Misuse(
      `returned ${inner === this.inner ? "itself" : describe(inner)} from copy, and not a new allocator`,
    );
  }

  private move(address: number, size: number): number {
    const kept = Math.min(size, this.usableSize(address));
    const moved = this.malloc(size);
    if (moved === 0) return 0;
    this.runtime.process.support.copy(moved, address, kept);
    this.free(address);
    return moved;
  }

  private note(block: number, size: number): number {
    if (block !== 0) this.sizes?.set(block, size);
    return block;
  }

  private call(method: Method, first: number, second?: number): number {
    if (this.notCopied !== null) this.runtime.abort(`the allocator ${this.name} is broken`, `it ${this.notCopied}`);
    this.host.reads.startCall();
    try {
      const result = this.inner[method]!(first, second!);
      this.runtime.process.support.requireAlive(); // The allocator may have caught its own death.
      return method === "free" ? 0 : checked(result, method === "usableSize" ? "a size" : "an address, or 0 to fail");
    } catch (error) {
      if (this.host.passing.delete(error)) throw error;
      const takesBlock = method === "free" || method === "realloc" || method === "usableSize";
      const shown = `${method}(${takesBlock ? hex(first) : first}${second === undefined ? "" : `, ${second}`})`;
      this.runtime.process.support.requireAlive();
      return this.runtime.abort(`the allocator ${this.name} is broken`, `its ${shown} ${explain(error)}`);
    }
  }
}

function checked(result: unknown, wanted: string): number {
  if (Number.isInteger(result) && (result as number) >= 0 && (result as number) < ADDRESS_LIMIT) {
    return result as number;
  }
  throw new Misuse(`returned ${describe(result)}, but must return ${wanted}${hintFor(result)}`);
}

function hintFor(result: unknown): string {
  if (typeof result === "bigint") return ", as a number";
  if (result instanceof Promise) return ", and cannot be async";
  if (typeof result !== "number" || !(result < 0)) return "";
  // sbrk fails with -1, and mmap with an errno.
  return result > -4096 ? ": check whether sbrk or mmap failed" : ": bit operators cut an address to 32 bits";
}
