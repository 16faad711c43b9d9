// The files in /sys/fs/cgroup.
import { EAGAIN, EBUSY, EINVAL, ENOENT, ENOMEM, ESRCH } from "../base/errno.ts";
import { SystemError } from "../base/errors.ts";
import { PAGE_SIZE } from "../base/units.ts";
import { Cgroup } from "../phys/cgroup.ts";
import { obtainForGroup } from "../reclaim/shortage.ts";
import type { Machine } from "../tasks/machine.ts";
import { invalid, lines, type VirtualFolder } from "./file.ts";
import { type CgroupOnMachine, MEMORY_FILES } from "./memory_files.ts";
import { parseInt32 } from "./numbers.ts";

/** Far deeper than any real hierarchy. Every charge walks the whole depth. */
const MAX_DEPTH = 256;
/** The kernel memory that a group with the memory controller takes, as measured on Linux. */
const GROUP_BYTES = 6128;
const GROUP_BYTES_PER_PROCESSOR = 1520;

/** All but `memory` are taken, and do nothing. */
const CONTROLLERS = ["cpuset", "cpu", "io", "memory", "hugetlb", "pids", "rdma", "misc"];

const CORE_FILES: VirtualFolder<CgroupOnMachine> = {
  "cgroup.controllers": { read: ({ group }) => showControllers(group.parent) },
  "cgroup.procs": {
    read: ({ group }) => lines([...group.members].map((task) => task.pid)),
    write({ machine, group }, text): void {
      const task = machine.tasks.get(parseInt32(text, 0, 2 ** 31 - 1, EINVAL));
      if (task === undefined) throw new SystemError(ESRCH, `there is no process ${text.trim()}`);
      requireJoinable(group);
      if (task.group !== group) task.moveTo(group); // Its pages stay charged where they are.
    },
  },
  "cgroup.subtree_control": {
    read: ({ group }) => showControllers(group),
    write({ machine, group }, text): void {
      const words = text.split(/\s+/).filter((word) => word !== "");
      if (words.some((word) => !/^[-+]/.test(word) || !CONTROLLERS.includes(word.slice(1)))) {
        throw invalid(text, "+memory or -memory, or the same for another controller");
      }
      const isOn = (name: string, was: boolean): boolean =>
        words.findLast((word) => word.slice(1) === name)?.startsWith("+") ?? was;
      setControl(machine, group, isOn("memory", group.controlsChildren));
      group.otherControls = CONTROLLERS.filter((name) =>
        name !== "memory" && isOn(name, group.otherControls.includes(name))
      );
    },
  },
};
const ALL_FILES: VirtualFolder<CgroupOnMachine> = { ...CORE_FILES, ...MEMORY_FILES };
const ROOT_FILES: VirtualFolder<CgroupOnMachine> = { ...CORE_FILES, "memory.reclaim": MEMORY_FILES["memory.reclaim"] };

/** Those that a group gives its children, or all. */
function showControllers(group: Cgroup | null): string {
  const names = CONTROLLERS.filter((name) =>
    group === null || (name === "memory" ? group.controlsChildren : group.otherControls.includes(name))
  );
  return names.length === 0 ? "" : lines([names.join(" ")]);
}

/** A group has the memory files only if its parent gives it the controller. */
export function filesOf(group: Cgroup): VirtualFolder<CgroupOnMachine> {
  return group.parent === null ? ROOT_FILES : group.parent.controlsChildren ? ALL_FILES : CORE_FILES;
}

function setControl(machine: Machine, group: Cgroup, enabled: boolean): void {
  if (enabled === group.controlsChildren) return;
  const children = [...group.children.values()];
  if (enabled && group.parent?.controlsChildren === false) {
    throw new SystemError(ENOENT, `its parent, ${group.parent.path}, must enable the memory controller first`);
  }
  if (enabled && group.parent !== null && group.members.size > 0) {
    throw new SystemError(EBUSY, "a group with processes of its own cannot give its children the memory controller");
  }
  if (children.some((child) => child.controlsChildren)) throw new SystemError(EBUSY, "a child still passes it on");
  // A child with charges stays beside the group that replaces it.
  const staying = children.filter((child) => child.isCharged).reduce((sum, child) => sum + child.subtree().length, 0);
  if (staying > 0) machine.requireCgroupSlot();
  payForChildren(machine, group, enabled ? children.length : 0);
  machine.cgroupCount += staying;
  group.controlsChildren = enabled;
  group.renewChildren();
}

/** A parent pays for its children's records, so of two equal limits the parent's is met first. The root pays nothing. */
function payForChildren(machine: Machine, group: Cgroup, count: number): void {
  if (group === machine.root) return;
  const pagesFor = (children: number): number =>
    Math.ceil(children * (GROUP_BYTES + GROUP_BYTES_PER_PROCESSOR * machine.cpus) / PAGE_SIZE);
  const more = pagesFor(count) - pagesFor(group.controlsChildren ? group.children.size : 0);
  if (more > 0 && !obtainForGroup(machine, group, more)) {
    throw new SystemError(
      ENOMEM,
      `${group.path} pays for its children's kernel memory, and has no room for ${more * 4} kB more`,
    );
  }
  group.charge(more);
}

function requireJoinable(group: Cgroup): void {
  if (group.parent === null || !group.controlsChildren) return;
  throw new SystemError(
    EBUSY,
    `${group.path} gives its children the memory controller, so it can hold no process itself`,
  );
}

export function findCgroup(machine: Machine, path: string): Cgroup | undefined {
  const names = path.replace(/^\/sys\/fs\/cgroup(?=\/|$)/, "").split("/").filter((part) => part !== "");
  return machine.root.descendant(names);
}

/** The groups below `group` that have the memory controller, parents first. */
export function controlledGroups(group: Cgroup): Cgroup[] {
  return group.controlsChildren
    ? [...group.children.values()].flatMap((child) => [child, ...controlledGroups(child)])
    : [];
}

export function findJoinableCgroup(machine: Machine, path: string): Cgroup {
  const group = findCgroup(machine, path);
  if (group === undefined) throw new SystemError(ENOENT, `there is no cgroup ${path}: make it with mkdir first`);
  requireJoinable(group);
  return group;
}

export function makeCgroup(machine: Machine, parent: Cgroup, name: string): void {
  if (name.includes("\n")) throw new SystemError(EINVAL, "a cgroup's name cannot hold a line break");
  if (parent.ancestry.length > MAX_DEPTH) throw new SystemError(EAGAIN, `cgroups nest at most ${MAX_DEPTH} deep`);
  machine.requireCgroupSlot();
  if (parent.controlsChildren) payForChildren(machine, parent, parent.children.size + 1);
  parent.children.set(name, new Cgroup(parent, name));
  machine.cgroupCount++;
}

/** What is charged to it stays so, and counts in its ancestors until it is freed or reclaimed. */
export function removeCgroup(machine: Machine, group: Cgroup, name: string): void {
  const { parent } = group;
  if (parent === null) throw new SystemError(EBUSY, "the cgroups are mounted there");
  if (group.members.size > 0) throw new SystemError(EBUSY, "it still has a process");
  if (group.children.size > 0) throw new SystemError(EBUSY, "it still has a cgroup below it");
  if (parent.controlsChildren) payForChildren(machine, parent, parent.children.size - 1);
  parent.removeChild(name);
  if (!group.isCharged) machine.cgroupCount--;
}
