// Copies the part of a C library's state that lives in JavaScript objects, for a fork or a copy of the machine.
import { Copier } from "../kernel/base/deep_copy.ts";
import type { Allocator } from "./allocator.ts";
import type { Runtime } from "./runtime.ts";

/** Its copies belong to `to` as the originals do to `from`. An allocator with a method `copy` is asked to copy itself. */
export function stateCopier(from: Runtime, to: Runtime): Copier {
  const copier = new Copier((original) => {
    const { malloc, copy } = original as Partial<Allocator>;
    if (typeof malloc === "function" && typeof copy === "function") return copy.call(original, to);
  });
  const partsOf = (runtime: Runtime): object[] => {
    const { words, support, process } = runtime;
    return [runtime, words, support, process, process.memory, process.kernel];
  };
  const copies = partsOf(to);
  partsOf(from).forEach((original, index) => copier.pair(original, copies[index]));
  return copier;
}
