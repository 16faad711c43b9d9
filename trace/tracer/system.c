// System calls, memory and a lock that need nothing of libc: the sampler's thread is one that libc does not know.

typedef uint8_t u8;
typedef uint32_t u32;
typedef uint64_t u64;

#define KiB 1024ul
#define MiB (1024 * KiB)
#define PAGE (4 * KiB)
#define ADDRESS_LIMIT (1ul << 47)
// Times are in microseconds.
#define MILLISECOND 1000ul

#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)
#define ADD(place, value) __atomic_fetch_add(&(place), value, __ATOMIC_SEQ_CST)
// The other models of thread-local storage call malloc.
#define PER_THREAD static __thread __attribute__((tls_model("initial-exec")))

// The result, or a negative errno.
static long system_call(long number, long a, long b, long c, long d, long e, long f) {
  register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
  __asm__ volatile("syscall"
                   : "+a"(number)
                   : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                   : "rcx", "r11", "memory");
  return number;
}
#define SYS_PADDED(number, a, b, c, d, e, f, ...) \
  system_call(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define SYS(name, ...) SYS_PADDED(SYS_##name, __VA_ARGS__, 0, 0, 0, 0, 0, 0)

// A system call's result in libc's convention.
static long with_errno(long result) {
  if (result >= 0) return result;
  errno = -result;
  return -1;
}

static u64 page_below(u64 address) { return address / PAGE; }
static u64 page_above(u64 address) { return (address + PAGE - 1) / PAGE; }

static u64 microseconds(int clock) {
  struct timespec time = {0, 0};
  SYS(clock_gettime, clock, &time);
  return time.tv_sec * 1000000ul + time.tv_nsec / 1000;
}

// The tracer's own memory is mapped write-only, which x86 can read too. That marks it in /proc/self/maps.
static void *own_memory(u64 bytes) {
  long address = SYS(mmap, 0, bytes, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (address < 0) return NULL;
  SYS(madvise, address, bytes, MADV_NOHUGEPAGE);
  return (void *)address;
}

// Reads a short file as a string, which is empty if there is no such file.
static char *read_text(const char *path, char *text, u64 room) {
  long fd = SYS(open, path, O_RDONLY | O_CLOEXEC);
  long length = fd < 0 ? 0 : SYS(read, fd, text, room - 1);
  if (fd >= 0) SYS(close, fd);
  text[GREATER(length, 0)] = 0;
  return text;
}

// Reads a number in base 10 or 16, and steps over it and the character after it.
static u64 take_number(const char **text, u64 base) {
  for (u64 value = 0;; ++*text) {
    char c = **text;
    u64 digit = c >= '0' && c <= '9' ? c - '0' : c >= 'a' && c <= 'f' ? c - 'a' + 10 : 16;
    if (digit >= base) {
      if (c != 0) ++*text;
      return value;
    }
    value = value * base + digit;
  }
}

static bool starts_with(const char *text, const char *prefix) { return strncmp(text, prefix, strlen(prefix)) == 0; }

// Adds as much of `more` to the string in `text` as there is room for.
static void append(char *text, u64 room, const char *more) {
  u64 used = strlen(text), length = LESSER(strlen(more), room - used - 1);
  memcpy(text + used, more, length);
  text[used + length] = 0;
}

enum { FUTEX_SLEEP = 128, FUTEX_ROUSE = 129 }; // FUTEX_WAIT_PRIVATE and FUTEX_WAKE_PRIVATE

static long sleep_while(int *word, int value, u64 time) {
  struct timespec limit = {time / 1000000, time % 1000000 * 1000};
  return SYS(futex, word, FUTEX_SLEEP, value, &limit);
}

// One lock covers all of the tracer's state, and is held across the wrapped call, so that the trace has the true order.
enum { UNLOCKED, LOCKED, CONTENDED };
static int lock_word;
static bool lock_is_stuck;
// The sampler takes no signals, so however long it holds the lock, it will let go.
static bool sampler_has_lock;

// Gives up after two seconds. The holder may have been stopped by a signal that waits for this thread, as a garbage
// collector's does, and to lose a record is better than to hang the program.
static bool lock(void) {
  for (int spins = 0; spins < 100; spins++) {
    int expected = UNLOCKED;
    if (LOAD(lock_word) == UNLOCKED &&
        __atomic_compare_exchange_n(&lock_word, &expected, LOCKED, false, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED)) {
      return true;
    }
    __builtin_ia32_pause();
  }
  for (int timeouts = 0; __atomic_exchange_n(&lock_word, CONTENDED, __ATOMIC_ACQUIRE) != UNLOCKED;) {
    if (LOAD(lock_is_stuck)) return false;
    if (sleep_while(&lock_word, CONTENDED, 100 * MILLISECOND) != -ETIMEDOUT || LOAD(sampler_has_lock)) continue;
    if (++timeouts == 20) STORE(lock_is_stuck, true);
  }
  return true;
}

static void unlock(void) {
  STORE(lock_is_stuck, false);
  if (__atomic_exchange_n(&lock_word, UNLOCKED, __ATOMIC_RELEASE) == CONTENDED) SYS(futex, &lock_word, FUTEX_ROUSE, 1);
}
