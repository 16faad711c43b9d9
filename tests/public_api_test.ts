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
  M_MXFAST M_TRIM_THRESHOLD M_TOP_PAD M_MMAP_THRESHOLD M_MMAP_MAX M_CHECK_ACTION M_PERTURB M_ARENA_TEST M_ARENA_MAX
  checkAllocator copyMachine surveyScenario ScenarioWarning DEFAULT_IMAGE LIBC_NAMES EFBIG EMFILE ENAMETOOLONG ENODEV
  ENOSPC ENOTEMPTY EOPNOTSUPP EOVERFLOW ESPIPE FALLOC_FL_KEEP_SIZE FALLOC_FL_PUNCH_HOLE MADV_COLLAPSE MAP_DROPPABLE
  MAP_SHARED_VALIDATE MCL_CURRENT MCL_FUTURE MCL_ONFAULT MFD_CLOEXEC MLOCK_ONFAULT MS_ASYNC MS_INVALIDATE MS_SYNC
  O_APPEND O_CLOEXEC O_CREAT O_EXCL O_RDONLY O_RDWR O_TRUNC O_WRONLY POSIX_FADV_DONTNEED POSIX_FADV_NOREUSE
  POSIX_FADV_NORMAL POSIX_FADV_RANDOM POSIX_FADV_SEQUENTIAL POSIX_FADV_WILLNEED PR_GET_THP_DISABLE PR_SET_THP_DISABLE
  RLIMIT_NOFILE SEEK_CUR SEEK_END SEEK_SET`;

const TYPES = `KernelOptions KernelUsage SpawnOptions MappingUsage ProcessUsage Memory Rlimit
  DeathCause KernelEvent KernelEvents OomCandidate Refusal Region Shortage Signal
  LibcOptions BlockState HeapBlock HeapReport Mallinfo
  Answer Difference ScenarioOptions ScenarioResult ScenarioStep
  LibrarySupport Fault FaultHandler ProgramOptions FileStatus CgroupUsage FileUsage ResourceUsage ProcessImage
  Segment LibcProgramOptions LibcSpawnOptions FailurePlan LiveBlock ArenaLayout LibcName Allocator AllocatorClass
  AllocatorHost HeapWalker ArenaTotals HeapSummary Reservations SystemCalls AllocatorFault AllocatorFaultKind
  WorkloadScore AllocatorVerdict Incident LineResult ScenarioSurvey ScenarioVariable`;

const OTHER_MODULES = {
  trace: "TraceError describeReplay describeTuning isTrace plotReplay replayTrace tuneTrace",
  fit: "describeFit fitScenario fitTrace",
  snapshot: "SnapshotError takeSnapshot",
  oom_log: "LogError explainLog formatExplanation scenarioFromLog",
  report: "Report renderPlot",
};

const SYSTEM_CALLS = `brk mmap munmap mprotect mremap madvise getrlimit setrlimit fork exit execve posix_spawn
  open memfd_create close dup unlink read write pread pwrite lseek fsync fdatasync ftruncate fallocate posix_fadvise
  fstat msync mincore mlock mlock2 munlock mlockall munlockall prctl getrusage`;
const ACCESSORS = words("Int8 Uint8 Int16 Uint16 Int32 Uint32 Float32 Float64 BigInt64 BigUint64")
  .map((type) => `get${type} set${type}`).join(" ");

const MEMBERS = {
  Kernel: `processes panicked spawn readFile writeFile mkdir dmesg usage on
    cpus rmdir rm mount remount umount sync createFile files cgroups cgroup`,
  Process: `kernel pid name uid env memory alive stderr usage mappings kill
    support image cgroup ending scanFile fillFile ${SYSTEM_CALLS}`,
  Memory: `read readInto write fill copy touch scan ${ACCESSORS}
    stringLength compare readString writeString tryRead tryWrite tryReadString onFault getPointer setPointer`,
  LibrarySupport:
    `threads writeStderr abort refuse requireAlive hasHostRoom requireHostRoom loadWord storeWord fill copy
    address softLimit requireThreadSlot addThread removeThread runCode residentBytes peek`,
  Libc:
    `process errno alive malloc free calloc realloc reallocarray memalign aligned_alloc posix_memalign valloc pvalloc
    malloc_usable_size malloc_trim mallopt mallinfo2 malloc_stats memset memmove sbrk alloca frame pthread_create
    pthread_exit heap memcpy memcmp strlen strdup strndup openFrame failAllocation liveBlocks walkHeap arenas
    reservations ${SYSTEM_CALLS}`,
  ProcessKilled: "name process signal cause",
  SystemError: "name errno code",
  LimitExceeded: "name option",
  UnsupportedCall: "name",
  ScenarioError: "name reason line column source format",
};

const SCENARIO_FLAGS = "--set --allocator --max-statements --max-stored-bytes";
const CONDITIONS = "--env --memory-max --ram --swap --cpus --overcommit --thp --rlimit-as --rlimit-data --libc";
const FLAGS = {
  trace: "--output --library --source",
  replay: `${CONDITIONS} --allocator --html --json --scenario`,
  tune: "--cpus --thp --json",
  explain: "--adj --all --report --json --scenario",
  snapshot: "--proc --cgroup",
  run: `${SCENARIO_FLAGS} --strict --strace --html`,
  check: `${SCENARIO_FLAGS} --strict --update`,
  fit: `--vary --from --to --live --json ${SCENARIO_FLAGS} ${CONDITIONS}`,
  playground: "--out --port",
  grade: "--trace --json",
};

function membersOf(object) {
  if ([Object, Error, TypeError, RangeError].some(({ prototype }) => object === prototype)) return [];
  const own = Object.hasOwn(object, "constructor") ? Object.getOwnPropertyNames(object) : Object.keys(object);
  return [...own.filter((name) => name !== "constructor"), ...membersOf(Object.getPrototypeOf(object))];
}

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
  return [kernel, libc, libc.process, libc.process.memory, libc.process.support, ...mistakes.map(thrownBy)];
}

async function brkmap(...args) {
  const main = import.meta.resolve("../cli/main.ts");
  const { stdout, stderr } = await new Deno.Command(Deno.execPath(), { args: ["run", "-A", main, ...args] }).output();
  return new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
}

describe("the library", () => {
  it("exports these values", () => assertEquals(Object.keys(library).sort(), words(VALUES)));

  it("exports these types", () => {
    const faces = ["kernel", "libc", "libc/checker", "scenario"].map((folder) => read(`${folder}/mod.ts`)).join("");
    const listed = [...faces.matchAll(/^export (?:(?:type )?\{(.*?)\}|interface (\w+))/gms)]
      .flatMap(([, list, one]) => one ?? list.split(","));
    const names = listed.map((entry) => entry.trim().split(" ").at(-1)).filter((name) => name && !(name in library));
    assertEquals(names.sort(), words(TYPES));
  });

  for (const [folder, names] of Object.entries(OTHER_MODULES)) {
    it(`exports these from ${folder}/mod.ts`, async () => {
      assertEquals(Object.keys(await import(`../${folder}/mod.ts`)).sort(), words(names));
    });
  }

  for (const [name, members] of Object.entries(MEMBERS)) {
    it(`gives ${name} these members`, () => {
      const instance = oneOfEachClass().find(({ constructor }) => constructor.name === name);
      assertEquals([...new Set(membersOf(instance))].sort(), words(members));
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
      const listed = help.match(/(?<=^ {2}(?:-\S+(?: \w+)?, )?)--[-\w]+/gm);
      // fit's help sends the reader to run's and replay's for the flags that it shares with them.
      assertEquals(listed.sort(), words(command === "fit" ? "--vary --from --to --live --json" : flags));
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

  it("export the same modules", () => {
    const subpaths = ({ exports }) =>
      Object.keys(exports).filter((path) => !["./cli", "./package.json"].includes(path));
    assertEquals(subpaths(manifest), subpaths(JSON.parse(read("deno.json"))));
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
