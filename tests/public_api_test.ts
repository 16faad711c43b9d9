// What users may rely on. Adding a name means adding it here; removing one breaks their programs.
import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { VERSION } from "../cli/version.ts";
import * as library from "../mod.ts";

const read = (file) => Deno.readTextFileSync(new URL(`../${file}`, import.meta.url));
const words = (text) => text.trim().split(/\s+/).sort();

const VALUES = `Kernel Process Libc runScenario errnoName
  ProcessKilled SystemError LimitExceeded UnsupportedCall ScenarioError
  KiB MiB GiB TiB PAGE_SIZE SIZE_MAX PTRDIFF_MAX
  EACCES EAGAIN EBADF EBUSY EEXIST EFAULT EINVAL EIO EISDIR ENOENT ENOMEM ENOTDIR EPERM ERANGE ESRCH
  PROT_NONE PROT_READ PROT_WRITE PROT_EXEC
  MAP_SHARED MAP_PRIVATE MAP_FIXED MAP_ANONYMOUS MAP_32BIT MAP_GROWSDOWN MAP_LOCKED MAP_NORESERVE MAP_POPULATE MAP_STACK
  MAP_FIXED_NOREPLACE MREMAP_MAYMOVE MREMAP_FIXED MREMAP_DONTUNMAP
  MADV_NORMAL MADV_RANDOM MADV_SEQUENTIAL MADV_WILLNEED MADV_DONTNEED MADV_FREE MADV_REMOVE MADV_DONTFORK MADV_DOFORK
  MADV_MERGEABLE MADV_UNMERGEABLE MADV_HUGEPAGE MADV_NOHUGEPAGE MADV_DONTDUMP MADV_DODUMP MADV_WIPEONFORK
  MADV_KEEPONFORK MADV_COLD MADV_PAGEOUT MADV_POPULATE_READ MADV_POPULATE_WRITE MADV_DONTNEED_LOCKED
  RLIMIT_DATA RLIMIT_STACK RLIMIT_RSS RLIMIT_MEMLOCK RLIMIT_AS RLIM_INFINITY
  M_MXFAST M_TRIM_THRESHOLD M_TOP_PAD M_MMAP_THRESHOLD M_MMAP_MAX M_CHECK_ACTION M_PERTURB M_ARENA_TEST M_ARENA_MAX`;

const TYPES = `KernelOptions KernelUsage SpawnOptions MappingUsage ProcessUsage Memory Rlimit
  DeathCause KernelEvent KernelEvents OomCandidate Refusal Region Shortage Signal
  LibcOptions BlockState HeapBlock HeapReport Mallinfo
  Answer Difference ScenarioOptions ScenarioResult ScenarioStep`;

const SYSTEM_CALLS = "brk mmap munmap mprotect mremap madvise getrlimit setrlimit fork exit";
const ACCESSORS = words("Int8 Uint8 Int16 Uint16 Int32 Uint32 Float32 Float64 BigInt64 BigUint64")
  .map((type) => `get${type} set${type}`).join(" ");

const MEMBERS = {
  Kernel: "processes panicked spawn readFile writeFile mkdir dmesg usage on",
  Process: `kernel pid name uid env memory alive stderr usage mappings kill ${SYSTEM_CALLS}`,
  Memory: `read readInto write fill copy touch scan ${ACCESSORS}`,
  Libc:
    `process errno alive malloc free calloc realloc reallocarray memalign aligned_alloc posix_memalign valloc pvalloc
    malloc_usable_size malloc_trim mallopt mallinfo2 malloc_stats memset memmove sbrk alloca frame pthread_create
    pthread_exit heap ${SYSTEM_CALLS}`,
  ProcessKilled: "name process signal cause",
  SystemError: "name errno code",
  LimitExceeded: "name option",
  UnsupportedCall: "name",
  ScenarioError: "name reason line column source format",
};

const FLAGS = {
  run: "--set --max-statements --max-stored-bytes --strace --html",
  check: "--set --max-statements --max-stored-bytes --update",
  explain: "--adj --all --report --json --scenario",
};

function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
}

function oneOfEachClass() {
  const kernel = new library.Kernel({ maxProcesses: 1 });
  const libc = new library.Libc(kernel.spawn(), { allocator: "minix" });
  const mistakes = [
    () => kernel.spawn(),
    () => kernel.readFile("/missing"),
    () => libc.mallinfo2(),
    () => libc.process.memory.getUint8(0),
    () => library.runScenario("?"),
  ];
  return [kernel, libc, libc.process, libc.process.memory, ...mistakes.map(thrownBy)];
}

async function brkmap(...args) {
  const main = import.meta.resolve("../cli/main.ts");
  const { stdout, stderr } = await new Deno.Command(Deno.execPath(), { args: ["run", "-A", main, ...args] }).output();
  return new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
}

describe("the library", () => {
  it("exports these values", () => assertEquals(Object.keys(library).sort(), words(VALUES)));

  it("exports these types", () => {
    const faces = ["kernel", "libc", "scenario"].map((folder) => read(`${folder}/mod.ts`)).join("");
    const listed = [...faces.matchAll(/^export (?:type )?\{(.*?)\}/gms)].flatMap(([, list]) => list.split(","));
    const names = listed.map((entry) => entry.trim().split(" ").at(-1)).filter((name) => name && !(name in library));
    assertEquals(names.sort(), words(TYPES));
  });

  for (const [name, members] of Object.entries(MEMBERS)) {
    it(`gives ${name} these members`, () => {
      const instance = oneOfEachClass().find(({ constructor }) => constructor.name === name);
      const found = [...Object.keys(instance), ...Object.getOwnPropertyNames(Object.getPrototypeOf(instance))];
      assertEquals(found.filter((member) => member !== "constructor").sort(), words(members));
    });
  }
});

describe("the command line", () => {
  it("has these commands", async () => {
    const listed = (await brkmap("--help")).match(/(?<=^ {2})[-\w]+/gm);
    assertEquals(listed, [...Object.keys(FLAGS), "--help", "--version"]);
  });

  for (const [command, flags] of Object.entries(FLAGS)) {
    it(`${command} takes these flags, and its help lists them`, async () => {
      const [refusal, help] = await Promise.all([brkmap(command, "--zzzzzzzz"), brkmap(command, "--help")]);
      assertEquals(refusal.split("there are")[1].match(/--[-\w]+/g).sort(), words(`${flags} --help`));
      assertEquals(help.match(/(?<=^ {2})--[-\w]+/gm).sort(), words(flags));
    });
  }
});

describe("the manifests", () => {
  const manifest = JSON.parse(read("package.json"));

  it("agree with package.json", () => {
    const { name, version, license } = JSON.parse(read("deno.json"));
    assertEquals([name.split("/")[1], version, license], [manifest.name, manifest.version, manifest.license]);
    assertEquals(VERSION, manifest.version);
  });

  it("pin the same fast-check, which Deno then fetches without the other development packages", () => {
    const { imports } = JSON.parse(read("deno.json"));
    assertEquals(imports["fast-check"], `npm:fast-check@${manifest.devDependencies["fast-check"]}`);
  });

  it("name no run-time dependency, and no registry", () => {
    assertEquals(Object.keys(manifest).filter((key) => /dependencies/i.test(key)), ["devDependencies"]);
    assert(!read("package-lock.json").includes('"resolved"'));
  });
});
