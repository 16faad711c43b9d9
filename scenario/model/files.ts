// What root does to the model's files.
import { EINVAL, type Kernel, O_APPEND, O_CREAT, O_TRUNC, O_WRONLY, SystemError } from "../../kernel/mod.ts";
import { MAP_ANONYMOUS, MAP_PRIVATE, PROT_READ, PROT_WRITE } from "../../kernel/base/constants.ts";
import type { FileCommand, WriteManner } from "../run/backend.ts";
import { quote } from "../syntax/errors.ts";

export function changeFiles(kernel: Kernel, command: FileCommand): void {
  if (command.kind === "sync") kernel.sync();
  else if (command.kind === "file") kernel.createFile(command.path, { size: command.size });
  else if (command.kind === "mount") {
    const size = tmpfsSize(command.size, kernel.usage().ram);
    if (command.remounts) kernel.remount(command.path, { size: size! });
    else kernel.mount(command.path, { size });
  } else kernel[command.kind](command.path);
}

/** A file's pages need a cgroup to pay for them, so a shell is started in the root one, and ends at once. */
export function writeAsShell(kernel: Kernel, path: string, text: string, { appends, endsLine }: WriteManner): void {
  const shell = kernel.spawn({ name: "sh", uid: 0 });
  const succeed = (result: number): number => {
    if (result < 0) throw new SystemError(-result, `cannot write ${path}`);
    return result;
  };
  try {
    const fd = succeed(shell.open(path, O_WRONLY | O_CREAT | (appends ? O_APPEND : O_TRUNC), 0o666));
    const bytes = new TextEncoder().encode(endsLine ? text + "\n" : text);
    const buffer = succeed(shell.mmap(0, bytes.length + 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS));
    shell.memory.write(buffer, bytes);
    for (let done = 0; done < bytes.length;) done += succeed(shell.write(fd, buffer + done, bytes.length - done));
  } finally {
    if (shell.alive) shell.exit(0);
  }
}

/** As tmpfs reads its `size=`: bytes with one letter for a unit, or a share of RAM. */
export function tmpfsSize(text: string | undefined, ram: number): number | undefined {
  if (text === undefined) return undefined;
  const [, digits, unit] = /^(\d+)([kmgt%]?)$/i.exec(text) ?? [];
  if (!digits) throw new SystemError(EINVAL, `tmpfs takes a size such as 64M, 2G or 50%, not ${quote(text)}`);
  const scale = unit === "%" ? ram / 100 : 1024 ** ["", ..."kmgt"].indexOf(unit.toLowerCase());
  return Math.min(Math.floor(Number(digits) * scale), Number.MAX_SAFE_INTEGER);
}
