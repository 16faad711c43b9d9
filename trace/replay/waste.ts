// Walks a heap to find what is free but resident in each arena, and what keeps it so.
import { PAGE_SIZE } from "../../kernel/base/units.ts";
import type { Libc } from "../../libc/mod.ts";
import type { ArenaWaste } from "./result.ts";

/** Processes of one name count as one, as a server's workers should. */
export function findWaste(libcs: Libc[]): ArenaWaste[] {
  const merged = new Map<string, ArenaWaste>();
  for (const waste of libcs.flatMap(wasteOf)) {
    const key = `${waste.arena} ${waste.process}`;
    const known = merged.get(key);
    if (known === undefined) merged.set(key, waste);
    else for (const part of ["freed", "atTop", "cached"] as const) known[part] += waste[part];
  }
  return [...merged.values()];
}

function wasteOf(libc: Libc): ArenaWaste[] {
  if (libc.arenas().length === 0) return [];
  const { name, support } = libc.process;
  const arenas = new Map<number, ArenaWaste>();
  libc.walkHeap(({ address, size, state, arena }) => {
    if (arena === null || state === "fence") return;
    let waste = arenas.get(arena);
    if (waste === undefined) {
      waste = { process: name, arena, freed: 0, atTop: 0, cached: 0, liveBlocks: 0, liveBytes: 0, pin: null };
      arenas.set(arena, waste);
    }
    const isCached = state === "tcache" || state === "fastbin";
    if (state === "in use" || isCached) Object.assign(waste.pin ??= { size, state }, { size, state });
    if (state === "in use") {
      waste.liveBlocks++;
      waste.liveBytes += size;
      return;
    }
    // A small chunk shares its pages with headers, which are resident.
    const resident = size < PAGE_SIZE ? size : support.residentBytes(address, address + size - 16);
    waste.freed += resident;
    if (state === "top") waste.atTop += resident;
    if (isCached) waste.cached += resident;
  });
  return [...arenas.values()].filter(({ freed }) => freed > 0);
}
