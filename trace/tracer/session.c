// Starting to trace, going on in the child of a fork, and the way into and out of every wrapper.

int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void), void *library);

// The functions that the wrappers stand in front of. They are looked up at the start, since dlsym takes a lock.
#define WRAPPED(X) \
  X(malloc) X(free) X(calloc) X(realloc) X(memalign) X(aligned_alloc) X(posix_memalign) X(valloc) X(pvalloc) \
  X(mallopt) X(malloc_trim) X(sbrk) X(brk) X(pthread_create) X(__register_atfork) X(execve) X(execvpe) X(fexecve) \
  X(posix_spawn) X(posix_spawnp) X(raise) X(kill) X(abort) X(close) X(unshare) X(setns) X(chroot) X(setuid) \
  X(setreuid) X(setresuid) X(daemon)
#define MEMBER(name) __typeof__(name) *name;
static struct { WRAPPED(MEMBER) } next;
#define NEXT(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

// These are glibc's alone. They are weak, so that a child which is linked with musl still starts.
extern const char *gnu_get_libc_version(void) __attribute__((weak));
extern void _IO_list_lock(void) __attribute__((weak));
extern void _IO_list_unlock(void) __attribute__((weak));
extern void _IO_list_resetlock(void) __attribute__((weak));
#pragma weak dladdr1

static enum { UNRESOLVED, RESOLVING, RESOLVED, STARTED } phase;
static long traced_pid;
static const char *library_path;
static char trace_variable[PATH_MAX + 16] = "BRKMAP_TRACE=";

// Whether this thread is in the tracer, where a call of a wrapper is a signal handler's and goes unrecorded.
PER_THREAD bool is_inside;
// 0 until the thread has been announced. The main thread is 1.
PER_THREAD u32 thread_number;
static u32 thread_count, current_thread;
// Its destructor tells of a thread's end.
static pthread_key_t thread_key;
static void end_thread(void *round);

static void start(void);

static bool is_ready(void) {
  if (__builtin_expect(phase != STARTED, false)) start();
  return phase >= RESOLVED;
}

static void leave(void) {
  unlock();
  is_inside = false;
}

// A thread that was not seen to start, such as one of libc's own, is taken to have a stack of the usual size.
static void switch_thread(void) {
  if (thread_number == 0) {
    RECORD(THREAD_START, thread_number = ++thread_count, 8 * MiB);
    pthread_setspecific(thread_key, (void *)1);
  }
  RECORD(THREAD, current_thread = thread_number);
}

// Whether the call is to be recorded. If so, the lock is held until `leave`.
static bool enter(void) {
  static u8 calls;
  if (!is_ready() || !LOAD(*is_tracing)) return false;
  if (is_inside) return ADD(file_header->lost_calls, 1), false;
  is_inside = true;
  if (!lock()) {
    ADD(file_header->lost_calls, 1);
    return is_inside = false;
  }
  if (!*is_tracing) return leave(), false;
  if (++calls != 0) stamp_if_stale();
  else if (stamp(), sampler.id == 0) sample();
  if (thread_number != current_thread) switch_thread();
  return true;
}

// The child of vfork runs in its parent's memory, where it must not speak for the parent.
static bool is_traced_process(void) { return is_ready() && LOAD(*is_tracing) && SYS(getpid, 0) == traced_pid; }

PER_THREAD bool is_forking, holds_stdio;
// Set within `daemon`, whose parent leaves by a way that no wrapper sees.
PER_THREAD bool exits_after_fork;
// The parent makes the child's first chunk, so that every FORK has a stream, even if the fork fails.
static struct chunk *childs_chunk;

// fork takes the lock on stdio's list next. A thread may hold that while it waits for malloc, so it is taken first.
static void before_fork(void) {
  if ((holds_stdio = thread_count > 1 && _IO_list_lock)) _IO_list_lock();
  if (!(is_forking = enter())) return;
  catch_up_wholly();
  u32 child = ADD(file_header->streams, 1) + 1;
  RECORD(FORK, child);
  childs_chunk = *is_tracing ? claim_chunk(child, 0, PAGE) : NULL;
  begin_sharing();
}

static void after_fork_in_parent(void) {
  if (is_forking) {
    if (childs_chunk) SYS(munmap, childs_chunk, PAGE);
    stamp();
    if (exits_after_fork) record_numbers(EXIT, NULL, 0);
    leave();
  }
  if (holds_stdio) _IO_list_unlock();
}

static void after_fork_in_child(void) {
  if (holds_stdio) _IO_list_resetlock();
  sampler.id = 0;
  *is_tracing = is_forking && childs_chunk;
  if (*is_tracing) {
    stream.bytes = stream.last_address[0] = stream.last_address[1] = 0;
    write_to(childs_chunk);
    main_thread_is_gone = false;
    threads_starting = 0;
    glance.faults = inspection.faults = 0;
    for (int file = PAGEMAP_FILE; file < FILE_COUNT; file++) close_descriptor(file);
    open_descriptors();
    if (!has_pagemap()) ADD(file_header->without_pagemap, 1);
    RECORD(FORKED, traced_pid = SYS(getpid, 0));
    start_sampler();
  }
  if (is_forking) leave();
}

// The tracer's handlers are registered first, so that they run last before a fork and first after it.
int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void), void *library) {
  is_ready();
  if (next.__register_atfork) return next.__register_atfork(prepare, parent, child, library);
  return NEXT(pthread_atfork)(prepare, parent, child);
}

// Whether the program's calls of malloc come here, and go from here to glibc.
static bool uses_glibc_malloc(void) {
  Dl_info first, here, after, libc;
  const Elf64_Sym *symbol = NULL;
  if (!gnu_get_libc_version || !dladdr1) return false;
  dladdr1(dlsym(RTLD_DEFAULT, "malloc"), &first, (void **)&symbol, RTLD_DL_SYMENT);
  dladdr((void *)start, &here);
  dladdr((void *)next.malloc, &after);
  dladdr(dlsym(RTLD_NEXT, "gnu_get_libc_version"), &libc);
  bool is_only_a_stub = symbol && symbol->st_shndx == SHN_UNDEF;
  return (first.dli_fbase == here.dli_fbase || is_only_a_stub) && after.dli_fbase == libc.dli_fbase;
}

// Finds the trace's path, and makes it absolute for children in other folders. An empty one turns tracing off.
static bool find_trace_path(void) {
  char **variable = environ;
  while (*variable && !starts_with(*variable, trace_variable)) variable++;
  static const char message[] = "brkmap: not tracing, since BRKMAP_TRACE does not name a file\n";
  if (!*variable) SYS(write, 2, message, sizeof message - 1);
  const char *path = *variable ? strchr(*variable, '=') + 1 : "";
  if (*path == 0) return false;
  if (*path != '/' && SYS(getcwd, trace_path, sizeof trace_path) > 0) append(trace_path, sizeof trace_path, "/");
  append(trace_path, sizeof trace_path, path);
  append(trace_variable, sizeof trace_variable, trace_path);
  if (*path != '/') *variable = trace_variable;
  return true;
}

static void begin_tracing(void) {
  if (!find_trace_path()) return;
  bool *flag = own_memory(PAGE);
  long result = flag && (readings = own_memory(sizeof *readings)) && make_page_states() ? open_trace() : -ENOMEM;
  if (result < 0) return complain("cannot trace to ", -result);
  SYS(madvise, flag, PAGE, 18); // MADV_WIPEONFORK
  *(is_tracing = flag) = true;
  struct chunk *chunk = claim_chunk(ADD(file_header->streams, 1) + 1, 0, PAGE);
  if (!chunk) return;
  write_to(chunk);
  open_descriptors();
  if (!has_pagemap()) ADD(file_header->without_pagemap, 1);
  Dl_info here;
  library_path = dladdr((void *)start, &here) ? here.dli_fname : NULL;
  traced_pid = SYS(getpid, 0);
  break_heap_first = page_below(SYS(brk, 0));
  if (has_own_malloc) ADD(file_header->own_mallocs, 1);
  thread_number = thread_count = current_thread = 1;
  pthread_key_create(&thread_key, end_thread);
  pthread_setspecific(thread_key, (void *)1);
  record_conditions(gnu_get_libc_version ? gnu_get_libc_version() : "");
  __register_atfork(before_fork, after_fork_in_parent, after_fork_in_child, NULL);
  start_sampler();
}

// Runs at the first call of a wrapper, which may come before any constructor, and even before there is an environment.
__attribute__((constructor)) static void start(void) {
  int saved_errno = errno;
  if (phase == UNRESOLVED) {
    phase = RESOLVING; // Meanwhile malloc returns NULL, which dlsym can live with.
#define RESOLVE(name) next.name = NEXT(name);
    WRAPPED(RESOLVE)
    has_own_malloc = !uses_glibc_malloc();
    phase = RESOLVED;
  }
  if (phase == RESOLVED && environ) {
    phase = STARTED;
    is_inside = true;
    begin_tracing();
    is_inside = false;
  }
  errno = saved_errno;
}
