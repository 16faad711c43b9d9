// The statements and calls for files and strings. The recordings hold their results against Linux.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runScenario } from "../../mod.ts";

const BOX = "mkdir /sys/fs/cgroup/box\necho 100M > /sys/fs/cgroup/box/memory.max\nspawn app cgroup=box\n";

/** Holds a scenario against its results, and returns its comments. */
function comments(text, options) {
  const { transcript, differences } = runScenario(text, options);
  assertEquals(differences, []);
  return transcript.split("\n").filter((line) => line.startsWith("#")).map((line) => line.replace(/^#\s*(why: )?/, ""));
}

describe("strings", () => {
  for (const libc of ["glibc", "glibc-2.39", "musl", "minix", "first-fit"]) {
    it(`are copied, measured, compared and printed with ${libc}`, () => {
      comments(`spawn app libc=${libc}
        n = 7
        app: s = strdup("é $n \\"#\\" => \\x41\\tb") => *
        app: strlen(s) => 15
        app: print(s + 3) => ok
        | 7 "#" => A b
        app: t = strndup("hello", 4) => *
        app: memcmp(t, "hell", 5) => 0
        app: memcmp(t, "help", 4) => -1
        app: memcmp("help", t, 4) => 1
        app: memcpy(t, "\\e\\n!", 3) => ok
        app: print(t) => ok
        | \\x1b
        | !l
        app: print(t + 4) => ok
        app: print(NULL) => SIGSEGV`);
    });
  }
});

describe("failure on demand", () => {
  it("fails the allocation asked for, or all from it on, and says so", () => {
    const why = comments(`spawn app
      app: fail_allocation(2)
      app: malloc(1) => *
      app: calloc(1, 1) => NULL ENOMEM
      app: malloc(1) => *
      app: fail_allocation(1, 1)
      app: malloc(1) => NULL ENOMEM
      app: strdup("a") => NULL ENOMEM
      app: fail_allocation(0)
      app: malloc(1) => *`.replace(/^ +/gm, ""));
    assertMatch(why[0], /on demand/);
  });
});

describe("files", () => {
  it("of any size are read and written in one line, within a small cgroup", () => {
    comments(`file /data/big 1T\n${BOX}
      app: read_file("/data/big") => 1T
      app: read_file("/data/big", 5) => 5
      app: write_file("/data/copy", 1T) => 1T
      app: write_file("/data/copy", 4K) => 4K
      app: read_file("/data/none") => -1 ENOENT
      files | grep copy
      | /data/copy 1T + 4K <100M * kB 0 kB disk
      stats | tail -1
      | /box 99M..100M 100M <5M <1M >95M 0 kB 0 kB`);
  });

  it("are written by echo, and read by cat", () => {
    comments(`mkdir -p /dev/shm/a/b => ok
      echo -n one > /dev/shm/a/f => ok
      echo " two" >> /dev/shm/a/f => ok
      cat /dev/shm/a/f
      | one two
      echo x > /dev/shm/none/f => ENOENT
      rmdir /dev/shm/a => ENOTEMPTY
      rm /dev/shm/a/{f,g} => ENOENT
      rm -f /dev/shm/a/f => ok
      rmdir /dev/shm/a/b /dev/shm/a => ok
      mount -t tmpfs -o size=64Mi tmpfs /mnt => EINVAL
      mount -t tmpfs tmpfs /mnt -o noexec,size=1% => ok
      spawn app
      app: write_file("/mnt/x", 10M) => 10M
      app: write_file("/mnt/x", 1M) => -1 ENOSPC
      umount /mnt => ok`);
  });

  it("show in --strace", () => {
    const calls = comments(
      `spawn app
app: fd = open("/dev/shm/x", O_RDWR | O_CREAT | O_CLOEXEC, 0600)
app: open("/no", O_RDONLY)
app: fallocate(fd, FALLOC_FL_KEEP_SIZE, 0, 4K)
app: lseek(fd, -1, SEEK_END)
app: mlockall(MCL_CURRENT | MCL_ONFAULT)
app: prctl(PR_SET_THP_DISABLE, 1)`,
      { strace: true },
    );
    assertEquals(calls.filter((line) => line.includes(") = ")), [
      'open("/dev/shm/x", O_RDWR|O_CREAT|O_CLOEXEC, 0600) = 3',
      'open("/no", O_RDONLY) = -1 ENOENT (No such file or directory)',
      "fallocate(3, FALLOC_FL_KEEP_SIZE, 0, 4096) = 0",
      "lseek(3, -1, SEEK_END) = -1 EINVAL (Invalid argument)",
      "mlockall(MCL_CURRENT|MCL_ONFAULT) = 0",
      "prctl(PR_SET_THP_DISABLE, 1) = 0",
    ]);
  });
});

describe("a new program", () => {
  it("is started by posix_spawn where fork is refused, and by execve in place of all threads", () => {
    const why = comments(`sysctl vm.overcommit_memory=2
spawn app
app: malloc(300M)
app: child = fork() => -1 ENOMEM
app: child = posix_spawn() => ok
child: malloc(8) => 0x5555555592a0
app: thread = pthread_create()
app: execve() => ok
thread: malloc(8) => dead
app: malloc(8) => 0x5555555592a0
heap app | grep -c "in use"
| 2`);
    assert(why.some((line) => line.includes("posix_spawn")));
  });
});

describe("a note", () => {
  it("splits memory.current, and gives the working set", () => {
    const [note] = comments(`file /data/big 1G\n${BOX}app: write_file("/dev/shm/x", 30M)\napp: read_file("/data/big")
cat /sys/fs/cgroup/box/memory.current`);
    assertMatch(note, /6\d\.\d+ MiB is page cache.* 30 MiB is shared memory.* working set.* is 30\.\d+ MiB/);
  });

  const sparse = (first, stride) =>
    `${first}\nspawn app\napp: p = malloc(256M)\nrepeat 128 as i {\napp: poke(p + i * ${stride}, 1)\n}\ngrep RssAnon /proc/app/status`;

  it("says what huge pages would make of a sparse heap, and is right", () => {
    const [, size] = /With transparent huge pages.* about ([\d.]+) MiB/.exec(comments(sparse("", "2M"))[0]);
    comments(`${sparse("echo always > /sys/kernel/mm/transparent_hugepage/enabled", "2M")}\n| RssAnon: ${size}M~1M`);
  });

  it("is left out for a dense heap, and once a mode is chosen", () => {
    assertEquals(comments(sparse("", "4K")), []);
    assertEquals(comments(sparse("echo never > /sys/kernel/mm/transparent_hugepage/enabled", "2M")), []);
  });
});
