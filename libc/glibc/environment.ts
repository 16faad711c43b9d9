// Reads malloc's parameters from the environment: the MALLOC_ variables, and GLIBC_TUNABLES, which wins over them.
import { MiB } from "../../kernel/base/units.ts";
import type { Runtime } from "../runtime.ts";
import { defaultParameters, type Parameters, TUNABLES } from "./tunables.ts";
import type { GlibcVersion } from "./versions.ts";

const PREFIX = "glibc.malloc.";
const HUGE_PAGE = 2 * MiB;

/** The names in GLIBC_TUNABLES that the model follows. */
export const MALLOC_TUNABLES: readonly string[] = Object.keys(TUNABLES).map((name) => PREFIX + name);
/** The older variables that it follows. */
export const MALLOC_VARIABLES: readonly string[] = Object.values(TUNABLES).flatMap(([, variable]) => variable ?? []);

export function parametersFrom(runtime: Runtime, version: GlibcVersion): Parameters {
  const { env } = runtime.process;
  const parameters = defaultParameters();
  const entries = env.GLIBC_TUNABLES ? entriesOf(runtime, env.GLIBC_TUNABLES, version) : [];
  const given = new Set<string>();
  const apply = (name: string, text: string): boolean => {
    const { value, rest } = parseNumber(text);
    if (rest !== "" && version.checksTunables) return false;
    if (TUNABLES[name][0](parameters, value)) given.add(name);
    return true;
  };
  for (const name in TUNABLES) {
    const variable = TUNABLES[name][1];
    const text = variable === undefined ? undefined : env[variable];
    if (text !== undefined && !(name === "check" && text === "")) apply(name, text);
  }
  for (const [key, text] of entries) {
    if (!MALLOC_TUNABLES.includes(key) || apply(key.slice(PREFIX.length), text)) continue;
    runtime.print(`WARNING: ld.so: invalid GLIBC_TUNABLES value \`${text}' for option \`${key}': ignored.\n`);
  }
  if (parameters.hugetlb === 1) useTransparentHugePages(runtime, parameters);
  if (parameters.hugetlb === 2 || parameters.hugetlb === HUGE_PAGE) {
    useEmptyHugePagePool(parameters, version.hugetlbSetsThreshold && !given.has("mmap_threshold"));
  }
  return parameters;
}

/** Names and values. A part without "=" is skipped; but a version that checks wants one in the last, and never two. */
function entriesOf(runtime: Runtime, tunables: string, version: GlibcVersion): [string, string][] {
  const parts = tunables.split(":").map((part) => part.split("="));
  if (version.checksTunables && (parts.at(-1)!.length === 1 || parts.some((part) => part.length > 2))) {
    runtime.print(`WARNING: ld.so: invalid GLIBC_TUNABLES \`${tunables}': ignored.\n`);
    return [];
  }
  return parts.filter((part) => part.length > 1).map(([name, ...value]) => [name, value.join("=")]);
}

/** As strtoul reads it: hex, octal or decimal, up to the first other character, and 0 if there is none. */
function parseNumber(text: string): { value: number; rest: string } {
  const [read, sign, hex, octal, decimal] = /^[ \t]*([-+]?)(?:0x([0-9a-f]*)|0([0-7]*)|([0-9]*))/i.exec(text)!;
  const magnitude = BigInt(hex ? `0x${hex}` : octal ? `0o${octal}` : decimal ?? 0);
  const value = magnitude >= 2 ** 64 ? -1 : Number(BigInt.asIntN(64, sign === "-" ? -magnitude : magnitude));
  return { value, rest: text.slice(read.length) };
}

/** Asking for them is of use only in the mode `madvise`. */
function useTransparentHugePages({ process: { kernel } }: Runtime, parameters: Parameters): void {
  if (kernel.readFile("/sys/kernel/mm/transparent_hugepage/enabled").includes("[madvise]")) {
    parameters.breakUnit = parameters.adviceThreshold = HUGE_PAGE;
  }
}

/** The model reserves no huge pages, so every MAP_HUGETLB would fail. What is left is how glibc prepares for them. */
function useEmptyHugePagePool(parameters: Parameters, setsThreshold: boolean): void {
  parameters.triesHugePool = true;
  parameters.smallestHeap = HUGE_PAGE;
  parameters.heapSize = 4 * HUGE_PAGE;
  if (setsThreshold) TUNABLES.mmap_threshold[0](parameters, HUGE_PAGE);
}
