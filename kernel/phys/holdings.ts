import { ACTIVE, CLEAN, type Run } from "./run.ts";

/** What a cgroup and those below it have in RAM, in pages. The rest of `memory.current` is the kernel's. */
export class Holdings {
  /** Each page of a run in RAM is one of these four. */
  anonymous = 0;
  stranded = 0;
  shmem = 0;
  cache = 0;
  /** Each is also on one of these lists, but for those that can go to swap. */
  locked = 0;
  lazy = 0;
  inactiveCache = 0;
  activeCache = 0;
  /** Cache that the disk lacks. */
  dirty = 0;
  /** Shmem and cache that some process maps. */
  mapped = 0;
  /** Anonymous pages that some process maps as huge ones. */
  huge = 0;
  tables = 0;

  get inRuns(): number {
    return this.anonymous + this.stranded + this.shmem + this.cache;
  }

  /** Linux keeps lazy pages with the cache that it would drop first. */
  get inactiveFile(): number {
    return this.inactiveCache + this.lazy;
  }

  /** Counts `pages` like those of `run`, which is in RAM. */
  add({ store, state, traits, mappers, hugeMappers }: Run, pages: number): void {
    if (state === "locked") this.locked += pages;
    if (store.shared && mappers > 0) this.mapped += pages;
    if (store.kind === "private") {
      if (state === "stranded") this.stranded += pages;
      else this.anonymous += pages;
      if (state === "lazy") this.lazy += pages;
      if (hugeMappers > 0) this.huge += pages;
    } else if (store.kind === "tmpfs") {
      this.shmem += pages;
    } else {
      this.cache += pages;
      if (!(traits & CLEAN)) this.dirty += pages;
      if (state === "resident") this[traits & ACTIVE ? "activeCache" : "inactiveCache"] += pages;
    }
  }
}
