// A program's end, and its start of others. A stream ends with its last record, so none of this is needed for a trace
// to be whole: it gets the last pages in, and keeps the tracer in a child whose environment was cleared.

static void record_exit(void) {
  if (!is_traced_process() || !enter()) return;
  catch_up_wholly();
  begin_record(EXIT);
  end_record();
  leave();
}

__attribute__((destructor)) static void at_exit(void) { record_exit(); }

void _exit(int status) {
  record_exit();
  for (;;) SYS(exit_group, status);
}

void _Exit(int status) { _exit(status); }

int daemon(int keeps_folder, int keeps_descriptors) {
  exits_after_fork = is_ready();
  int result = next.daemon(keeps_folder, keeps_descriptors);
  exits_after_fork = false;
  return result;
}

static void before_signal(int signal) {
  bool may_be_fatal =
      signal == SIGKILL || signal == SIGTERM || signal == SIGABRT || signal == SIGSEGV || signal == SIGINT;
  if (is_traced_process() && may_be_fatal && enter()) catch_up_wholly(), leave();
}

int raise(int signal) {
  before_signal(signal);
  return next.raise(signal);
}

int kill(pid_t pid, int signal) {
  if (is_ready() && (pid == traced_pid || pid <= 0)) before_signal(signal);
  return next.kill(pid, signal);
}

void abort(void) {
  before_signal(SIGABRT);
  for (;;) next.abort();
}

// A replay warns of a program that is named here and never starts a stream: a static one, say.
static void record_program(enum tag tag, long pid, const char *path) {
  bool replaces_this = tag == EXEC && is_traced_process();
  if (!enter()) return;
  if (replaces_this) catch_up_wholly();
  else stamp();
  const char *slash = strrchr(path, '/');
  begin_record(tag);
  put(pid);
  if (tag != EXEC_FAILED) put_text(slash ? slash + 1 : path);
  end_record();
  leave();
}

// One call of the exec or the spawn family.
struct launch {
  enum { BY_PATH, BY_SEARCH, BY_DESCRIPTOR, SPAWN_BY_PATH, SPAWN_BY_SEARCH } way;
  const char *path;
  char *const *arguments;
  int fd;
  pid_t *child;
  const posix_spawn_file_actions_t *actions;
  const posix_spawnattr_t *attributes;
};

static int launch_with(const struct launch *call, char *const *environment) {
  if (call->way >= SPAWN_BY_PATH) {
    pid_t child;
    __typeof__(posix_spawn) *spawn = call->way == SPAWN_BY_PATH ? next.posix_spawn : next.posix_spawnp;
    int error = spawn(&child, call->path, call->actions, call->attributes, call->arguments, environment);
    if (error != 0) return error;
    if (call->child) *call->child = child;
    record_program(SPAWN, child, call->path);
    return 0;
  }
  long pid = *is_tracing ? SYS(getpid, 0) : 0;
  record_program(EXEC, pid, call->path);
  if (call->way == BY_DESCRIPTOR) next.fexecve(call->fd, call->arguments, environment);
  else (call->way == BY_PATH ? next.execve : next.execvpe)(call->path, call->arguments, environment);
  record_program(EXEC_FAILED, pid, "");
  return -1;
}

// A sandbox outlasts exec, so there the next program is told not to trace.
static bool is_sandboxed;

static int launch_untraced(const struct launch *call, char *const *environment) {
  u64 count = 0;
  while (environment && environment[count]) count++;
  char *changed[count + 1];
  for (u64 i = 0; i < count; i++)
    changed[i] = starts_with(environment[i], "BRKMAP_TRACE=") ? "BRKMAP_TRACE=" : environment[i];
  changed[count] = NULL;
  return launch_with(call, changed);
}

// Puts back whichever of the tracer's two variables the environment lacks. All is on the stack, as vfork demands.
static int launch(struct launch call, char *const *environment) {
  if (is_sandboxed) return launch_untraced(&call, environment);
  if (!is_ready() || !*is_tracing || !library_path) return launch_with(&call, environment);
  const char *preloaded = "";
  bool names_trace = false;
  u64 count = 0;
  for (; environment && environment[count]; count++) {
    if (starts_with(environment[count], "LD_PRELOAD=")) preloaded = strchr(environment[count], '=') + 1;
    if (starts_with(environment[count], "BRKMAP_TRACE=")) names_trace = true;
  }
  bool has_library = strstr(preloaded, library_path) || strstr(preloaded, "libbrkmap-trace");
  if (has_library && names_trace) return launch_with(&call, environment);

  char preload[sizeof "LD_PRELOAD=:" + strlen(library_path) + strlen(preloaded)], *completed[count + 3];
  u64 kept = 0;
  for (u64 i = 0; i < count; i++) {
    if (has_library || !starts_with(environment[i], "LD_PRELOAD=")) completed[kept++] = environment[i];
  }
  stpcpy(stpcpy(stpcpy(stpcpy(preload, "LD_PRELOAD="), library_path), *preloaded ? ":" : ""), preloaded);
  if (!has_library) completed[kept++] = preload;
  if (!names_trace) completed[kept++] = trace_variable;
  completed[kept] = NULL;
  return launch_with(&call, completed);
}

static int exec(int way, const char *path, char *const *arguments, char *const *environment) {
  return launch((struct launch){.way = way, .path = path, .arguments = arguments}, environment);
}

int execve(const char *path, char *const arguments[], char *const env[]) { return exec(BY_PATH, path, arguments, env); }
int execv(const char *path, char *const arguments[]) { return exec(BY_PATH, path, arguments, environ); }
int execvpe(const char *file, char *const arguments[], char *const env[]) {
  return exec(BY_SEARCH, file, arguments, env);
}
int execvp(const char *file, char *const arguments[]) { return exec(BY_SEARCH, file, arguments, environ); }

int fexecve(int fd, char *const arguments[], char *const env[]) {
  return launch((struct launch){.way = BY_DESCRIPTOR, .path = "a program", .arguments = arguments, .fd = fd}, env);
}

// For the forms that list their arguments. With `has_environment`, one follows the list's NULL.
static int exec_list(int way, const char *path, const char *first, va_list more, bool has_environment) {
  va_list counting;
  va_copy(counting, more);
  u64 count = 0;
  for (const char *argument = first; argument; argument = va_arg(counting, const char *)) count++;
  va_end(counting);
  char *arguments[count + 1];
  arguments[0] = (char *)first;
  for (u64 i = 1; i <= count; i++) arguments[i] = va_arg(more, char *);
  return exec(way, path, arguments, has_environment ? va_arg(more, char *const *) : environ);
}

#define LISTING_FORM(name, way, has_environment) \
  int name(const char *path, const char *first, ...) { \
    va_list more; \
    va_start(more, first); \
    int result = exec_list(way, path, first, more, has_environment); \
    va_end(more); \
    return result; \
  }
LISTING_FORM(execl, BY_PATH, false)
LISTING_FORM(execle, BY_PATH, true)
LISTING_FORM(execlp, BY_SEARCH, false)

int posix_spawn(pid_t *child, const char *path, const posix_spawn_file_actions_t *actions,
                const posix_spawnattr_t *attributes, char *const arguments[], char *const env[]) {
  return launch((struct launch){SPAWN_BY_PATH, path, arguments, -1, child, actions, attributes}, env);
}

int posix_spawnp(pid_t *child, const char *file, const posix_spawn_file_actions_t *actions,
                 const posix_spawnattr_t *attributes, char *const arguments[], char *const env[]) {
  return launch((struct launch){SPAWN_BY_SEARCH, file, arguments, -1, child, actions, attributes}, env);
}
