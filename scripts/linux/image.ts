// Finds the guest's kernel, and builds its initramfs from init.c, worker.c and this machine's glibc.
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildWarning } from "./libc_build.ts";

/** Something that the recorder needs is missing, or the guest did not start. */
export class SetupError extends Error {}

export interface Image {
  kernel: string;
  initrd: string;
}

export const QEMU = "qemu-system-x86_64";
export const KERNEL_RELEASE = "6.12";
export const GLIBC_RELEASE = "2.36";

const KERNEL_PACKAGE = `linux-image-${KERNEL_RELEASE}-cloud-amd64`;
const HERE = fileURLToPath(new URL(".", import.meta.url));
const LIBRARIES = "usr/lib/x86_64-linux-gnu";
const LOADER = "ld-linux-x86-64.so.2";
const INIT_FLAGS = ["-O1", "-static", "-s"];
const WORKER_FLAGS = ["-Os", "-s", "-fno-builtin", "-fno-stack-clash-protection", "-fno-stack-protector", "-Wl,-z,now"];
const [FOLDER, PROGRAM, LINK] = [0o040755, 0o100755, 0o120777];

/** The differ boots many guests, and one warning is enough. */
let hasCheckedBuild = false;

/** Throws a `SetupError` that says what to install. */
export function prepareImage(kernel: string | undefined): Image {
  const cache = join(Deno.env.get("XDG_CACHE_HOME") || join(Deno.env.get("HOME") ?? ".", ".cache"), "brkmap");
  if (Deno.build.os !== "linux" || Deno.build.arch !== "x86_64") throw needsDebian(Deno.build.target);
  run(QEMU, ["--version"], "qemu-system-x86");
  const libraries = ["libc.so.6", LOADER].map((name) => run("gcc", [`-print-file-name=${name}`], "gcc libc6-dev"));
  const glibc = run("getconf", ["GNU_LIBC_VERSION"], "libc-bin");
  if (glibc !== `glibc ${GLIBC_RELEASE}`) throw needsDebian(glibc);
  const warning = hasCheckedBuild ? null : buildWarning(Deno.readFileSync(libraries[0]));
  hasCheckedBuild = true;
  if (warning !== null) console.error(warning);
  return { kernel: findKernel(kernel || Deno.env.get("BRKMAP_KERNEL"), cache), initrd: buildInitrd(libraries, cache) };
}

function needsDebian(found: string): SetupError {
  return new SetupError(
    `the guest takes its C library from this machine, which must have glibc ${GLIBC_RELEASE} on x86-64, ` +
      `but has ${found}; record on Debian 12, or in a debian:12 container`,
  );
}

/** The program's output. `packages` are Debian's, for the message if it is missing or fails. */
export function run(program: string, args: string[], packages: string): string {
  const advice = `install it with: apt-get install --no-install-recommends ${packages}`;
  let output;
  try {
    output = new Deno.Command(program, { args, stdin: "null" }).outputSync();
  } catch (error) {
    throw error instanceof Deno.errors.NotFound ? new SetupError(`${program} is missing; ${advice}`) : error;
  }
  const [stdout, stderr] = [output.stdout, output.stderr].map((bytes) => new TextDecoder().decode(bytes).trim());
  if (!output.success) throw new SetupError(`${program} failed:\n${stderr}\nIf a part of it is missing, ${advice}`);
  return stdout;
}

function findKernel(given: string | undefined, cache: string): string {
  if (given && !existsSync(given)) throw new SetupError(`cannot read the kernel ${given}: no such file`);
  const cached = join(cache, "vmlinuz");
  if (given || existsSync(cached)) return given || cached;
  throw new SetupError(
    `Debian's Linux ${KERNEL_RELEASE} is missing. Name its vmlinuz with --kernel or BRKMAP_KERNEL, ` +
      `or unpack it, without installing it:

  mkdir -p '${cache}' && cd '${cache}'
  apt-get download $(apt-cache depends ${KERNEL_PACKAGE} | awk '/Depends: linux-image/ {print $2}')
  dpkg-deb -x linux-image-*.deb kernel && mv kernel/boot/vmlinuz-* vmlinuz && rm -r kernel linux-image-*.deb`,
  );
}

/** Named after all that goes into it, and renamed into place, so that recorders can run side by side. */
function buildInitrd([libc, loader]: string[], cache: string): string {
  const hash = createHash("sha256");
  const sources = ["init.c", "worker.c", "wire.h", "image.ts"].map((name) => join(HERE, name));
  for (const path of [...sources, libc, loader]) hash.update(Deno.readFileSync(path));
  const initrd = join(cache, `initrd-${hash.digest("hex").slice(0, 16)}`);
  if (existsSync(initrd)) return initrd;
  Deno.mkdirSync(cache, { recursive: true });
  const scratch = Deno.makeTempFileSync({ dir: cache });
  try {
    const compile = (source: string, flags: string[]): Uint8Array => {
      run("gcc", [...flags, "-o", scratch, join(HERE, source)], "gcc libc6-dev");
      return Deno.readFileSync(scratch);
    };
    const folders = ["proc", "sys", "dev", "lib64", "usr", "usr/bin", "usr/lib", LIBRARIES];
    const members = [
      ...folders.map((folder) => archiveMember(folder, FOLDER, "")),
      archiveMember("lib", LINK, "usr/lib"),
      archiveMember(`lib64/${LOADER}`, LINK, `/${LIBRARIES}/${LOADER}`),
      archiveMember(`${LIBRARIES}/libc.so.6`, PROGRAM, Deno.readFileSync(libc)),
      archiveMember(`${LIBRARIES}/${LOADER}`, PROGRAM, Deno.readFileSync(loader)),
      archiveMember("init", PROGRAM, compile("init.c", INIT_FLAGS)),
      archiveMember("usr/bin/app", PROGRAM, compile("worker.c", WORKER_FLAGS)),
      archiveMember("TRAILER!!!", 0, ""),
    ];
    Deno.writeFileSync(scratch, Buffer.concat(members));
    Deno.renameSync(scratch, initrd);
  } finally {
    if (existsSync(scratch)) Deno.removeSync(scratch);
  }
  return initrd;
}

/** One file in cpio's "newc" format, owned by root. */
function archiveMember(name: string, mode: number, content: Uint8Array | string): Uint8Array {
  const data = typeof content === "string" ? Buffer.from(content) : content;
  const fields = [0, mode, 0, 0, 1, 0, data.length, 0, 0, 0, 0, name.length + 1, 0];
  const header = Buffer.from(`070701${fields.map((field) => field.toString(16).padStart(8, "0")).join("")}${name}\0`);
  return Buffer.concat([header, data].flatMap((part) => [part, Buffer.alloc(-part.length & 3)]));
}
