// Finds the file that a path names, in /proc and /sys/fs/cgroup.
import { EEXIST, EINVAL, EIO, EISDIR, ENOENT, ENOTDIR, EPERM } from "../base/errno.ts";
import { SystemError } from "../base/errors.ts";
import { partsOf } from "../fs/file_tree.ts";
import type { Cgroup } from "../phys/cgroup.ts";
import type { Machine } from "../tasks/machine.ts";
import { filesOf, makeCgroup, removeCgroup } from "./cgroup_files.ts";
import type { VirtualFolder } from "./file.ts";
import { HUGE_PAGE_FILES, MACHINE_FILES, SYSCTLS } from "./machine_files.ts";
import { PROCESS_FILES } from "./process_files.ts";

interface BoundFile {
  read(): string;
  write(text: string): void;
}

interface BoundFolder {
  child(name: string): Node | undefined;
  /** What it holds, for an error to list. */
  names(): string[];
  cgroup?: Cgroup;
}

type Node = BoundFile | BoundFolder;

function folderOf<Subject>(
  files: VirtualFolder<Subject>,
  subject: Subject,
  readOnlyErrno: number = EINVAL,
): BoundFolder {
  const refuse = (): never => {
    throw new SystemError(readOnlyErrno, "it can only be read");
  };
  return {
    names: () => Object.keys(files),
    child: (name) =>
      Object.hasOwn(files, name)
        ? { read: () => files[name].read(subject), write: (text) => (files[name].write ?? refuse)(subject, text) }
        : undefined,
  };
}

function fixed(children: Record<string, Node>): BoundFolder {
  return {
    names: () => Object.keys(children),
    child: (name) => Object.hasOwn(children, name) ? children[name] : undefined,
  };
}

function procFolder(machine: Machine): BoundFolder {
  const files = folderOf(MACHINE_FILES, machine, EIO);
  return {
    names: () => [...files.names(), "sys", "the pid of each living process"],
    child(name): Node | undefined {
      if (name === "sys") return fixed({ vm: folderOf(SYSCTLS, machine) });
      const task = /^[1-9]\d*$/.test(name) ? machine.tasks.get(Number(name)) : undefined;
      return task === undefined ? files.child(name) : folderOf(PROCESS_FILES, task);
    },
  };
}

function cgroupFolder(machine: Machine, cgroup: Cgroup): BoundFolder {
  const files = folderOf(filesOf(cgroup), { machine, group: cgroup });
  const hint = cgroup.parent?.controlsChildren === false
    ? ["the memory files once its parent's cgroup.subtree_control has +memory"]
    : [];
  return {
    cgroup,
    names: () => [...files.names(), ...[...cgroup.children.keys()].slice(0, 10), ...hint],
    child: (name) => cgroup.children.has(name) ? cgroupFolder(machine, cgroup.children.get(name)!) : files.child(name),
  };
}

function lookUp(machine: Machine, parts: string[]): Node {
  let node: Node = fixed({
    proc: procFolder(machine),
    sys: fixed({
      fs: fixed({ cgroup: cgroupFolder(machine, machine.root) }),
      kernel: fixed({ mm: fixed({ transparent_hugepage: folderOf(HUGE_PAGE_FILES, machine) }) }),
    }),
  });
  for (const [depth, name] of parts.entries()) {
    const where = (): string => `/${parts.slice(0, depth).join("/")}`;
    if (!("child" in node)) throw new SystemError(ENOTDIR, `${where()} is a file`);
    const child: Node | undefined = node.child(name);
    if (child === undefined) throw new SystemError(ENOENT, `${where()} has only ${node.names().join(", ")}`);
    node = child;
  }
  return node;
}

function openNode(machine: Machine, path: string): BoundFile {
  const node = lookUp(machine, partsOf(path));
  if ("child" in node) throw new SystemError(EISDIR, `it holds ${node.names().join(", ")}`);
  return node;
}

export function readVirtual(machine: Machine, path: string): string {
  return openNode(machine, path).read();
}

export function writeVirtual(machine: Machine, path: string, text: string): void {
  const file = openNode(machine, path);
  if (text !== "") file.write(text);
}

export function makeVirtualFolder(machine: Machine, path: string): void {
  const parts = partsOf(path);
  const name = parts.pop();
  const parent = lookUp(machine, parts);
  if (!("child" in parent)) throw new SystemError(ENOTDIR, "its parent is a file");
  if (name === undefined || parent.child(name) !== undefined) throw new SystemError(EEXIST, "it is there already");
  if (parent.cgroup === undefined) throw new SystemError(ENOENT, "only cgroups can be made here, under /sys/fs/cgroup");
  makeCgroup(machine, parent.cgroup, name);
}

export function removeVirtual(machine: Machine, path: string, wanted: "file" | "folder"): void {
  const parts = partsOf(path);
  const node = lookUp(machine, parts);
  if (!("child" in node)) throw new SystemError(wanted === "file" ? EPERM : ENOTDIR, "it is one of the kernel's files");
  if (wanted === "file") throw new SystemError(EISDIR, "it is a folder");
  if (node.cgroup === undefined) throw new SystemError(EPERM, "it is one of the kernel's folders");
  removeCgroup(machine, node.cgroup, parts.at(-1)!);
}
