// Boots real Linux under QEMU, with no network, and talks to its init synchronously.
import { Buffer } from "node:buffer";
import { join } from "node:path";
import type { Machine } from "../../scenario/run/backend.ts";
import { Mistake } from "../../scenario/syntax/errors.ts";
import { makeFileSystem, makeSwapArea } from "./disks.ts";
import { type Image, QEMU } from "./image.ts";
import { run } from "./setup.ts";

// These are repeated in init.c.
const MAILBOX_BYTES = 64 * 2 ** 20;
const ANSWER_OFFSET = 2 ** 16;
const COMMAND_HEADER = 16;
const ANSWER_HEADER = 8;

/** The letters by which init.c knows its commands. */
const COMMANDS = {
  call: "C",
  send: "N",
  attach: "A",
  clear: "F",
  spawn: "S",
  read: "R",
  write: "W",
  mkdir: "M",
  rmdir: "D",
  rm: "U",
  mount: "T",
  umount: "O",
  file: "I",
  sync: "Y",
  kill: "K",
  swapon: "P",
  stderr: "E",
  log: "L",
};

const BELL = "!".charCodeAt(0);
const PATIENCE_SECONDS = 300;
const BOOT_OPTIONS = "console=ttyS0 quiet loglevel=1 panic=-1 nokaslr norandmaps rootfstype=ramfs mitigations=off " +
  "transparent_hugepage=never init_on_alloc=0 zswap.enabled=0 no_timer_check";

/**
 * Runs QEMU, and puts a dot in the bell's pipe each second. So the host's blocking read can time out, sees the end of
 * the pipe when QEMU has gone, and leaves no QEMU behind however it ends itself.
 */
const SUPERVISOR = `
exec 3>"$0/bell"
"$@" >>"$0/console" 2>&1 &
qemu=$!
trap 'kill -KILL $qemu; wait $qemu' EXIT
trap exit HUP INT PIPE TERM
while kill -0 $qemu && printf . >&3; do sleep 1 3>&- & wait $!; done`;

export interface Answer {
  /** 0, or an errno. */
  status: number;
  /** Valid until the next command. */
  data: Buffer;
}

export class Guest {
  /** Whether, at the last answer, something waited in the workers' stderr or the kernel log. */
  hasNews = false;
  readonly #supervisor: Deno.ChildProcess;
  readonly #mailbox: Deno.FsFile;
  readonly #bell: Deno.FsFile;
  readonly #console: Deno.FsFile;
  readonly #command = Buffer.alloc(ANSWER_OFFSET);
  readonly #answer = Buffer.alloc(256);
  readonly #signal = new Uint8Array(1);
  #sequence = 0;

  constructor(image: Image, machine: Machine) {
    const folder = Deno.makeTempDirSync({ prefix: "brkmap-" });
    try {
      const create = { read: true, write: true, createNew: true };
      this.#console = Deno.openSync(join(folder, "console"), create);
      this.#mailbox = Deno.openSync(join(folder, "mailbox"), create);
      this.#mailbox.truncateSync(MAILBOX_BYTES);
      run("mkfifo", [join(folder, "bell")], "coreutils");
      if (machine.swap > 0) makeSwapArea(join(folder, "swap"), machine.swap);
      if (image.hasDisk) makeFileSystem(join(folder, "data"));
      const args = ["-c", SUPERVISOR, folder, QEMU, ...qemuArguments(image, machine, folder)];
      this.#supervisor = new Deno.Command("sh", { args, stdin: "null", stdout: "null", stderr: "null" }).spawn();
      this.#bell = Deno.openSync(join(folder, "bell"));
      try {
        this.#awaitAnswer();
      } catch (error) {
        this.close();
        throw error;
      }
    } finally {
      // By now everyone has the files open, so nothing is left on disk however the run ends.
      Deno.removeSync(folder, { recursive: true });
    }
  }

  close(): void {
    for (const file of [this.#bell, this.#mailbox, this.#console]) file.close();
    this.#supervisor.kill("SIGTERM");
  }

  /** `number` is a pid, a uid, or flags for `open`. Text is sent as C strings, with an empty one after the last. */
  ask(command: keyof typeof COMMANDS, data: Uint8Array | string[] = [], channel = 0, number = 0): Answer {
    const bytes = Array.isArray(data) ? Buffer.from(data.join("\0") + "\0\0") : data;
    const message = this.#command;
    if (COMMAND_HEADER + bytes.length > message.length) throw new Mistake("this is too long to send to the guest");
    message.writeInt32LE(++this.#sequence, 0);
    message.writeInt32LE(COMMANDS[command].charCodeAt(0), 4);
    message.writeInt32LE(channel, 8);
    message.writeUInt32LE(number, 12);
    message.set(bytes, COMMAND_HEADER);
    // The sequence number goes last, as the guest acts the moment that it changes.
    writeAt(this.#mailbox, 4, message.subarray(4, COMMAND_HEADER + bytes.length));
    writeAt(this.#mailbox, 0, message.subarray(0, 4));
    return this.#awaitAnswer();
  }

  /** A file's text, or an empty string if it cannot be read. */
  read(path: string): string {
    return this.ask("read", [path]).data.toString();
  }

  /** Returns 0 or an errno. */
  write(path: string, text: string): number {
    return this.ask("write", [path, text + "\n"]).status;
  }

  #awaitAnswer(): Answer {
    for (let seconds = 0;; seconds++) {
      if (this.#bell.readSync(this.#signal) === null) throw this.#lost("stopped");
      if (this.#signal[0] === BELL) break;
      if (seconds > PATIENCE_SECONDS) throw this.#lost(`gave no answer in ${PATIENCE_SECONDS} seconds`);
    }
    const head = readAt(this.#mailbox, ANSWER_OFFSET, this.#answer);
    const end = ANSWER_HEADER + head.readInt32LE(0);
    const whole = end <= head.length ? head : readAt(this.#mailbox, ANSWER_OFFSET, Buffer.alloc(end));
    this.hasNews = head.readInt16LE(6) !== 0;
    return { status: head.readInt16LE(4), data: whole.subarray(ANSWER_HEADER, end) };
  }

  #lost(how: string): Mistake {
    const lines = readAt(this.#console, 0, Buffer.alloc(this.#console.statSync().size)).toString().trim().split(
      /\r?\n/,
    );
    const cause = lines.find((line) => line.includes("Kernel panic")) ?? lines.slice(-3).join("; ");
    return new Mistake(`the guest ${how}${cause && `: ${cause}`}`);
  }
}

export function sleep(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

function qemuArguments({ kernel, initrd, libraries, hasDisk }: Image, machine: Machine, folder: string): string[] {
  const { ram, swap, cpus, ignoreRlimitData } = machine;
  const file = (name: string): string => join(folder, name).replaceAll(",", ",,");
  // The kernel keeps about this much of the physical memory out of MemTotal.
  // A figure that is no whole number of MiB was measured in a guest, and rounding leads back to the same guest.
  const megabytes = (ram % 2 ** 20 === 0 ? Math.floor : Math.round)((ram + ram / 56) / 2 ** 20) + 40;
  const options = [
    ["-nodefaults", "-no-reboot", "-display", "none", "-nic", "none", "-m", `${megabytes}M`, "-smp", String(cpus)],
    ["-kernel", kernel, "-initrd", initrd, "-append", BOOT_OPTIONS + (ignoreRlimitData ? " ignore_rlimit_data=1" : "")],
    ["-chardev", `file,id=console,append=on,path=${file("console")}`, "-serial", "chardev:console"],
    ["-chardev", `file,id=bell,path=${file("bell")}`, "-device", "isa-debugcon,iobase=0xe9,chardev=bell"],
    ["-object", `memory-backend-file,id=mailbox,share=on,size=${MAILBOX_BYTES},mem-path=${file("mailbox")}`],
    ["-device", "ivshmem-plain,memdev=mailbox,addr=0x10"],
  ];
  for (const disk of [...swap > 0 ? ["swap"] : [], ...hasDisk ? ["data"] : []]) {
    options.push(["-drive", `file=${file(disk)},format=raw,if=none,id=${disk},cache=unsafe`]);
    options.push(["-device", `nvme,serial=${disk},drive=${disk}`]);
  }
  // That build is for x86-64-v3. Five levels of page tables would cost each process one more.
  if (libraries.includes("glibc-2.39")) options.push(["-cpu", "max,la57=off"]);
  return options.flat();
}

function writeAt(file: Deno.FsFile, offset: number, bytes: Uint8Array): void {
  file.seekSync(offset, Deno.SeekMode.Start);
  for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
}

function readAt(file: Deno.FsFile, offset: number, into: Buffer): Buffer {
  file.seekSync(offset, Deno.SeekMode.Start);
  for (let done = 0; done < into.length;) done += file.readSync(into.subarray(done)) ?? into.length;
  return into;
}
