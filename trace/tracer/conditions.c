// Records what a program starts under: the machine, its limits, and malloc's settings.

enum huge_page_mode { NEVER, WHEN_ADVISED, ALWAYS };
static enum huge_page_mode huge_page_mode;

static u64 number_in(const char *path) {
  char text[32];
  const char *digits = read_text(path, text, sizeof text);
  return take_number(&digits, 10);
}

// The lowest memory.max of this process's cgroup and those above it, or 0.
static u64 memory_limit(void) {
  char groups[1024], path[1100];
  char *group = strstr(read_text("/proc/self/cgroup", groups, sizeof groups), "0::/");
  if (!group) return 0;
  group += strlen("0::");
  u64 lowest = 0;
  for (char *end = strchrnul(group, '\n'); end; end = strrchr(group, '/')) {
    *end = path[0] = 0;
    append(path, sizeof path, "/sys/fs/cgroup");
    append(path, sizeof path, group);
    append(path, sizeof path, "/memory.max");
    u64 limit = number_in(path);
    if (limit != 0 && (lowest == 0 || limit < lowest)) lowest = limit;
  }
  return lowest;
}

// Those that are online, which is what glibc counts for its limit on arenas. The list is like "0-3,8".
static u64 processors(void) {
  char text[256];
  u64 count = 0;
  for (const char *next = read_text("/sys/devices/system/cpu/online", text, sizeof text); *next;) {
    u64 first = take_number(&next, 10);
    count += next > text && next[-1] == '-' ? take_number(&next, 10) - first + 1 : 1;
    if (next[-1] != ',') break;
  }
  if (count != 0) return count;
  u64 allowed[16] = {0};
  SYS(sched_getaffinity, 0, sizeof allowed, allowed);
  for (int bit = 0; bit < 1024; bit++) count += allowed[bit / 64] >> bit % 64 & 1;
  return count;
}

static void record_machine(void) {
  struct sysinfo machine = {0};
  SYS(sysinfo, &machine);
  RECORD(MACHINE, processors(), machine.totalram * machine.mem_unit, machine.totalswap * machine.mem_unit,
         number_in("/proc/sys/vm/overcommit_memory"), huge_page_mode, memory_limit());
}

static void record_setting(const char *setting) {
  begin_record(SETTING);
  put_text(setting);
  end_record();
}

// Of the tunables only malloc's are kept.
static void record_tunables(const char *list) {
  char setting[LONGEST_TEXT] = "GLIBC_TUNABLES";
  for (const char *end; *list; list = *end ? end + 1 : end) {
    end = strchrnul(list, ':');
    if (!starts_with(list, "glibc.malloc.")) continue;
    if (starts_with(list, "glibc.malloc.hugetlb=1") && huge_page_mode != NEVER) huge_pages_may_appear = true;
    append(setting, sizeof setting, strchr(setting, '=') ? ":" : "=");
    append(setting, LESSER(sizeof setting, strlen(setting) + (end - list) + 1), list);
  }
  if (strchr(setting, '=')) record_setting(setting);
}

static void record_settings(void) {
  static const char *const names[] = {
    "MALLOC_ARENA_MAX=", "MALLOC_ARENA_TEST=", "MALLOC_MMAP_MAX_=", "MALLOC_MMAP_THRESHOLD_=",
    "MALLOC_PERTURB_=",  "MALLOC_TOP_PAD_=",   "MALLOC_TRIM_THRESHOLD_=",
  };
  for (char **variable = environ; *variable; variable++) {
    if (starts_with(*variable, "GLIBC_TUNABLES=")) record_tunables(strchr(*variable, '=') + 1);
    for (u64 i = 0; i < sizeof names / sizeof *names; i++) {
      if (starts_with(*variable, names[i])) record_setting(*variable);
    }
  }
}

// 0 for none.
static u64 soft_limit(int resource) {
  struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
  SYS(getrlimit, resource, &limit);
  return limit.rlim_cur >= ADDRESS_LIMIT ? 0 : limit.rlim_cur;
}

static void record_conditions(const char *glibc_version) {
  char text[64], name[16] = "";
  read_text("/sys/kernel/mm/transparent_hugepage/enabled", text, sizeof text);
  huge_page_mode = strstr(text, "[always]") ? ALWAYS : strstr(text, "[madvise]") ? WHEN_ADVISED : NEVER;
  huge_pages_may_appear = huge_page_mode == ALWAYS;
  if (stream.chunk->stream == 1) record_machine();
  record_settings();
  SYS(prctl, PR_GET_NAME, name);
  take_number(&glibc_version, 10);
  begin_record(START);
  put(SYS(getpid, 0));
  put(take_number(&glibc_version, 10));
  put(has_own_malloc);
  put(soft_limit(RLIMIT_AS));
  put(soft_limit(RLIMIT_DATA));
  put_text(name);
  end_record();
  if (SYS(prctl, PR_GET_THP_DISABLE) == 1) RECORD(NO_HUGE_PAGES, 1);
}
