// Writes made-up Mem-Info, for the causes and the kernels that cannot be recorded in a guest of Linux 6.12.

/** A zone. Sizes are in MiB, and `blocks` counts the free blocks of each order. */
export function zone(
  name,
  size,
  free,
  { min = 4, cma = 0, cache = 0, reserves = "0 0 0", blocks = [1], node = 0 } = {},
) {
  return { name, size, free, min, cma, cache, reserves, blocks, node };
}

/** The lines from `Mem-Info:` to `pages reserved`. Sizes are in MiB. */
export function memInfo(
  { zones, anon = 0, cache = 0, dirty = 0, shmem = 0, slab = 1, tables = 1, pageKb = 4, swap = 0 },
) {
  const pages = (size) => Math.round(size * 1024 / pageKb);
  const kb = (size) => `${pages(size) * pageKb}kB`;
  const total = (part) => zones.reduce((sum, each) => sum + each[part], 0);
  return [
    "Mem-Info:",
    `active_anon:${pages(anon)} inactive_anon:${pages(shmem)} isolated_anon:0`,
    ` active_file:0 inactive_file:${pages(cache)} isolated_file:0`,
    ` unevictable:0 dirty:${pages(dirty)} writeback:0 unstable:0`,
    ` slab_reclaimable:0 slab_unreclaimable:${pages(slab)}`,
    ` mapped:3 shmem:${pages(shmem)} pagetables:${pages(tables)} bounce:0`,
    ` free:${pages(total("free"))} free_pcp:0 free_cma:${pages(total("cma"))}`,
    ...zones.flatMap((z) => [
      `Node ${z.node} ${z.name} free:${kb(z.free)} min:${kb(z.min)} low:${kb(z.min * 1.3)} high:${kb(z.min * 1.6)} ` +
      `inactive_file:${kb(z.cache)} present:${kb(z.size)} managed:${kb(z.size)} local_pcp:0kB free_cma:${kb(z.cma)}`,
      `lowmem_reserve[]: ${z.reserves}`,
    ]),
    ...zones.map((z) => {
      return `Node ${z.node} ${z.name}: ${z.blocks.map((n, i) => `${n}*${pageKb << i}kB`).join(" ")} = ${kb(z.free)}`;
    }),
    `${pages(cache + shmem)} total pagecache pages`,
    `Free swap  = 0kB`,
    `Total swap = ${kb(swap)}`,
    `${pages(total("size")) + 100} pages RAM`,
    "100 pages reserved",
    "",
  ].join("\n");
}

/** The report with its own figures of the machine replaced by that Mem-Info, and another request. */
export function withMemInfo(log, options, request = "gfp_mask=0x201da, order=0") {
  return log.replace(/Free swap[^]*pages reserved\n/, memInfo(options)).replace("gfp_mask=0x201da, order=0", request);
}
