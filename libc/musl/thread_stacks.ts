// The mappings that musl's threads run on. None is kept when its thread ends.
//
//   | guard, two pages | stack, growing down <- | the thread's descriptor |
import { MAP_ANONYMOUS, MAP_PRIVATE, PROT_NONE, PROT_READ, PROT_WRITE } from "../../kernel/base/constants.ts";
import { KiB, pageUp } from "../../kernel/base/units.ts";
import type { Process } from "../../kernel/mod.ts";
import type { ThreadStack, ThreadStacks } from "../profile.ts";

const DEFAULT_SIZE = 128 * KiB;
/** What pthread_attr_setstacksize takes. Any other size leaves the default. */
const SMALLEST_SIZE = 2 * KiB;
const LARGEST_SIZE = 2 ** 62;
const GUARD_SIZE = 8 * KiB;
const DESCRIPTOR_SIZE = 224;
/** From the end of the mapping down to the stack pointer in the thread's function. */
const RESERVED_AT_TOP = 0x260;

export class MuslThreadStacks implements ThreadStacks {
  private mappedBytes = 0;

  constructor(private readonly process: Process) {}

  acquire(wanted: number): ThreadStack | null {
    const { process } = this;
    const size = pageUp((wanted >= SMALLEST_SIZE && wanted <= LARGEST_SIZE ? wanted : DEFAULT_SIZE) + DESCRIPTOR_SIZE);
    const guard = process.mmap(0, GUARD_SIZE + size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS);
    if (guard < 0) return null;
    this.mappedBytes += GUARD_SIZE + size;
    const bottom = guard + GUARD_SIZE;
    const stack = { bottom, pointer: bottom + size - RESERVED_AT_TOP, end: bottom + size };
    if (process.mprotect(bottom, size, PROT_READ | PROT_WRITE) < 0) {
      this.release(stack);
      return null;
    }
    process.memory.touch(stack.pointer, RESERVED_AT_TOP);
    return stack;
  }

  release({ bottom, end }: ThreadStack): void {
    this.process.munmap(bottom - GUARD_SIZE, GUARD_SIZE + end - bottom);
    this.mappedBytes -= GUARD_SIZE + end - bottom;
  }

  reservedBytes(): number {
    return this.mappedBytes;
  }
}
