import { Copier, uncopiable } from "./base/deep_copy.ts";
import { ADDRESS_LIMIT } from "./base/layout.ts";
import { PAGE_SIZE } from "./base/units.ts";
import type { Face } from "./face.ts";
import { Kernel, kernelAround, machineOf } from "./kernel.ts";
import { AddressSpace } from "./mm/address_space.ts";
import { ImageFile } from "./mm/backing.ts";
import { Tlb } from "./mmu/fast/tlb.ts";
import { freezeContents } from "./phys/freeze.ts";
import type { Store } from "./phys/run.ts";
import { Shelf } from "./phys/shelf.ts";
import { Process, taskOf } from "./process.ts";
import type { Machine } from "./tasks/machine.ts";

/**
 * Copies a whole machine, which then runs on independently. `value` is a `Kernel`, `Process`, `Memory` or `Libc`, or any
 * objects, arrays, maps and sets that hold some. The result has the same shape, with each of those in the new machine.
 * Listeners are not copied. As after a fork, no page's contents are copied until it is used.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { copyMachine, Kernel, Libc } from "../mod.ts";
 *
 * const libc = Libc.spawn(new Kernel());
 * const now = { libc, name: libc.malloc(16) };
 * libc.process.memory.writeString(now.name, "before");
 *
 * const saved = copyMachine(now);
 * libc.process.kill();
 * assert.equal(saved.libc.process.memory.readString(saved.name), "before");
 * ```
 */
export function copyMachine<Value>(value: Value): Value {
  let machines = 0;
  const twinOf = (kernel: Kernel): Twin => copier.once(kernel, () => (machines++, new Twin(kernel)));
  const copier: Copier = new Copier((original) => {
    if (original instanceof Kernel) return twinOf(original).kernel;
    if (original instanceof Process) return twinOf(original.kernel).processFor(original);
    const reason = uncopiable(original);
    if (reason !== null) throw new TypeError(`copyMachine cannot copy ${reason}: leave it out, and copy it yourself`);
  });
  const copy = copier.copy(value);
  if (machines === 0) throw new TypeError("copyMachine takes a Kernel, Process or Libc, or something that holds one");
  return copy;
}

/** The copy of one machine. */
class Twin {
  readonly kernel: Kernel;
  private readonly copier: Copier = new Copier((original) => this.special(original));
  private face!: Face;

  constructor(original: Kernel) {
    const machine = machineOf(original);
    if ((machine.observer as Face).isInCall) {
      throw new TypeError("copyMachine cannot be called by a listener or a fault's handler: a call is half done");
    }
    freezeContents(machine.frames, storesOf(machine));
    for (const { tlb } of machine.tasks.values()) tlb.flush(0, ADDRESS_LIMIT / PAGE_SIZE);
    this.kernel = kernelAround((face) => {
      this.copier.pair(machine.observer, this.face = face);
      return this.copier.copy(machine);
    });
  }

  processFor(original: Process): Process {
    // The machine may have forgotten a process that has ended, so this may be the first sight of it.
    return this.face.processOf(this.copier.copy(taskOf(original)));
  }

  private special(original: object): object | null | undefined {
    if (original instanceof Shelf || original instanceof ImageFile) return original;
    if (original instanceof Tlb) return this.face.newTlb();
    // A task gets its `Process` when that is first asked for.
    if (original instanceof Process) return null;
    if (original instanceof AddressSpace) this.copier.pair(original.layout, original.layout);
  }
}

function storesOf({ tasks, tree }: Machine): Set<Store> {
  const stores = new Set(Array.from(tree.files, ({ store }) => store));
  for (const { space } of tasks.values()) {
    for (const { view } of space.pages.extents) stores.add(view.store);
    for (const { backing } of space.mappings) if (backing?.store) stores.add(backing.store);
  }
  return stores;
}
