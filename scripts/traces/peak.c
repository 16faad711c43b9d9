// peak OUT COMMAND...: runs a command, and writes to OUT the most anonymous memory, in bytes, that it and its
// descendants held at once. It looks from outside, every millisecond, and shares no code with the tracer.
#define _GNU_SOURCE
#include <glob.h>
#include <linux/kcmp.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define MOST_PROCESSES 1024

static int pids[MOST_PROCESSES], count;

static void add_children(int parent) {
  char pattern[64];
  glob_t lists;
  snprintf(pattern, sizeof pattern, "/proc/%d/task/*/children", parent);
  if (glob(pattern, 0, NULL, &lists) != 0) return;
  for (size_t i = 0; i < lists.gl_pathc; i++) {
    FILE *list = fopen(lists.gl_pathv[i], "r");
    for (int pid; list && count < MOST_PROCESSES && fscanf(list, "%d", &pid) == 1;) {
      // The child of a vfork is in its parent's memory.
      if (syscall(SYS_kcmp, parent, pid, KCMP_VM, 0, 0) == 0) continue;
      pids[count++] = pid;
      add_children(pid);
    }
    if (list) fclose(list);
  }
  globfree(&lists);
}

static long kilobytes(int pid, const char *file, const char *field) {
  char path[64], line[256];
  long value = 0;
  snprintf(path, sizeof path, "/proc/%d/%s", pid, file);
  FILE *text = fopen(path, "r");
  while (text && fgets(line, sizeof line, text)) {
    if (strncmp(line, field, strlen(field)) == 0) sscanf(line + strlen(field), "%ld", &value);
  }
  if (text) fclose(text);
  return value;
}

// Pss_Anon counts a shared page once in all, but takes a walk through the page tables. So it is read only when the
// sum of RssAnon leaves room for a new peak, and then twice, since a fork or an exit in mid-count shifts the shares.
static long held_above(long peak) {
  long sum = 0, least = 0;
  count = 0;
  add_children(getpid());
  for (int i = 0; i < count; i++) sum += kilobytes(pids[i], "status", "RssAnon:");
  if (count == 1 || sum <= peak) return sum;
  for (int round = 0; round < 2; round++) {
    sum = 0;
    for (int i = 0; i < count; i++) sum += kilobytes(pids[i], "smaps_rollup", "Pss_Anon:");
    if (round == 0 || sum < least) least = sum;
  }
  return least;
}

int main(int argc, char **argv) {
  if (argc < 3) return fputs("usage: peak OUT COMMAND...\n", stderr), 2;
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  if (fork() == 0) return execvp(argv[2], argv + 2), perror(argv[2]), 127;
  long peak = 0;
  while (waitpid(-1, NULL, WNOHANG) >= 0) {
    long held = held_above(peak);
    if (held > peak) peak = held;
    usleep(1000);
  }
  FILE *out = fopen(argv[1], "w");
  return !out || fprintf(out, "%ld\n", peak * 1024) < 0 || fclose(out) != 0;
}
