// The reasons for warnings that depend on values: settings that Linux takes without a word, but not as they were meant.
import { MiB, PAGE_SIZE } from "../../kernel/base/units.ts";
import { quote } from "../syntax/errors.ts";
import { sizeMeant } from "../text/sizes.ts";
import { adviceFor, closest, didYouMean } from "../text/suggest.ts";

const MALLOC_VARIABLES = "ARENA_MAX ARENA_TEST CHECK_ MMAP_MAX_ MMAP_THRESHOLD_ PERTURB_ TOP_PAD_ TRIM_THRESHOLD_"
  .split(" ").map((name) => `MALLOC_${name}`);
const MALLOC_TUNABLES = ("arena_max arena_test check hugetlb mmap_max mmap_threshold mxfast perturb tcache_count " +
  "tcache_max tcache_unsorted_limit top_pad trim_threshold").split(" ").map((name) => `glibc.malloc.${name}`);

/** Names that look like options of `spawn`, and what to write for each. */
const NOT_OPTIONS = new Map([
  [/^(uid|user|username|as|root|gid|group_?id|run_?as\w*)$/i, "choose the user with uid=, which is 0 for root"],
  [/memlock/i, "write memlock=64M, or memlock=unlimited"],
  [/rlimit|ulimit|stack/i, "the process sets its own limits, as in 'app: setrlimit(RLIMIT_AS, 100M)'"],
  [/oom/i, "after spawn, write 'echo 500 > /proc/NAME/oom_score_adj'"],
  [
    /mem|ram|limit|max|swap|group|pod|container|slice/i,
    "for a limit, make a cgroup, write its memory.max, and give cgroup=",
  ],
  [/libc|alloc|image/i, "choose the C library with libc="],
]);
const CAPITALISED_OPTION = /^(UID|CGROUP|LIBC|MEMORY|MEM|RAM|SWAP|LIMIT|MEM(ORY)?_(MAX|LIMIT)|RLIMIT_\w+|OOM_\w+)$/;
const OTHER_RUNTIMES =
  /^(MALLOC_CONF|(JE|TC|MI)MALLOC_\w+|_?JAVA_\w*OPT\w*|GO(GC|MEMLIMIT|DEBUG)|NODE_OPTIONS|PYTHONMALLOC)$/;
const SIZE_FILE = /\/memory\.(swap\.)?(max|high|low|min|reclaim)$/;
/** Files whose lines are the same in every state, so that a search which finds none is for a line that is left out. */
const FIXED_FILE = /\/(meminfo|status|smaps_rollup|memory\.stat|memory\.events)$/;

/** Why a variable of `spawn` will not do what it seems to, if so. */
export function doubtEnvironment(name: string, value: string, libc: string): string | undefined {
  if (name === "LD_PRELOAD") {
    return value === ""
      ? undefined
      : "LD_PRELOAD is not modelled, so the process keeps its malloc; libc= chooses another";
  }
  if (OTHER_RUNTIMES.test(name)) {
    return `${name} is for a runtime or an allocator that is not modelled, and does nothing`;
  }
  if (name === "GLIBC_TUNABLES" || MALLOC_VARIABLES.includes(name)) {
    if (!libc.startsWith("glibc")) return `only glibc reads ${name}, so it does nothing with libc=${libc}`;
    if (name !== "GLIBC_TUNABLES") return doubtNumber(name, value);
    return value.split(":").filter((entry) => entry !== "").map(doubtTunable).find((doubt) => doubt);
  }
  const known = [...MALLOC_VARIABLES, "GLIBC_TUNABLES", "LD_PRELOAD"];
  const spelt = name.toUpperCase().replace(/^(M_|MALLOC_)?/, "MALLOC_");
  const near = known.find((variable) => variable === spelt || variable === `${spelt}_`) ?? closest(name, known);
  if (/^(MALLOC|GLIBC)_/i.test(name) || (near && /_/.test(name))) {
    return `malloc does not read ${name}${
      near ? `; did you mean '${near}'?` : `; it reads ${MALLOC_VARIABLES.join(", ")}`
    }`;
  }
  if (/_proxy$/.test(name) || !(/[a-z]/.test(name) || CAPITALISED_OPTION.test(name))) return undefined;
  const advice = adviceFor(name, NOT_OPTIONS) ??
    "spawn has uid=, cgroup=, libc= and memlock=";
  return `${name}= is no option of spawn, and only sets an environment variable; ${advice}`;
}

function doubtTunable(entry: string): string | undefined {
  const [, name, value] = /^([^=]*)(?:=(.*))?$/s.exec(entry)!;
  if (!MALLOC_TUNABLES.includes(name)) {
    if (/^glibc\.(cpu|elision|gmon|mem|pthread|rtld)\./.test(name)) return `the tunable ${quote(name)} is not modelled`;
    const full = `glibc.malloc.${name.split(".").at(-1)}`;
    const hint = MALLOC_TUNABLES.includes(full) ? `; did you mean '${full}'?` : didYouMean(full, MALLOC_TUNABLES);
    return `glibc ignores the tunable ${quote(name)}${hint}`;
  }
  if (value === undefined) return `${name} needs '=' and a value`;
  return value.includes("glibc.") ? "glibc needs ':' between tunables, and ignores the rest" : doubtNumber(name, value);
}

/** glibc reads digits and stops at anything else. */
function doubtNumber(name: string, value: string): string | undefined {
  if (/^-?(0|[1-9]\d*|0x[\da-f]+)$/i.test(value)) return undefined;
  if (/^0\d+$/.test(value)) return `glibc reads ${name}=${value} as octal; leave out the leading zero`;
  const bytes = sizeMeant(value);
  const advice = bytes === undefined ? "write a plain number" : `it knows no units, so write ${bytes}`;
  return `glibc does not read ${quote(value)} in ${name} as a size or a count; ${advice}`;
}

/** Why a write that the file accepts is probably not what was meant, if so. */
export function doubtWrite(path: string, value: string): string | undefined {
  if (!path.startsWith("/proc/") && !path.startsWith("/sys/")) return undefined;
  const file = path.slice(path.lastIndexOf("/") + 1);
  if (value.trim() === "" && SIZE_FILE.test(path)) return `${file} reads an empty line as 0; for no limit, write max`;
  if (/^-?0\d*[1-9]/.test(value)) return `Linux reads ${quote(value)} as octal; leave out the leading zero`;
  if (path.startsWith("/proc/sys/") && file !== "lowmem_reserve_ratio" && /^\d+\s+\S/.test(value)) {
    return `${file} takes the first word, and ignores the rest`;
  }
  return SIZE_FILE.test(path) ? doubtPlainSize(file, value) : undefined;
}

/** Why a size seems to lack its unit, if so. One that is a whole number of pages, and more than a few, was meant. */
export function doubtPlainSize(setting: string, value: string): string | undefined {
  const isSmall = Number(value) < 16 * PAGE_SIZE || (Number(value) < 16 * MiB && Number(value) % PAGE_SIZE !== 0);
  if (!/^[1-9]\d*$/.test(value) || !isSmall) return undefined;
  return `${setting} counts bytes; give ${value} a unit, as in ${value}K or ${value}M`;
}

/** Adds to the kernel's reason for refusing a value: how to write it, and that the old one stands. */
export function explainBadWrite(path: string, value: string, reason: string, contents: string): string {
  const now = contents.trim();
  const isLimit = SIZE_FILE.test(path);
  const standing = now === "" || now.includes("\n") ? "" : ` ${isLimit ? "The limit" : "It"} is still ${now}.`;
  const bytes = sizeMeant(value);
  if (isLimit && /^(-1|unlimited|infinity|none)$/i.test(value)) {
    return `${path} does not take ${value}; write max.${standing}`;
  }
  if (bytes === undefined || !(isLimit || (path.endsWith("_kbytes") && /[a-z]/i.test(value)))) {
    return standing ? `${reason}.${standing}` : reason;
  }
  const power = [4, 3, 2, 1].find((power) => bytes % 1024 ** power === 0) ?? 0;
  const spelt = isLimit ? `${bytes / 1024 ** power}${["", ..."KMGT"][power]}` : `${Math.ceil(bytes / 1024)}, in kB`;
  return `${path} does not take ${value}; write ${spelt}.${standing}`;
}

/** Why a search that found nothing could never have, if so. */
export function doubtEmptySearch(path: string, pattern: string, lines: string[]): string | undefined {
  if (!FIXED_FILE.test(path) || /[\d\\ ]/.test(pattern)) return undefined;
  const fields = lines.map((line) => /^\w*/.exec(line)![0]);
  const word = pattern.replace(/[:^]/g, "");
  return `${path} has no line with ${quote(word)}${didYouMean(word, fields) || `; it has ${fields.join(", ")}`}`;
}
