import type { HeapView, ReportData, Tile } from "../data.ts";
import type { Stage } from "./stage.ts";

/** A heap as tiles in order of address. Each says its state in words as well as by colour. */
export class HeapPanel {
  private readonly stage: Stage<ReportData>;

  constructor(stage: Stage<ReportData>) {
    this.stage = stage;
  }

  /** `before` is the same heap at the step before, to show what has changed. */
  draw(heading: HTMLElement, heap: HeapView, before: HeapView | null | undefined): HTMLElement[] {
    const { kit } = this.stage;
    const figures = `${kit.size(heap.live)} in use of ${kit.size(heap.size)} · ${kit.size(heap.resident)} resident`;
    const words = `${heap.allocator} · ${heap.tiles.length > 0 ? figures : "nothing is allocated"}`;
    const keys = heap.totals.map(([state, chunks, bytes]) =>
      kit.key(this.fill(state), `${state} ×${kit.number(chunks)} `, kit.html("b", {}, kit.size(bytes)))
    );
    const known = new Set(before?.tiles ?? heap.tiles);
    const changed = heap.tiles.filter((tile) => !known.has(tile));
    // Where everything has changed, an outline says nothing.
    const outlined = new Set(changed.length <= 12 ? changed : []);
    if (outlined.size > 0) keys.push(kit.key("changed", "changed"));
    return [
      kit.html("div.caption", {}, heading, kit.html("span.dim", {}, words)),
      ...heap.problems.map((problem) => kit.html("p.bad", {}, `Corrupt: ${problem}.`)),
      kit.html("div.heap", {}, ...this.arenas(heap, outlined)),
      kit.html("div.caption", {}, kit.html("ul.legend", {}, ...keys)),
    ];
  }

  /** The tiles of each arena stay together, under its name. */
  private arenas({ tiles, allocator }: HeapView, outlined: Set<number>): HTMLElement[] {
    const { kit, data } = this.stage;
    const groups: HTMLElement[] = [];
    tiles.forEach((number, i) => {
      const arena = data.tiles[number][2];
      if (i === 0 || arena !== data.tiles[tiles[i - 1]][2]) {
        const main = allocator.startsWith("glibc") ? "main arena" : "heap";
        const name = arena === null ? "own mappings" : arena === 0 ? main : `arena ${arena}`;
        groups.push(kit.html("div.arena", {}, kit.html("h4", {}, name)));
      }
      groups.at(-1)!.append(this.tile(data.tiles[number], outlined.has(number)));
    });
    return groups;
  }

  /** The width grows with the logarithm of the size, so that 32 bytes and a gigabyte can both be read. */
  private tile([address, chunks, , parts, name]: Tile, isChanged: boolean): HTMLElement {
    const { kit } = this.stage;
    const bytes = parts.reduce((sum, part) => sum + part[1], 0);
    const isMixed = parts.length > 1;
    const state = isMixed ? "mixed" : parts[0][0];
    const sizes = parts.map(([state, size]) => `${kit.number(size)} bytes ${state}`);
    const isLive = state === "in use" || state === "mmapped";
    const title = [`${kit.count(chunks, "chunk")} at ${kit.hex(address)}`, ...sizes].join("\n");
    const stripes = parts.map(([state, size]) =>
      kit.html(`i.${this.fill(state)}`, { style: `width:${100 * size / bytes}%` })
    );
    return kit.html(
      `div.tile.${this.fill(state)}.${isChanged ? "changed" : ""}`,
      { title, style: `min-width:${(2.6 + 0.22 * Math.log2(bytes)).toFixed(1)}em` },
      kit.html("b", {}, chunks > 1 ? `${state} ×${kit.number(chunks)}` : state),
      kit.html("span", {}, bytes < 10_000 ? `${bytes} B` : kit.size(bytes)),
      name !== "" && kit.html("code.variable", {}, isLive ? name : `was ${name}`),
      kit.html("code", {}, `…${kit.hex(address).slice(-5)}`),
      isMixed && kit.html("span.bar", {}, ...stripes),
    );
  }

  private fill(state: string): string {
    return state.replace(" ", "-");
  }
}
