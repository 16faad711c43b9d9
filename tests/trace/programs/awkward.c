// awkward HOW: does something that is hard on a tracer, and holds 40 MiB that it has written. Failure is status 1.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define MiB (1024 * 1024)
#define REQUIRE(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %m\n", __LINE__), exit(1)))

static char *program;
static volatile int is_over;

static void fill(void) { memset(malloc(40 * MiB), 1, 40 * MiB); }

// Enough calls to need many more chunks of the trace.
static void churn(void) {
  for (int i = 0; i < 100000; i++) free(malloc(i % 500));
}

static void await_success(pid_t child) {
  int status;
  REQUIRE(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

static void plain(void) { fill(); }
static void many_calls(void) { churn(), fill(), puts("done"); }
static void exits_at_once(void) { fill(), _exit(0); }
static void aborts(void) { fill(), abort(); }
// These two make no call that the tracer could see between the writing and the end.
static void crashes(void) { fill(), usleep(200000), *(volatile int *)16 = 0; }
static void is_killed(void) { fill(), usleep(200000), syscall(SYS_kill, getpid(), SIGKILL); }

static void closes_descriptors(void) {
  for (int fd = 3; fd < 1024; fd++) close(fd);
  closefrom(3);
  churn();
  syscall(436, 3, ~0u, 0);
  churn();
  // Whatever numbers the tracer has now get a file of the program's, which must stay empty.
  int own = memfd_create("own", 0);
  REQUIRE(own == 3);
  for (int fd = 990; fd < 1010; fd++) REQUIRE(dup2(own, fd) == fd);
  churn();
  fill();
  REQUIRE(lseek(own, 0, SEEK_END) == 0 && close(1000) == 0);
}

static void *keep_allocating(void *unused) {
  for (unsigned i = 0; !is_over; i++) {
    free(realloc(malloc(i % 20000), i * 7 % 30000));
    if (i % 64 == 0) fclose(fopen("/dev/null", "r")), fflush(NULL);
  }
  return unused;
}

static void forks_among_threads(void) {
  pthread_t threads[3];
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, keep_allocating, NULL);
  for (int i = 0; i < 20; i++) {
    pid_t child = fork();
    if (child == 0) free(malloc(100000)), _exit(0);
    await_success(child);
  }
  is_over = 1;
  for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
  fill();
}

static void forks_without_libc(void) {
  pid_t child = syscall(SYS_fork);
  churn();
  if (child == 0) _exit(0);
  await_success(child);
  fill();
}

static void execs_without_environment(void) {
  char *arguments[] = {program, "plain", NULL}, *nothing[] = {NULL};
  pid_t child;
  REQUIRE(execve("/no/such/program", arguments, nothing) == -1 && errno == ENOENT);
  REQUIRE(posix_spawn(&child, program, NULL, NULL, arguments, nothing) == 0);
  await_success(child);
  if ((child = vfork()) == 0) execle(program, program, "plain", NULL, nothing), _exit(1);
  await_success(child);
  clearenv();
  execl(program, program, "plain", NULL);
}

static void map_in_handler(int signal) {
  (void)signal;
  munmap(mmap(NULL, 8192, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 8192);
}

static void is_interrupted(void) {
  signal(SIGALRM, map_in_handler);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
  churn();
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
  fill();
}

static void *fill_later(void *unused) { return usleep(50000), fill(), unused; }

static void outlives_main_thread(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, fill_later, NULL);
  pthread_exit(NULL);
}

static void ends_last_thread(void) { fill(), usleep(200000), syscall(SYS_exit, 0); }

static void guards_a_block(void) {
  void *block, *used = memset(malloc(100000), 1, 100000), *pin = malloc(50000);
  free(used);
  REQUIRE(posix_memalign(&block, 4096, 65536) == 0 && mprotect(block, 4096, PROT_NONE) == 0);
  usleep(50000);
  fill();
  free(pin);
}

static void keeps_errno_and_contents(void) {
  for (size_t size = 1000; size < 2 * MiB; size += size / 3) {
    free(memset(malloc(3 * size), 7, 3 * size));
    errno = EDOM;
    unsigned char *block = calloc(1, size);
    for (size_t i = 0; i < size; i++) REQUIRE(block[i] == 0), block[i] = i % 251;
    block = realloc(block, 2 * size);
    for (size_t i = 0; i < size; i++) REQUIRE(block[i] == i % 251);
    free(block);
    REQUIRE(errno == EDOM);
  }
  volatile size_t too_much = 1ul << 62;
  REQUIRE(malloc(too_much) == NULL && errno == ENOMEM);
  REQUIRE(mmap(NULL, 0, 0, 0, -1, 0) == MAP_FAILED && errno == EBADF);
  fill();
}

// Linux refuses a new user namespace to a process with two threads, with EINVAL.
static void leaves_namespace(void) {
  REQUIRE(unshare(CLONE_THREAD) == 0);
  if (getuid() == 0) REQUIRE(setuid(65534) == 0);
  churn(), fill(), usleep(200000), syscall(SYS_kill, getpid(), SIGKILL);
}

static void enters_sandbox(void) {
  fill();
  struct sock_filter rules[] = {
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_pwrite64, 0, 1),
    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL),
    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  REQUIRE(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &(struct sock_fprog){4, rules}) == 0);
  churn();
  execl(program, program, "many_calls", NULL);
}

static void runs_out_of_room(void) {
  fill();
  setrlimit(RLIMIT_FSIZE, &(struct rlimit){65536, 65536});
  churn();
}

int main(int argc, char **argv) {
#define WAY(function) {#function, function}
  static const struct { const char *name; void (*function)(void); } ways[] = {
    WAY(plain), WAY(many_calls), WAY(exits_at_once), WAY(aborts), WAY(crashes), WAY(is_killed), WAY(closes_descriptors),
    WAY(forks_among_threads), WAY(forks_without_libc), WAY(execs_without_environment), WAY(is_interrupted),
    WAY(outlives_main_thread), WAY(ends_last_thread), WAY(guards_a_block), WAY(keeps_errno_and_contents),
    WAY(leaves_namespace), WAY(enters_sandbox), WAY(runs_out_of_room),
  };
  program = argv[0];
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  for (size_t i = 0; argc == 2 && i < sizeof ways / sizeof *ways; i++) {
    if (strcmp(argv[1], ways[i].name) == 0) return ways[i].function(), 0;
  }
  return 1;
}
