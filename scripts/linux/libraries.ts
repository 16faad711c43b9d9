// The C libraries that a guest can have: where each comes from, and how the worker is built on it.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { buildWarning } from "./libc_build.ts";
import { cacheFolder, run, SetupError } from "./setup.ts";

export interface Library {
  /** As a recording's first line names it. */
  title: string;
  /** The worker's path in the guest. */
  program: string;
  compiler: [program: string, packages: string];
  flags: string[];
  /** Its shared objects: the path in the guest, and on the host. Throws a `SetupError` that says how to get them. */
  findFiles(): [guest: string, host: string][];
}

export const LOADER = "ld-linux-x86-64.so.2";
export const SYSTEM_LIBRARIES = "/usr/lib/x86_64-linux-gnu";
export const GCC: Library["compiler"] = ["gcc", "gcc libc6-dev"];

const GLIBC_FILES = ["libc.so.6", LOADER];
const NEWER_GLIBC = "/opt/glibc-2.39";

export type LibraryName = "glibc" | "glibc-2.39" | "musl";

export const LIBRARIES: Record<LibraryName, Library> = {
  "glibc": { title: "glibc 2.36", program: "/usr/bin/app", compiler: GCC, flags: [], findFiles: findDebianGlibc },
  "glibc-2.39": {
    title: "glibc 2.39",
    program: `${NEWER_GLIBC}/app`,
    compiler: GCC,
    flags: [`-Wl,--dynamic-linker=${NEWER_GLIBC}/${LOADER},-rpath=${NEWER_GLIBC}`],
    findFiles: findNewerGlibc,
  },
  "musl": {
    title: "musl 1.2.3",
    program: "/opt/musl/app",
    compiler: ["musl-gcc", "musl-tools"],
    flags: ["-static"],
    findFiles: () => [],
  },
};

/** The default library, and each other that the scenario names. */
export function librariesIn(scenario: string): LibraryName[] {
  return (Object.keys(LIBRARIES) as LibraryName[]).filter((name) =>
    name === "glibc" || scenario.includes(`libc=${name}`)
  );
}

/** The differ boots many guests, and one warning is enough. */
let hasCheckedBuild = false;

/** The build that is unpacked in the cache, or else the host's own. */
function findDebianGlibc(): [string, string][] {
  const unpacked = join(cacheFolder(), "glibc");
  const paths = GLIBC_FILES.map((name) => {
    const cached = join(unpacked, "lib/x86_64-linux-gnu", name);
    return existsSync(cached) ? cached : run(GCC[0], [`-print-file-name=${name}`], GCC[1]);
  });
  const warning = hasCheckedBuild ? null : buildWarning(Deno.readFileSync(paths[0]), unpacked);
  hasCheckedBuild = true;
  if (warning !== null) console.error(warning);
  return GLIBC_FILES.map((name, i) => [`${SYSTEM_LIBRARIES}/${name}`, paths[i]]);
}

function findNewerGlibc(): [string, string][] {
  const prefix = join(cacheFolder(), "glibc-2.39");
  const folder = join(prefix, "x86_64-conda-linux-gnu/sysroot/lib64");
  if (GLIBC_FILES.some((name) => !existsSync(join(folder, name)))) {
    throw new SetupError(`glibc 2.39 is missing. Take conda-forge's build:

  micromamba create -y -p '${prefix}' -c conda-forge sysroot_linux-64=2.39`);
  }
  return GLIBC_FILES.map((name) => [`${NEWER_GLIBC}/${name}`, join(folder, name)]);
}
