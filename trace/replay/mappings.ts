// Replays the program's own mappings. They do not depend on the allocator, so each goes where it was in the traced
// run, with the same neighbours and the same alignment to huge pages; but in the lower half of the address space,
// which the model's image, heap and own mappings leave alone.
import {
  EFAULT,
  MADV_FREE,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_NORESERVE,
  MAP_PRIVATE,
  MAP_SHARED,
  MAP_STACK,
  MREMAP_DONTUNMAP,
  MREMAP_FIXED,
  MREMAP_MAYMOVE,
  PROT_READ,
  PROT_WRITE,
} from "../../kernel/mod.ts";
import { type Caller, Refused, systemCall, touch } from "./caller.ts";

/** The program's mappings lie below this address in the model. */
export const MAPPINGS_END = 2 ** 46;

// The flags of a MAP record.
const IS_SHARED = 1;
const IS_UNRESERVED = 2;
const IS_NEVER_HUGE = 4;

const placeOf = (traced: number): number => traced % MAPPINGS_END;

export function map(caller: Caller, start: number, length: number, protection: number, traits: number): void {
  const flags = MAP_FIXED | MAP_ANONYMOUS | (traits & IS_SHARED ? MAP_SHARED : MAP_PRIVATE) |
    (traits & IS_UNRESERVED ? MAP_NORESERVE : 0) | (traits & IS_NEVER_HUGE ? MAP_STACK : 0);
  if (systemCall(caller, "mmap", placeOf(start), length, protection & 7, flags) === -1) {
    throw new Refused(`mmap of ${length} bytes`);
  }
}

export function unmap(caller: Caller, start: number, length: number): void {
  caller.meter.note(length);
  caller.onMappings(() => systemCall(caller, "munmap", placeOf(start), length));
}

export function protect(caller: Caller, start: number, length: number, protection: number): void {
  if (systemCall(caller, "mprotect", placeOf(start), length, protection & 7) === -1) {
    throw new Refused(`mprotect of ${length} bytes`);
  }
}

export function remap(caller: Caller, [start, oldLength, to, length, keepsOld]: Float64Array): void {
  const { libc, script } = caller;
  const flags = to === start ? 0 : MREMAP_MAYMOVE | MREMAP_FIXED | (keepsOld ? MREMAP_DONTUNMAP : 0);
  caller.meter.note(Math.max(0, oldLength - length));
  caller.onMappings(() => {
    if (systemCall(caller, "mremap", placeOf(start), oldLength, length, flags, placeOf(to)) !== -1) return;
    if (libc.errno !== EFAULT) throw new Refused(`mremap to ${length} bytes`);
    // Whether neighbours merge depends on the order of their first writes, which the trace has only roughly. So the
    // model may have several mappings where Linux had one, and then the pages are moved by hand.
    script?.retract();
    const resident = libc.process.support.residentBytes(placeOf(start), placeOf(start) + Math.min(oldLength, length));
    systemCall(caller, "munmap", placeOf(start), oldLength);
    if (keepsOld) map(caller, start, oldLength, PROT_READ | PROT_WRITE, IS_UNRESERVED);
    map(caller, to, length, PROT_READ | PROT_WRITE, IS_UNRESERVED);
    touch(caller, placeOf(to), resident);
  });
}

/** A write after MADV_FREE leaves no sign that the tracer could see, so those pages are taken to be still needed. */
export function advise(caller: Caller, start: number, length: number, advice: number): void {
  if (advice === MADV_FREE) return;
  caller.meter.note(length);
  caller.onMappings(() => systemCall(caller, "madvise", placeOf(start), length, advice | 0));
}

export function write(caller: Caller, start: number, length: number): void {
  caller.onMappings(() => touch(caller, placeOf(start), length));
  caller.meter.note(length);
}
