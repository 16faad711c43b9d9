// Finds the guest's kernel, and builds its initramfs from init.c, worker.c and the C libraries.
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { GCC, LIBRARIES, librariesIn, type Library, type LibraryName, LOADER, SYSTEM_LIBRARIES } from "./libraries.ts";
import { cacheFolder, run, SetupError } from "./setup.ts";

export interface Image {
  kernel: string;
  initrd: string;
  libraries: LibraryName[];
  hasDisk: boolean;
}

export const QEMU = "qemu-system-x86_64";
export const KERNEL_RELEASE = "6.12";

const HOST_GLIBC = "glibc 2.36";
const KERNEL_PACKAGE = `linux-image-${KERNEL_RELEASE}-cloud-amd64`;
const HERE = fileURLToPath(new URL(".", import.meta.url));
const INIT_FLAGS = ["-O1", "-static", "-s"];
const WORKER_FLAGS = ["-Os", "-s", "-fno-builtin", "-fno-stack-clash-protection", "-fno-stack-protector", "-Wl,-z,now"];
const WARNINGS = ["-Wall", "-Wextra", "-Werror"];
const [FOLDER, PROGRAM, LINK] = [0o040755, 0o100755, 0o120777];

/** Has only what the scenario names, as the rest would take the guest's memory. A `SetupError` says what to install. */
export function prepareImage(scenario: string, kernel: string | undefined): Image {
  if (Deno.build.os !== "linux" || Deno.build.arch !== "x86_64") throw needsDebian(Deno.build.target);
  run(QEMU, ["--version"], "qemu-system-x86");
  const glibc = run("getconf", ["GNU_LIBC_VERSION"], "libc-bin");
  if (glibc !== HOST_GLIBC) throw needsDebian(glibc);
  const cache = cacheFolder();
  const libraries = librariesIn(scenario);
  return {
    kernel: findKernel(kernel || Deno.env.get("BRKMAP_KERNEL"), cache),
    initrd: buildInitrd(libraries.map((name) => LIBRARIES[name]), cache),
    libraries,
    hasDisk: scenario.includes("/data"),
  };
}

function needsDebian(found: string): SetupError {
  return new SetupError(
    `the guest's programs are built on this machine, which must have ${HOST_GLIBC} on x86-64, ` +
      `but has ${found}; record on Debian 12, or in a debian:12 container`,
  );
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
function buildInitrd(libraries: Library[], cache: string): string {
  const files = libraries.flatMap((library) => library.findFiles());
  const hash = createHash("sha256").update(libraries.map(({ title }) => title).join());
  const sources = ["init.c", "worker.c", "wire.h", "image.ts", "libraries.ts"].map((name) => join(HERE, name));
  for (const path of [...sources, ...files.map(([, host]) => host)]) hash.update(Deno.readFileSync(path));
  const initrd = join(cache, `initrd-${hash.digest("hex").slice(0, 16)}`);
  if (existsSync(initrd)) return initrd;
  Deno.mkdirSync(cache, { recursive: true });
  const scratch = Deno.makeTempFileSync({ dir: cache });
  try {
    const compile = ([compiler, packages]: Library["compiler"], source: string, flags: string[]): Uint8Array => {
      run(compiler, [...WARNINGS, ...flags, "-o", scratch, join(HERE, source)], packages);
      return Deno.readFileSync(scratch);
    };
    const folders = ["/proc", "/sys", "/dev", "/data", "/mnt", "/opt", "/lib64", "/usr", "/usr/lib", SYSTEM_LIBRARIES];
    const members = [
      ...[...folders, ...libraries.map(({ program }) => dirname(program))].map((path) =>
        archiveMember(path, FOLDER, "")
      ),
      archiveMember("/lib", LINK, "usr/lib"),
      archiveMember(`/lib64/${LOADER}`, LINK, `${SYSTEM_LIBRARIES}/${LOADER}`),
      ...files.map(([guest, host]) => archiveMember(guest, PROGRAM, Deno.readFileSync(host))),
      archiveMember("/init", PROGRAM, compile(GCC, "init.c", INIT_FLAGS)),
      ...libraries.map(({ program, compiler, flags }) =>
        archiveMember(program, PROGRAM, compile(compiler, "worker.c", [...WORKER_FLAGS, ...flags]))
      ),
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
