// Reads the memory cgroups, of version 1 or 2, into the tree that the model will have.
import { byteFields, type MachineFiles, sum, toPages, wholeNumber } from "./files.ts";
import type { RealProcess } from "./processes.ts";

/** Sizes are in the model's pages, and a limit that is not set is undefined. */
export interface Group {
  /** Below `/sys/fs/cgroup` in the model. The machine's is empty. */
  path: string;
  parent: Group | null;
  children: Group[];
  /** In the model only the root may have both processes and children. */
  members: RealProcess[];
  max?: number;
  high?: number;
  /** What `memory.min` and `memory.low` protect from reclaim. */
  min?: number;
  low?: number;
  swapMax?: number;
  killsWholeGroup?: boolean;
  /** What it and the groups below it hold, if that could be read. */
  usage?: Usage;
}

export interface Usage {
  anonymous: number;
  shmem: number;
  /** Without shmem. */
  cache: number;
  /** What cannot be reclaimed of the kernel's memory. */
  kernel: number;
}

export interface Hierarchy {
  root: Group;
  /** What could not be seen. */
  notes: string[];
}

const CGROUPS = "/sys/fs/cgroup";
/** Version 1 shows no limit as a number near 2^63. */
const UNLIMITED = 2 ** 48;
/** Deeper than any real hierarchy. It ends a loop of links in a copy. */
const DEEPEST = 32;

export function readCgroups(files: MachineFiles, processes: RealProcess[]): Hierarchy {
  const version = processes.some((process) => process.cgroup?.version === 1) ? 1 : 2;
  const mount = findMount(files, version);
  const root: Group = { path: "", parent: null, children: [], members: [] };
  const topFigures = FIGURES[version](files, mount.folder);
  // A container sees its own group at the top. The machine's true root has no limits.
  const isContainer = mount.root !== "/" || (version === 2 ? topFigures !== null : topFigures?.max !== undefined);
  const top = isContainer ? addChild(root, "container", topFigures ?? {}) : root;
  const byPath = new Map([["", top]]);
  const walk = (path: string, parent: Group, depth: number): void => {
    for (const name of depth < DEEPEST ? files.folders(mount.folder + path)?.sort() ?? [] : []) {
      const figures = FIGURES[version](files, `${mount.folder}${path}/${name}`);
      // Below a group without the memory controller, none has it.
      if (!figures) continue;
      byPath.set(`${path}/${name}`, addChild(parent, name, figures));
      walk(`${path}/${name}`, byPath.get(`${path}/${name}`)!, depth + 1);
    }
  };
  walk("", top, 0);

  const hasFiles = byPath.size > 1 || topFigures !== null || files.read(`${mount.folder}/cgroup.controllers`) !== null;
  const unseen = new Set<string>();
  for (const process of processes) {
    const path = pathBelow(mount.root, process.cgroup?.path ?? mount.root, isContainer && version === 1, byPath);
    // On version 2 a folder without the memory controller's files is normal. No folder at all is not.
    if (path === null || (!byPath.has(path) && (version === 1 || files.folders(mount.folder + path) === null))) {
      unseen.add(process.cgroup!.path);
    }
    (path === null ? root : nearest(byPath, path)).members.push(process);
  }
  tidy(root);
  const examples = [...unseen].slice(0, 3).join(", ") + (unseen.size > 3 ? ", …" : "");
  const notes = [
    !hasFiles && "No cgroup files could be read, so no process is under a limit here.",
    hasFiles && unseen.size > 0 && `Any limits of these cgroups could not be read: ${examples}.`,
    hasFiles && processes.some((process) => !process.cgroup) && "The cgroup of some processes could not be read.",
    isContainer &&
    "This is the view from within a container, whose cgroup is named container here. Processes outside " +
      "it, and the limits of the cgroups above it, may be hidden.",
  ];
  return { root, notes: notes.filter((note) => note !== false) };
}

/** The group and all below it, parents first. */
export function descendants(group: Group): Group[] {
  return [group, ...group.children.flatMap(descendants)];
}

/** The tightest limit that the group is under. */
export function limitOver(group: Group | null): number {
  return group ? Math.min(group.max ?? Infinity, limitOver(group.parent)) : Infinity;
}

type Figures = Omit<Group, "path" | "parent" | "children" | "members">;

/** Null for a folder without the memory controller. */
const FIGURES: Record<1 | 2, (files: MachineFiles, folder: string) => Figures | null> = {
  1: (files, folder) => {
    const own = limitIn(files.read(`${folder}/memory.limit_in_bytes`));
    if (own === null) return null;
    const stat = byteFields(files.read(`${folder}/memory.stat`) ?? "");
    // At the top of a container's view, this also tells of the limits above it.
    const max = own ??
      (folder.endsWith("/memory") && stat.hierarchical_memory_limit! < UNLIMITED
        ? stat.hierarchical_memory_limit
        : undefined);
    const both = limitIn(files.read(`${folder}/memory.memsw.limit_in_bytes`)) ?? undefined;
    const swapMax = both !== undefined && max !== undefined ? Math.max(0, both - max) : undefined;
    const { total_rss: anonymous, total_cache: cache = 0, total_shmem: shmem = 0 } = stat;
    // Its one figure for kernel memory is mostly caches.
    const usage = anonymous === undefined ? undefined : { anonymous, shmem, cache: cache - shmem, kernel: 0 };
    return { max, swapMax, usage };
  },
  2: (files, folder) => {
    const limit = (name: string): number | undefined | null => limitIn(files.read(`${folder}/${name}`));
    const protection = (name: string): number | undefined =>
      limit(name) === undefined ? Infinity : limit(name) || undefined;
    const max = limit("memory.max");
    if (max === null) return null;
    const stat = byteFields(files.read(`${folder}/memory.stat`) ?? "");
    const { anon: anonymous, file = 0, shmem = 0 } = stat;
    const kernel = sum([
      stat.kernel_stack,
      stat.pagetables,
      stat.percpu,
      stat.sock,
      stat.vmalloc,
      stat.slab_unreclaimable,
    ]);
    return {
      max,
      high: limit("memory.high") ?? undefined,
      min: protection("memory.min"),
      low: protection("memory.low"),
      swapMax: limit("memory.swap.max") ?? undefined,
      killsWholeGroup: wholeNumber(files.read(`${folder}/memory.oom.group`)) === 1,
      usage: anonymous === undefined ? undefined : { anonymous, shmem, cache: file - shmem, kernel },
    };
  },
};

/** Null if there is no such file, and undefined for no limit. */
function limitIn(text: string | null): number | undefined | null {
  if (text === null) return null;
  const pages = toPages(wholeNumber(text) ?? Infinity);
  return pages >= 0 && pages < UNLIMITED ? pages : undefined;
}

/** Where the hierarchy is mounted, and which of its groups is at the top there. */
function findMount(files: MachineFiles, version: 1 | 2): { folder: string; root: string } {
  const mounts = (files.read("/proc/self/mountinfo") ?? "").split("\n").map((line) => line.split(" "));
  const mount = mounts.findLast((words) => {
    const [type, , options = ""] = words.slice(words.indexOf("-") + 1);
    const isOurs = version === 2 ? type === "cgroup2" : type === "cgroup" && options.split(",").includes("memory");
    return isOurs && `${words[4]}/`.startsWith(`${CGROUPS}/`);
  });
  // A copy may hold only the memory controller's folder.
  const usual = version === 1 && files.folders(`${CGROUPS}/memory`) !== null ? `${CGROUPS}/memory` : CGROUPS;
  return {
    folder: mount && files.folders(mount[4]) !== null ? mount[4] : usual,
    root: mount && !mount[3].startsWith("/..") ? mount[3] : "/",
  };
}

/** A process's group as a path below the mount, or null if it lies outside. */
function pathBelow(root: string, path: string, mayBeTop: boolean, known: Map<string, Group>): string | null {
  const [prefix, whole] = [root, path].map((text) => text.replace(/\/$/, ""));
  if (whole.startsWith("/..") || !`${whole}/`.startsWith(`${prefix}/`)) return null;
  // A copy from a container may lack the list of mounts, which says that the host's path leads to the top.
  return mayBeTop && prefix === "" && !known.has(whole) ? "" : whole.slice(prefix.length);
}

function nearest(groups: Map<string, Group>, path: string): Group {
  return groups.get(path) ?? nearest(groups, path.slice(0, path.lastIndexOf("/")));
}

function addChild(parent: Group, realName: string, figures: Figures): Group {
  let name = realName.replace(/\\x2d/g, "-").replace(/[^\w.@-]+/g, "_").replace(/^(?=[.-]|memory\.|cgroup\.)/, "_");
  const pathFor = (name: string): string => parent.parent ? `${parent.path}/${name}` : name;
  while (parent.children.some((child) => child.path === pathFor(name))) name += "_";
  const child = { ...figures, path: pathFor(name), parent, children: [], members: [] };
  parent.children.push(child);
  return child;
}

/** Drops the groups that have neither processes nor a limit, and moves processes out of those that have children. */
function tidy(group: Group): void {
  group.children.forEach(tidy);
  group.children = group.children.filter((child) =>
    child.members.length + child.children.length > 0 || child.max !== undefined
  );
  if (group.parent && group.children.length > 0 && group.members.length > 0) {
    addChild(group, "own", {}).members = group.members.splice(0);
  }
}
