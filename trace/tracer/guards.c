// Calls by which a program could lose the tracer, or be hindered by it: closing descriptors that it did not open,
// changing its user, root or namespaces, and entering a sandbox.

// The tracer's descriptors look closed already. They could not be opened again after a change of user or root.
int close(int fd) {
  if (!is_ready()) return with_errno(SYS(close, fd));
  return fd > 0 && own_descriptor_in(fd, fd) ? with_errno(-EBADF) : next.close(fd);
}

#define CLOSE_RANGE_CALL 436

int close_range(unsigned first, unsigned last, int flags) {
  if (first > last) return with_errno(-EINVAL);
  for (u32 own; (own = own_descriptor_in(first, last)); first = own + 1) {
    long result = own > first ? system_call(CLOSE_RANGE_CALL, first, own - 1, flags, 0, 0, 0) : 0;
    if (result < 0 || own == last) return with_errno(result);
  }
  return with_errno(system_call(CLOSE_RANGE_CALL, first, last, flags, 0, 0, 0));
}

void closefrom(int first) {
  if (close_range(GREATER(first, 0), ~0u, 0) != 0) NEXT(closefrom)(first);
}

// Some calls fail in a process with two threads, and others change only the threads that libc knows. So the sampler
// ends before them, and a new one starts afterwards with whatever rights are left.
static bool pause_sampler(void) {
  if (!is_traced_process() || !enter()) return false;
  open_descriptors();
  leave();
  return stop_sampler();
}

static void resume_sampler(bool was_paused) {
  if (was_paused && enter()) start_sampler(), leave();
}

#define WITHOUT_SAMPLER(name, parameters, arguments) \
  int name parameters { \
    bool was_paused = pause_sampler(); \
    int result = next.name arguments; \
    resume_sampler(was_paused); \
    return result; \
  }
WITHOUT_SAMPLER(unshare, (int flags), (flags))
WITHOUT_SAMPLER(setns, (int fd, int type), (fd, type))
WITHOUT_SAMPLER(chroot, (const char *path), (path))
WITHOUT_SAMPLER(setuid, (uid_t user), (user))
WITHOUT_SAMPLER(setreuid, (uid_t real, uid_t effective), (real, effective))
WITHOUT_SAMPLER(setresuid, (uid_t real, uid_t effective, uid_t saved), (real, effective, saved))

// A seccomp filter may kill the program for a call of the tracer's.
static void before_sandbox(void) {
  if (!is_traced_process() || !enter()) return;
  catch_up_wholly();
  stop_tracing(EPERM);
  is_sandboxed = true;
  leave();
  stop_sampler();
}

int prctl(int option, ...) {
  va_list more;
  va_start(more, option);
  long a = va_arg(more, long), b = va_arg(more, long), c = va_arg(more, long), d = va_arg(more, long);
  va_end(more);
  // A filter of NULL only asks whether there is seccomp.
  if (option == PR_SET_SECCOMP && (a == 1 || b != 0)) before_sandbox();
  long result = SYS(prctl, option, a, b, c, d);
  if (option == PR_SET_THP_DISABLE && result == 0 && is_traced_process() && enter())
    RECORD(NO_HUGE_PAGES, a != 0), leave();
  return with_errno(result);
}

// Sees the same calls when they are made by number. All others go straight to the kernel, with no frame on the stack
// and with the registers as libc's `syscall` leaves them, since some return twice.
__attribute__((used, visibility("hidden"))) long brkmap_watched_call(long number, long a, long b, long c, long d) {
  // Not by way of the wrappers: the program may have functions of those names, which would lead back here.
  if (number == SYS_mprotect) return protect(number, (void *)a, b, c, 0);
  if (number != SYS_seccomp) {
    bool was_paused = pause_sampler();
    long result = system_call(number, a, b, 0, 0, 0, 0);
    resume_sampler(was_paused);
    return with_errno(result);
  }
  // Strict mode, or a filter that is not NULL.
  if ((a == 0 && b == 0) || (a == 1 && c != 0)) before_sandbox();
  return with_errno(SYS(seccomp, a, b, c, d));
}

__attribute__((used, visibility("hidden"))) long brkmap_failed_call(long result) { return with_errno(result); }

#define TEXT(number) #number
#define WATCH(number) "cmp $" TEXT(number) ", %rdi\n je brkmap_watched_call\n"
__asm__(".text\n .globl syscall\n .type syscall, @function\n syscall:\n .cfi_startproc\n endbr64\n"
        WATCH(SYS_unshare) WATCH(SYS_setns) WATCH(SYS_mprotect) WATCH(SYS_seccomp)
        "mov %rdi, %rax\n mov %rsi, %rdi\n mov %rdx, %rsi\n mov %rcx, %rdx\n mov %r8, %r10\n mov %r9, %r8\n"
        "mov 8(%rsp), %r9\n syscall\n mov %rax, %rdi\n cmp $-4095, %rax\n jae brkmap_failed_call\n ret\n"
        ".cfi_endproc\n .size syscall, . - syscall\n");
