// Finds the file that a path names, in /proc and /sys/fs/cgroup.
import { EEXIST, EINVAL, EIO, EISDIR, ENOENT, ENOTDIR } from "../base/errno.ts";
import { SystemError } from "../base/errors.ts";
import type { Cgroup } from "../phys/cgroup.ts";
import type { Machine } from "../tasks/machine.ts";
import { filesOf, makeCgroup } from "./cgroup_files.ts";
import type { Folder } from "./file.ts";
import { MACHINE_FILES, SYSCTLS } from "./machine_files.ts";
import { PROCESS_FILES } from "./process_files.ts";

interface OpenFile {
  read(): string;
  write(text: string): void;
}

interface OpenFolder {
  child(name: string): Node | undefined;
  /** What it holds, for an error to list. */
  names(): string[];
  cgroup?: Cgroup;
}

type Node = OpenFile | OpenFolder;

function folderOf<Subject>(files: Folder<Subject>, subject: Subject, readOnlyErrno: number = EINVAL): OpenFolder {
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

function fixed(children: Record<string, Node>): OpenFolder {
  return {
    names: () => Object.keys(children),
    child: (name) => Object.hasOwn(children, name) ? children[name] : undefined,
  };
}

function procFolder(machine: Machine): OpenFolder {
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

function cgroupFolder(machine: Machine, cgroup: Cgroup): OpenFolder {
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

function partsOf(path: string): string[] {
  const parts: string[] = [];
  for (const part of path.split("/")) {
    if (part === "..") parts.pop();
    else if (part !== "" && part !== ".") parts.push(part);
  }
  return parts;
}

function lookUp(machine: Machine, parts: string[]): Node {
  let node: Node = fixed({
    proc: procFolder(machine),
    sys: fixed({ fs: fixed({ cgroup: cgroupFolder(machine, machine.root) }) }),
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

function open(machine: Machine, path: string): OpenFile {
  const node = lookUp(machine, partsOf(path));
  if ("child" in node) throw new SystemError(EISDIR, `it holds ${node.names().join(", ")}`);
  return node;
}

/** Puts the action and the path before the message of a failure. */
function attempt<T>(verb: string, path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof SystemError) error.message = `cannot ${verb} ${path}: ${error.message}`;
    throw error;
  }
}

export function readFile(machine: Machine, path: string): string {
  return attempt("read", path, () => open(machine, path).read());
}

export function writeFile(machine: Machine, path: string, text: string): void {
  attempt("write", path, () => {
    const file = open(machine, path);
    if (text !== "") file.write(text);
  });
}

export function makeFolder(machine: Machine, path: string): void {
  attempt("make", path, () => {
    const parts = partsOf(path);
    const name = parts.pop();
    const parent = lookUp(machine, parts);
    if (!("child" in parent)) throw new SystemError(ENOTDIR, "its parent is a file");
    if (name === undefined || parent.child(name) !== undefined) throw new SystemError(EEXIST, "it is there already");
    if (parent.cgroup === undefined) throw new SystemError(ENOENT, "only cgroups can be made, under /sys/fs/cgroup");
    makeCgroup(machine, parent.cgroup, name);
  });
}
