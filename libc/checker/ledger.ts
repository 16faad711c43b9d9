import { hex, KiB } from "../../kernel/base/units.ts";
import type { Process } from "../../kernel/mod.ts";
import { Breach } from "./faults.ts";

/** How much of a block is compared. Only a request that should have failed is larger. */
const LONGEST_COMPARED = 1024 * KiB;

export interface Block {
  readonly name: string;
  readonly address: number;
  /** What was asked for. */
  readonly size: number;
  /** What the allocator says may be used. */
  readonly usable: number;
  /** What its first bytes are known to hold. */
  contents: { byte: number; length: number };
}

/** The blocks that one process holds, as its program sees them. */
export class Ledger {
  /** The sum of the sizes that were asked for. */
  liveBytes = 0;
  private readonly byNumber: Map<number, Block> = new Map();
  private readonly byAddress: Block[] = [];

  constructor(private readonly process: Process) {}

  get blocks(): readonly Block[] {
    return this.byAddress;
  }

  get(number: number): Block | undefined {
    return this.byNumber.get(number);
  }

  copyFor(child: Process): Ledger {
    const copy = new Ledger(child);
    for (const [number, block] of this.byNumber) copy.add(number, { ...block });
    return copy;
  }

  add(number: number, block: Block): void {
    const place = this.placeOf(block.address);
    for (const other of [this.byAddress[place - 1], this.byAddress[place]]) {
      if (other === undefined || endOf(other) <= block.address || endOf(block) <= other.address) continue;
      throw new Breach("overlap", `${extentOf(block)} overlaps ${extentOf(other)}, which is still in use`);
    }
    this.byAddress.splice(place, 0, block);
    this.byNumber.set(number, block);
    this.liveBytes += block.size;
  }

  remove(number: number): void {
    const { address, size } = this.byNumber.get(number)!;
    this.byAddress.splice(this.placeOf(address), 1);
    this.byNumber.delete(number);
    this.liveBytes -= size;
  }

  /** The first byte that is not as it should be, in words; or null. */
  damageTo({ name, address, contents: { byte, length } }: Block): string | null {
    const bytes = this.process.support.peek(address, Math.min(length, LONGEST_COMPARED));
    if (bytes === null) return `${name} is no longer mapped`;
    let offset = 0;
    while (offset < bytes.length && bytes[offset] === byte) offset++;
    return offset < bytes.length ? `byte ${offset} of ${name} is ${hex(bytes[offset])}, and not ${hex(byte)}` : null;
  }

  requireIntact(block: Block): void {
    const damage = this.damageTo(block);
    if (damage !== null) throw new Breach("contents changed", `the allocator changed a block in use: ${damage}`);
  }

  /** How many blocks lie below `address`. */
  private placeOf(address: number): number {
    let [low, high] = [0, this.byAddress.length];
    while (low < high) {
      const middle = low + high >> 1;
      if (this.byAddress[middle].address < address) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Even a block of no bytes has an address of its own. */
function endOf({ address, usable }: Block): number {
  return address + Math.max(usable, 1);
}

export function extentOf({ name, address, usable }: Block): string {
  return `${name} (${usable} ${usable === 1 ? "byte" : "bytes"} at ${hex(address)})`;
}
