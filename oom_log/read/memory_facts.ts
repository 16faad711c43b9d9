// What a report says about where memory is: Mem-Info for the machine, the statistics of a cgroup, and the slab list.
import { fromKb } from "./message.ts";

/** Figures by the kernel's names for them, such as `active_anon`. Any may be missing. */
export type Figures = Partial<Record<string, number>>;

export type Counter = "memory" | "swap" | "memory+swap" | "kmem";
/** Swap is in bytes and the others are in pages, as the kernel prints them. */
export type MachineFigure = "ramPages" | "reservedPages" | "cachePages" | "swapCachePages" | "swap" | "freeSwap";

/** A zone of a NUMA node, such as `DMA32` or `Normal`. */
export interface Zone {
  node: number;
  name: string;
  /** In bytes. */
  sizes: Figures;
  /** The pages that it withholds from requests that could use a higher zone, for each such zone. */
  reserves: number[];
}

/** How many free blocks a zone has of each order: a block of order n is 2^n pages. */
export interface FreeList {
  node: number;
  zone: string;
  pageSize: number;
  blocks: number[];
}

export type MemoryFact =
  | { kind: "figures"; figures: Partial<Record<MachineFigure, number>> }
  | { kind: "counts"; pages: Figures }
  | { kind: "node"; node: number; sizes: Figures }
  | { kind: "zone"; zone: Zone }
  | { kind: "reserves"; pages: number[] }
  | { kind: "freeList"; list: FreeList }
  | { kind: "hugePages"; node: number; size: number; total: number; free: number }
  | { kind: "slab"; name: string; bytes: number }
  | { kind: "counter"; counter: Counter; usage: number; limit: number }
  | { kind: "statistics"; cgroup: string | null; sizes: Figures };

const ZONE = String.raw`(?:Node (\d+) )?\b(DMA32|DMA|Normal|HighMem|Movable)`;
const COUNTS =
  "(?:[Aa]ctive|inactive|isolated)_(?:anon|file)|unevictable|dirty|writeback|slab(?:_(?:un)?reclaimable)?|" +
  "Active|inactive|mapped(?:-anon)?|shmem|(?:sec_)?pagetables|kernel_misc_reclaimable|free(?:_pcp|_cma)?";
const STATISTICS = "(?:total_)?(?:anon|file|cache|rss|shmem|swap|kernel|kernel_stack|(?:sec_)?pagetables|percpu|sock|" +
  "vmalloc|zswap|hugetlb|slab|slab_(?:un)?reclaimable|(?:file_)?(?:dirty|writeback)|unevictable|" +
  "(?:in)?active_(?:anon|file)|(?:file_mapped|mapped_file))";
const COUNT = new RegExp(String.raw`\b(${COUNTS}):(\d{1,15})(?=[ "]|$)`, "g");
const STATISTIC = new RegExp(String.raw`\b(${STATISTICS})(?: (\d{1,19})(?=[ "]|$)|:(\d+)KB)`, "g");

export const MEMORY_READERS: [RegExp, (match: string[], text: string) => MemoryFact][] = [
  [/\b(memory\+swap|memory|swap|kmem): usage (\d+)kB, limit (\d+)kB/, ([, counter, usage, limit]) => {
    return { kind: "counter", counter: counter as Counter, usage: fromKb(usage), limit: fromKb(limit) };
  }],
  [/Memory cgroup stats for (\/\S*?):(?:[ "]|$|(?=anon |cache[ :]))/, ([, cgroup], text) => statistics(cgroup, text)],
  [/\b(\d+) pages (?:of )?RAM/, ([, pages]) => figure("ramPages", Number(pages))],
  [/\b(\d+) (?:pages reserved|reserved pages)/, ([, pages]) => figure("reservedPages", Number(pages))],
  [/\b(\d+) (?:total )?pagecache pages/, ([, pages]) => figure("cachePages", Number(pages))],
  [/\b(\d+) pages in swap cache/, ([, pages]) => figure("swapCachePages", Number(pages))],
  [/Total swap ?[=:] ?(\d+)kB/, ([, size]) => figure("swap", fromKb(size))],
  [/Free swap ?[=:] ?(\d+)kB/, ([, size]) => figure("freeSwap", fromKb(size))],
  [new RegExp(`${ZONE} free: ?\\d+kB`), ([, node, name], text) => {
    return { kind: "zone", zone: { node: Number(node ?? 0), name, sizes: sizesIn(text), reserves: [] } };
  }],
  [
    /lowmem_reserve\[\]:((?: \d{1,15})+)/,
    ([, list]) => ({ kind: "reserves", pages: list.trim().split(" ").map(Number) }),
  ],
  [new RegExp(String.raw`${ZONE}: \d+\*(4|8|16|32|64|256)kB`), ([, node, zone, smallest], text) => {
    const blocks = [...text.matchAll(/(\d{1,15})\*\d+kB/g)].map(([, count]) => Number(count));
    return { kind: "freeList", list: { node: Number(node ?? 0), zone, pageSize: fromKb(smallest), blocks } };
  }],
  [/Node (\d+) hugepages_total=(\d{1,15}) hugepages_free=(\d{1,15}) .*size=(\d+)kB/, ([, node, total, free, size]) => {
    return { kind: "hugePages", node: Number(node), size: fromKb(size), total: Number(total), free: Number(free) };
  }],
  [/Node (\d+) active_anon:\d+kB/, ([, node], text) => {
    return { kind: "node", node: Number(node), sizes: sizesIn(text) };
  }],
  [new RegExp(COUNT.source), (_, text) => {
    const pairs = [...text.matchAll(COUNT)].map(([, name, pages]) => [name.toLowerCase(), Number(pages)]);
    return { kind: "counts", pages: Object.fromEntries(pairs) };
  }],
  [/(?<![^\s"])([^\s"]+) \d+KB (\d+)KB(?:"|$)/, ([, name, total]) => ({ kind: "slab", name, bytes: fromKb(total) })],
  [new RegExp(String.raw`(?:^|[\]:;>|"=] ?)${STATISTICS}(?: \d+(?:$|"| [a-z_]+ \d)|:\d+KB)`), (_, text) => {
    return statistics(null, text);
  }],
];

function figure(name: MachineFigure, value: number): MemoryFact {
  return { kind: "figures", figures: { [name]: value } };
}

function sizesIn(text: string): Figures {
  const pairs = [...text.matchAll(/\b([a-zA-Z_]+(?:\(\w+\))?): ?(\d+)[kK]B/g)];
  return Object.fromEntries(pairs.map(([, name, size]) => [name.replace(/\((\w+)\)/, "_$1"), fromKb(size)]));
}

/** Since Linux 5.3 there is a line for each figure, in bytes. Before, there was one for each cgroup, in KB. */
function statistics(cgroup: string | null, text: string): MemoryFact {
  const pairs = [...text.matchAll(STATISTIC)].map(([, name, bytes, kb]) => [name, bytes ? Number(bytes) : fromKb(kb)]);
  return { kind: "statistics", cgroup, sizes: Object.fromEntries(pairs) };
}
