// deno-fmt-ignore-file
// Made from trace/tracer/ by scripts/embed_tracer.ts. Do not edit.
export const TRACER_SOURCE: string = `// brkmap's tracer: a preloaded library that writes down what a program asks of malloc and of the kernel, and which
// pages it writes. docs/traces.md has the format.
//
//   cc -O2 -shared -fPIC -Wl,-z,now -o libbrkmap-trace.so tracer.c -ldl -lpthread
//   BRKMAP_TRACE=app.trace LD_PRELOAD=$PWD/libbrkmap-trace.so app
//
// The parts make one translation unit, so that the program sees no name but the wrappers'. Each part uses only those
// above it. None of them calls malloc, and none changes errno except as the wrapped function would.
#if !defined(__linux__) || !defined(__x86_64__)
#error "brkmap traces programs on x86-64 Linux only"
#endif

#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <malloc.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <time.h>
#include <unistd.h>

// ---- system.c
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
#define SYS_PADDED(number, a, b, c, d, e, f, ...) \\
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

// Adds as much of \`more\` to the string in \`text\` as there is room for.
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

// ---- descriptors.c
// The files that the tracer keeps open. They have high numbers, out of the program's way. The program may still close
// one or put a file of its own there, so each is checked before use, and opened again if need be.

enum file { TRACE_FILE, PAGEMAP_FILE, STATM_FILE, MAPS_FILE, MEMORY_FILE, FILE_COUNT };

static struct descriptor {
  int number; // 0 if it is not open
  bool is_unavailable;
  u64 device, inode;
} descriptors[FILE_COUNT];

static char trace_path[PATH_MAX];
// Once the main thread has ended, /proc/self no longer shows the process's memory.
static bool main_thread_is_gone;

static bool is_intact(const struct descriptor *held) {
  struct stat status;
  return held->number != 0 && SYS(fstat, held->number, &status) == 0 && status.st_dev == held->device &&
         status.st_ino == held->inode;
}

// Moves a new descriptor up to the end of those that \`select\` can take.
static long move_aside(long fd) {
  struct rlimit limit = {1024, 1024};
  SYS(getrlimit, RLIMIT_NOFILE, &limit);
  long room = LESSER(limit.rlim_cur, 1024);
  long moved = SYS(fcntl, fd, F_DUPFD_CLOEXEC, GREATER(room - 24, room / 2));
  SYS(close, fd);
  return moved;
}

static long open_file(enum file file) {
  static const char *const names[] = {"", "pagemap", "statm", "maps", "mem"};
  if (file == TRACE_FILE) return SYS(open, trace_path, O_RDWR | O_CLOEXEC | O_NOCTTY);
  char path[32] = "";
  append(path, sizeof path, main_thread_is_gone ? "/proc/thread-self/" : "/proc/self/");
  append(path, sizeof path, names[file]);
  return SYS(open, path, O_RDONLY | O_CLOEXEC);
}

// The file's descriptor, or a negative errno.
static long descriptor(enum file file) {
  struct descriptor *held = &descriptors[file];
  if (is_intact(held)) return held->number;
  if (held->is_unavailable) return -EACCES;
  long fd = open_file(file);
  if (fd >= 0) fd = move_aside(fd);
  held->is_unavailable = file != TRACE_FILE && (fd == -EACCES || fd == -ENOENT);
  struct stat status;
  if (fd < 0 || SYS(fstat, fd, &status) < 0) return fd;
  // The path may lead elsewhere by now: to the trace of a later run, say.
  if (file == TRACE_FILE && held->inode != 0 && (status.st_ino != held->inode || status.st_dev != held->device)) {
    SYS(close, fd);
    return -ESTALE;
  }
  *held = (struct descriptor){fd, false, status.st_dev, status.st_ino};
  return fd;
}

static long read_at(enum file file, void *buffer, u64 bytes, u64 offset) {
  long fd = descriptor(file);
  return fd < 0 ? fd : SYS(pread64, fd, buffer, bytes, offset);
}

static void open_descriptors(void) {
  for (int file = 0; file < FILE_COUNT; file++) descriptor(file);
}

static void close_descriptor(enum file file) {
  if (is_intact(&descriptors[file])) SYS(close, descriptors[file].number);
  descriptors[file].number = 0;
  descriptors[file].is_unavailable = false;
}

// The lowest of the tracer's descriptors from \`first\` to \`last\`, or 0.
static u32 own_descriptor_in(u32 first, u32 last) {
  u32 lowest = 0;
  for (const struct descriptor *held = descriptors; held < descriptors + FILE_COUNT; held++) {
    u32 number = held->number;
    if (number >= first && number <= last && (lowest == 0 || number < lowest) && is_intact(held)) lowest = number;
  }
  return lowest;
}

// ---- log.c
// The trace file. All processes share it: each claims chunks at its end, maps them, and writes its stream of records
// there. The pages belong to the file, so nothing waits in a buffer that SIGKILL could lose.

#define FORMAT_VERSION 1
#define FILE_MAGIC "brkmap-trace"
#define CHUNK_MAGIC 0x4b4e4843 // "CHNK"
#define LARGEST_CHUNK (256 * KiB)
#define LONGEST_TEXT 1000
#define LONGEST_RECORD (LONGEST_TEXT + 128)
// Where the kernel's mappings begin and the break's neighbourhood ends. Each side has its own last address.
#define HIGH_ADDRESSES (3ul << 45)

// trace/format/records.ts has the same list, with the fields.
enum tag {
  MALLOC = 1, FREE, CALLOC, REALLOC, MEMALIGN, MALLOPT, TRIM, SBRK,
  BLOCK_WRITTEN, BLOCK_COPIED, BLOCK_BLANK, BLOCK_ADVISE,
  MAP, UNMAP, PROTECT, REMAP, ADVISE, MAP_WRITTEN, MAP_BLANK,
  THREAD, THREAD_START, THREAD_END,
  TIME, MACHINE, SETTING, START, FORK, FORKED, EXEC, EXEC_FAILED, SPAWN, EXIT, NO_HUGE_PAGES,
  REST, REAL, REAL_SHARED, BLOCK_FILLED,
};

static struct file_header {
  char magic[12];
  u32 version;
  u64 claimed; // where the next chunk will go
  u64 length;  // how long the file is known to have been
  u32 streams, lost_calls, stop_errno, own_mallocs, without_pagemap;
} *file_header;

enum chunk_state { LAST, CONTINUED, STOPPED };

struct chunk {
  u32 magic, size, stream, index;
  u64 start_time;
  u64 alive_time; // when the process was last seen to live
  u64 commit;     // the bytes of records, and above them their checksum: one store, so that both are always true
  u64 state;
  u8 records[];
};

static struct stream {
  struct chunk *chunk;
  u8 *next;     // where the next byte goes
  u32 checksum; // of the chunk so far
  u64 bytes;    // of all its chunks
  u64 time, last_address[2];
} stream;

// Whether this process is being traced. The flag is on a page that fork wipes, so that a child which was made without
// the fork handlers cannot write into its parent's chunk.
static bool not_tracing, *is_tracing = &not_tracing;
static u8 discarded[LONGEST_RECORD];

static void complain(const char *problem, int error) {
  char line[512] = "brkmap: ";
  append(line, sizeof line, problem);
  append(line, sizeof line - 64, trace_path);
  append(line, sizeof line,
         error == ENOSPC || error == EDQUOT ? ": the disk is full\\n"
         : error == EFBIG                   ? ": it has reached the limit on a file's size\\n"
         : error == EACCES || error == EROFS ? ": permission denied\\n"
         : error == ENOENT                  ? ": no such file or folder\\n"
         : error == ENOMEM                  ? ": no memory for the tracer\\n"
         : error == EMFILE                  ? ": too many open files\\n"
         : error == EEXIST                  ? ": it exists, and is no trace of this version\\n"
         : error == EPERM                   ? ": the program has put itself in a sandbox\\n"
                                            : ": it cannot be written or mapped\\n");
  SYS(write, 2, line, strlen(line));
}

// Ends this process's trace. The program goes on.
static void stop_tracing(int error) {
  if (!*is_tracing) return;
  STORE(*is_tracing, false);
  if (stream.chunk) STORE(stream.chunk->state, STOPPED);
  if (__atomic_exchange_n(&file_header->stop_errno, error, __ATOMIC_SEQ_CST) == 0)
    complain("stopped tracing to ", error);
}

// FNV-1a.
static u32 add_to_checksum(u32 checksum, const u8 *from, const u8 *to) {
  while (from < to) checksum = (checksum ^ *from++) * 16777619;
  return checksum;
}

// Writes zeros, so that a full disk is an error now and not SIGBUS at the first store.
static long reserve_on_disk(long fd, u64 offset, u64 size) {
  static u8 zeros[64 * KiB];
  struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
  SYS(getrlimit, RLIMIT_FSIZE, &limit);
  if (offset + size > limit.rlim_cur) return -EFBIG; // The write would raise SIGXFSZ.
  for (u64 done = 0; done < size;) {
    long written = SYS(pwrite64, fd, zeros, LESSER(size - done, sizeof zeros), offset + done);
    if (written < 0 && written != -EINTR) return written;
    done += GREATER(written, 0);
  }
  return 0;
}

// A new chunk, or NULL once tracing has been stopped.
static struct chunk *claim_chunk(u32 stream_number, u32 index, u64 size) {
  long fd = descriptor(TRACE_FILE);
  u64 offset = ADD(file_header->claimed, size);
  long result = fd < 0 ? fd : reserve_on_disk(fd, offset, size);
  if (result == 0) result = SYS(mmap, 0, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);
  if (result < 0) return stop_tracing(-result), NULL;
  for (u64 seen = LOAD(file_header->length); seen < offset + size;) {
    __atomic_compare_exchange_n(&file_header->length, &seen, offset + size, true, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  }
  struct chunk *chunk = (struct chunk *)result;
  u64 now = microseconds(CLOCK_MONOTONIC);
  *chunk = (struct chunk){.size = size, .stream = stream_number, .index = index, .start_time = now, .alive_time = now};
  chunk->commit = (u64)add_to_checksum(2166136261, (u8 *)&chunk->size, (u8 *)&chunk->alive_time) << 32;
  STORE(chunk->magic, CHUNK_MAGIC);
  return chunk;
}

static void write_to(struct chunk *chunk) {
  if (stream.chunk) SYS(munmap, stream.chunk, stream.chunk->size);
  stream.chunk = chunk;
  stream.checksum = chunk->commit >> 32;
  stream.bytes += chunk->size;
  stream.time = chunk->start_time;
}

// Chunks grow with the stream, so that a short process wastes little and a long one seldom comes here.
static void continue_stream(void) {
  u64 size = LESSER(page_above(stream.bytes / 8) * PAGE, LARGEST_CHUNK);
  struct chunk *chunk = claim_chunk(stream.chunk->stream, stream.chunk->index + 1, size);
  if (!chunk) return;
  STORE(stream.chunk->state, CONTINUED);
  write_to(chunk);
}

static u8 *end_of_records(void) { return stream.chunk->records + (u32)stream.chunk->commit; }

static void begin_record(enum tag tag) {
  u64 room = tag == SETTING || tag == START || tag == EXEC || tag == SPAWN ? LONGEST_RECORD : 128;
  if (*is_tracing && end_of_records() + room > (u8 *)stream.chunk + stream.chunk->size) continue_stream();
  stream.next = *is_tracing ? end_of_records() : discarded;
  *stream.next++ = tag;
}

static void put(u64 value) {
  u8 *next = stream.next;
  for (; value >= 128; value >>= 7) *next++ = value | 128;
  *next++ = value;
  stream.next = next;
}

static u64 zigzag(int64_t value) { return (u64)value << 1 ^ (u64)(value >> 63); }

// An address that is a multiple of 16, as a step from the last one on its side.
static void put_address(u64 address) {
  address %= ADDRESS_LIMIT;
  bool side = address >= HIGH_ADDRESSES;
  put(zigzag(address / 16 - stream.last_address[side]) * 2 + side);
  stream.last_address[side] = address / 16;
}

static void put_text(const char *text) {
  u64 length = LESSER(strlen(text), LONGEST_TEXT);
  put(length);
  memcpy(stream.next, text, length);
  stream.next += length;
}

static void end_record(void) {
  if (!*is_tracing) return;
  stream.checksum = add_to_checksum(stream.checksum, end_of_records(), stream.next);
  STORE(stream.chunk->commit, (u64)stream.checksum << 32 | (stream.next - stream.chunk->records));
}

static void record_numbers(enum tag tag, const u64 *numbers, u64 count) {
  begin_record(tag);
  for (u64 i = 0; i < count; i++) put(numbers[i]);
  end_record();
}
#define RECORD(tag, ...) record_numbers(tag, (u64[]){__VA_ARGS__}, sizeof((u64[]){__VA_ARGS__}) / sizeof(u64))

// Begins a record about the pages from \`first\` up to \`end\`.
static void begin_pages(enum tag tag, u64 first, u64 end) {
  begin_record(tag);
  put_address(first * PAGE);
  put(end - first);
}

// Says that the records which follow are of now. The times are what orders one process's records among another's.
static void stamp(void) {
  if (!*is_tracing) return;
  begin_record(TIME); // This may begin a chunk, which sets the time.
  u64 now = microseconds(CLOCK_MONOTONIC);
  now = GREATER(now, stream.time);
  put(now - stream.time);
  stream.chunk->alive_time = stream.time = now;
  end_record();
}

static void stamp_if_stale(void) {
  if (stream.chunk->alive_time != stream.time) stamp();
}

static long map_file_header(long fd) {
  struct file_header header = {.version = FORMAT_VERSION, .claimed = PAGE, .length = PAGE}, found;
  memcpy(header.magic, FILE_MAGIC, sizeof header.magic);
  long length = SYS(pread64, fd, &found, sizeof found, 0);
  if (length < 0) return length;
  if (length == 0) {
    long result = reserve_on_disk(fd, 0, PAGE);
    if (result == 0) result = SYS(pwrite64, fd, &header, sizeof header, 0);
    if (result < 0) return SYS(ftruncate, fd, 0), result;
  } else if (length != sizeof found || memcmp(&found, &header, 16) != 0) {
    return -EEXIST;
  }
  return SYS(mmap, 0, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

// Makes the trace, or joins one that is there: nothing is ever overwritten. Returns 0 or a negative errno.
static long open_trace(void) {
  long created = SYS(open, trace_path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOCTTY, 0666);
  if (created < 0) return created;
  SYS(close, created);
  long fd = descriptor(TRACE_FILE);
  if (fd < 0) return fd;
  // Two processes may find the file empty at once. A holder that has been stopped is not waited for long.
  for (int tries = 0, never = 0; tries < 1000 && SYS(flock, fd, LOCK_EX | LOCK_NB) == -EWOULDBLOCK; tries++) {
    sleep_while(&never, 0, MILLISECOND);
  }
  long header = map_file_header(fd);
  SYS(flock, fd, LOCK_UN);
  if (header < 0) return header;
  file_header = (struct file_header *)header;
  return 0;
}

// ---- ranges.c
// What the tracer knows of the address space: ranges of pages, in order. Whatever is in none of them is "the rest".

enum range_kind {
  HEAP,        // malloc's, with blocks side by side. The heap at the break is not listed.
  BLOCK,       // one large block in a mapping of its own, or what the program took with sbrk
  STACK,       // a thread's
  PRIVATE_MAP, // this and the next two are the program's own mappings, which a replay repeats
  SHARED_MAP,
  FILE_MAP, // shared, of a file: only its size matters
};

struct range {
  u64 first, end;
  enum range_kind kind;
  int protection;
};

static struct range *ranges;
static u64 range_count, range_room;
// The pages of the heap that was last allocated from, which saves a search.
static u64 known_heap_first, known_heap_end;

static bool is_programs_mapping(const struct range *range) { return range->kind >= PRIVATE_MAP; }

// Whether every page of it is to be reported when it is first written.
static bool is_watched(const struct range *range) {
  return (range->kind == BLOCK || range->kind == PRIVATE_MAP || range->kind == SHARED_MAP) &&
         (range->protection & PROT_WRITE);
}

// The index of the range that holds \`page\`, or else of the first after it.
static u64 range_from(u64 page) {
  u64 low = 0, high = range_count;
  while (low < high) {
    u64 middle = (low + high) / 2;
    if (ranges[middle].end <= page) low = middle + 1;
    else high = middle;
  }
  return low;
}

static struct range *range_at(u64 page) {
  u64 index = range_from(page);
  return index < range_count && ranges[index].first <= page ? &ranges[index] : NULL;
}

// The part of a range, or of the gap before one, that begins at \`page\` and ends by \`end\`. A gap has no protection.
static bool piece_at(u64 page, u64 end, struct range *piece) {
  u64 index = range_from(page);
  bool is_range = index < range_count && ranges[index].first <= page;
  if (is_range)
    *piece = (struct range){page, LESSER(ranges[index].end, end), ranges[index].kind, ranges[index].protection};
  else *piece = (struct range){page, index < range_count ? LESSER(ranges[index].first, end) : end, HEAP, 0};
  return is_range;
}

static bool insert_range(u64 index, struct range range) {
  if (range_count == range_room) {
    u64 bytes = range_room * sizeof range, more = bytes ? 2 * bytes : 3 * PAGE;
    long moved = bytes ? SYS(mremap, ranges, bytes, more, MREMAP_MAYMOVE) : (long)own_memory(more);
    if (moved <= 0) return stop_tracing(ENOMEM), false;
    ranges = (struct range *)moved;
    range_room = more / sizeof range;
  }
  memmove(ranges + index + 1, ranges + index, (range_count++ - index) * sizeof range);
  ranges[index] = range;
  return true;
}

// Makes \`page\` a boundary between ranges, and returns the index of the first range from there on.
static u64 split_ranges(u64 page) {
  u64 index = range_from(page);
  if (index == range_count || ranges[index].first >= page) return index;
  struct range upper = ranges[index];
  upper.first = page;
  if (insert_range(index + 1, upper)) ranges[index].end = page;
  return index + 1;
}

static void remove_ranges(u64 first, u64 end) {
  if (first >= end) return;
  u64 from = split_ranges(first), to = split_ranges(end);
  if (from >= to) return;
  memmove(ranges + from, ranges + to, (range_count - to) * sizeof *ranges);
  range_count -= to - from;
  known_heap_end = 0;
}

// Removes ranges, and tells the replay of those that it has mapped.
static void unmap_ranges(u64 first, u64 end) {
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    if (!piece_at(page, end, &piece) || !is_programs_mapping(&piece)) continue;
    begin_pages(UNMAP, piece.first, piece.end);
    end_record();
  }
  remove_ranges(first, end);
}

static bool can_join(const struct range *lower, const struct range *upper) {
  return lower->end == upper->first && lower->kind == upper->kind && lower->protection == upper->protection;
}

// Like neighbours are joined, which keeps the list short when thousands of blocks are mapped one below another.
static void add_range(struct range range) {
  if (range.first >= range.end) return;
  unmap_ranges(range.first, range.end);
  u64 index = range_from(range.first);
  if (index > 0 && can_join(&ranges[index - 1], &range)) ranges[index - 1].end = range.end;
  else if (index < range_count && can_join(&range, &ranges[index])) ranges[index].first = range.first;
  else insert_range(index, range);
}

// ---- page_states.c
// A byte for each page of the address space, in leaves that are made when first needed: 0.025% of the memory in use.

// The kernel tells whether a page has been written, but only once. malloc hands out pages that an earlier block has
// made resident, and with other settings they would be fresh; so for those, the contents have to tell.
enum page_state {
  UNSEEN,    // in a watched range, the same as PENDING; in a heap, not part of a large block
  PENDING,   // unwritten for as long as the kernel says so
  DROPPED,   // the same, and it would be resident but for the tracer
  POISONED,  // unwritten for as long as it holds nothing but POISON
  MARKED,    // unwritten for as long as POISON is in two places: quicker, but blind to a stray write
  ZEROED,    // unwritten for as long as it holds nothing but zeros
  WRITTEN,   // reported
  INHERITED, // reported before the latest fork: to be reported again when this process has a copy of its own
};

#define JUDGED_BY_CONTENTS (1 << POISONED | 1 << MARKED | 1 << ZEROED)

// No program is likely to fill a page with this word, and it is no valid pointer.
#define POISON 0xb7c3a1d59e6b82f4ul
#define LEAF_PAGES (1ul << 18)
#define LEAF_COUNT (ADDRESS_LIMIT / PAGE / LEAF_PAGES)

static u8 **leaves;
// The numbers of the leaves that there are, in no order.
static u32 *leaves_made;
static u64 leaf_count, dropped_pages;

static bool make_page_states(void) {
  leaves = own_memory(LEAF_COUNT * sizeof *leaves);
  leaves_made = own_memory(LEAF_COUNT * sizeof *leaves_made);
  return leaves && leaves_made;
}

static u8 *leaf_of(u64 page) { return page / LEAF_PAGES < LEAF_COUNT ? leaves[page / LEAF_PAGES] : NULL; }

static enum page_state state_of(u64 page) {
  u8 *leaf = leaf_of(page);
  return leaf ? leaf[page % LEAF_PAGES] : UNSEEN;
}

// Where the pages in the same state as \`page\` end: at \`end\` at the latest, and never beyond its leaf.
static u64 end_of_run(u64 page, u64 end) {
  u64 base = page - page % LEAF_PAGES, limit = LESSER(end - base, LEAF_PAGES), at = page - base;
  const u8 *leaf = leaf_of(page);
  if (!leaf) return base + limit;
  u8 state = leaf[at];
  for (u64 eight; at + 8 <= limit; at += 8) {
    memcpy(&eight, leaf + at, 8);
    if (eight != state * 0x0101010101010101ul) break;
  }
  while (at < limit && leaf[at] == state) at++;
  return base + at;
}

static void set_states(u64 first, u64 end, enum page_state state) {
  end = LESSER(end, ADDRESS_LIMIT / PAGE);
  for (u64 page = first, next; page < end; page = next) {
    next = end_of_run(page, end);
    if (state_of(page) == state) continue;
    if (!leaf_of(page)) {
      if (!(leaves[page / LEAF_PAGES] = own_memory(LEAF_PAGES))) return stop_tracing(ENOMEM);
      leaves_made[leaf_count++] = page / LEAF_PAGES;
    }
    if (state_of(page) == DROPPED) dropped_pages -= next - page;
    if (state == DROPPED) dropped_pages += next - page;
    memset(leaf_of(page) + page % LEAF_PAGES, state, next - page);
  }
}

// Gives the pages in any of a set of states, which has a bit for each, another state.
static void replace_states(u64 first, u64 end, u32 states, enum page_state state) {
  for (u64 page = first, next; page < end; page = next) {
    next = end_of_run(page, end);
    if (states >> state_of(page) & 1) set_states(page, next, state);
  }
}

// For pages that the kernel has moved. The two places do not overlap.
static void copy_states(u64 to, u64 from, u64 count) {
  for (u64 page = from, next; page < from + count; page = next) {
    next = end_of_run(page, from + count);
    set_states(to + (page - from), to + (next - from), state_of(page));
  }
}

static void mark_all_inherited(void) {
  for (u64 i = 0; i < leaf_count; i++) {
    replace_states(leaves_made[i] * LEAF_PAGES, (leaves_made[i] + 1) * LEAF_PAGES, 1 << WRITTEN, INHERITED);
  }
}

// ---- pagemap.c
// Asks the kernel about pages, and reads their contents.

// Bits of an entry in /proc/self/pagemap. A page that was only read is the kernel's zero page, and one that fork has
// shared is another process's too: neither is exclusive.
#define PRESENT (1ul << 63)
#define SWAPPED (1ul << 62)
#define OF_FILE (1ul << 61)
#define EXCLUSIVE (1ul << 56)
#define PAGEMAP_SCAN_REQUEST 0xc0606610
#define ENTRIES_AT_ONCE 2048
#define BLOCK_ENDS 16384
#define HUGE_PAGE_PAGES 512

// How much trouble to take over pages that are judged by their contents.
enum peeking {
  NO_PEEKING,
  // Through /proc/self/mem, since the program may have protected or unmapped them behind the tracer's back.
  PEEK_SAFELY,
  // For a block that the caller is giving back, or whose pages have just been seen to be there.
  PEEK_DIRECTLY,
};

// What has been read of the pagemap and of memory. It goes stale, so each look begins with \`forget_readings\`.
static struct readings {
  u64 first_entry, end_entry, first_page, end_page;
  u64 entries[ENTRIES_AT_ONCE];
  u64 pages[16][PAGE / 8];
  u64 block_ends[BLOCK_ENDS]; // These do not go stale.
} *readings;

static bool huge_pages_may_appear;
// The page at which malloc's heap at the break begins.
static u64 break_heap_first;

static void forget_readings(void) { readings->end_entry = readings->end_page = 0; }

// The pagemap is missing without /proc, and is closed to the child of a process that has changed its user.
static bool has_pagemap(void) { return !descriptors[PAGEMAP_FILE].is_unavailable; }

// mincore stands in for it, though it cannot tell a page that was read, or is shared, from one that was written.
static void read_entries_by_mincore(u64 page, u64 count) {
  u8 *resident = (u8 *)readings->entries;
  if (SYS(mincore, page * PAGE, count * PAGE, resident) < 0) memset(resident, 0, count);
  while (count-- > 0) readings->entries[count] = resident[count] & 1 ? PRESENT | EXCLUSIVE : 0;
}

// A page's entry. Those up to \`end\` are read with it.
static u64 entry_of(u64 page, u64 end) {
  if (page < readings->first_entry || page >= readings->end_entry) {
    u64 count = LESSER(end - page, ENTRIES_AT_ONCE);
    if (read_at(PAGEMAP_FILE, readings->entries, count * 8, page * 8) != (long)count * 8) {
      read_entries_by_mincore(page, count);
    }
    readings->first_entry = page;
    readings->end_entry = page + count;
  }
  return readings->entries[page - readings->first_entry];
}

// Steps over pages that were never touched, of which a reservation can have billions. Linux has had a way since 6.7.
static u64 skip_untouched(u64 page, u64 end) {
  if (end - page <= ENTRIES_AT_ONCE || (page >= readings->first_entry && page < readings->end_entry)) return page;
  enum { IS_PRESENT = 1 << 3, IS_SWAPPED = 1 << 4 };
  struct { u64 start, end, categories; } found;
  struct {
    u64 size, flags, start, end, walk_end, regions, region_count, most_pages, inverted, all_of, any_of, returned;
  } scan = {sizeof scan, .start = page * PAGE, .end = end * PAGE, .regions = (u64)&found, .region_count = 1,
            .most_pages = 1, .any_of = IS_PRESENT | IS_SWAPPED, .returned = IS_PRESENT};
  long fd = descriptor(PAGEMAP_FILE);
  long count = fd < 0 ? fd : SYS(ioctl, fd, PAGEMAP_SCAN_REQUEST, &scan);
  return count < 0 ? page : count == 0 ? end : found.start / PAGE;
}

static bool is_own_copy(u64 entry) { return !(entry & OF_FILE) && (entry & (EXCLUSIVE | SWAPPED)); }

// NULL if the page cannot be read. Those up to \`end\` may be read with it.
static const u64 *contents_of(u64 page, u64 end, enum peeking peeking) {
  if (peeking == PEEK_DIRECTLY) return (const u64 *)(page * PAGE);
  if (page < readings->first_page || page >= readings->end_page) {
    long bytes =
        read_at(MEMORY_FILE, readings->pages, LESSER((end - page) * PAGE, sizeof readings->pages), page * PAGE);
    if (bytes < (long)PAGE) return NULL;
    readings->first_page = page;
    readings->end_page = page + bytes / PAGE;
  }
  return readings->pages[page - readings->first_page];
}

// Marks a page where sequential writing would enter it, and where writing at a stride of pages from \`block\` would.
static void mark_page(u64 *words, u64 block) {
  words[0] = words[block % PAGE / 8] = POISON;
  words[1] = POISON ^ block % PAGE / 8;
}

// Whether a page still holds what its state says.
static bool is_unchanged(enum page_state state, const u64 *words) {
  if (!words || words[0] != (state == ZEROED ? 0 : POISON)) return false;
  if (state == MARKED) return (words[1] ^ POISON) < PAGE / 8 && words[words[1] ^ POISON] == POISON;
  return memcmp(words, words + 1, PAGE - 8) == 0;
}

static bool is_blank(u64 page, u64 end) { return is_unchanged(ZEROED, contents_of(page, end, PEEK_SAFELY)); }

// ---- looking.c
// Finds the pages that the program has written, and reports each once.

// Pages that are yet to be reported, in the hope that the run goes on.
static struct { enum tag tag; u64 first, end; } unreported;

static void record_pages(enum tag tag, u64 first, u64 end, enum page_state state) {
  if (first == end) return;
  stamp_if_stale();
  begin_pages(tag, first, end);
  end_record();
  set_states(first, end, state);
}

// One write makes all of a huge page resident. The parts that still hold zeros are reported as blank, so that a replay
// without huge pages can leave them out. A huge page of nothing but zeros was most likely cleared by the program.
static void record_huge_page(enum tag tag, u64 first) {
  u64 end = first + HUGE_PAGE_PAGES;
  for (u64 page = first, next; page < end; page = next) {
    bool is_zero = is_blank(page, end);
    for (next = page + 1; next < end && is_blank(next, end) == is_zero;) next++;
    if (is_zero && next - page < HUGE_PAGE_PAGES)
      record_pages(tag == MAP_WRITTEN ? MAP_BLANK : BLOCK_BLANK, page, next, ZEROED);
    else record_pages(tag, page, next, WRITTEN);
  }
}

// A block in a heap starts anywhere in a page, so what spills into one more page here may fit without it under other
// settings. Hence the last page of a run is measured to 16 bytes, with the block's partial page if that comes next.
struct last_page {
  u64 page, blank, unwritten;
};

// The latest of them, where the program may still be writing.
static struct last_page last_pages[32];

// Where a large block that was lately allocated ends, if that is in this page.
static u64 *block_end_in(u64 page) { return &readings->block_ends[(page + page / BLOCK_ENDS * 4099) % BLOCK_ENDS]; }

static u64 unwritten_bytes(struct last_page last) {
  u64 start = last.page * PAGE, end = *block_end_in(last.page + 1);
  if (page_below(end) != last.page + 1 || state_of(last.page + 1) != UNSEEN) end = start + PAGE;
  for (u64 at = end / 8 * 8; at > start; at -= 8) {
    const u64 *words = contents_of(page_below(at - 8), page_below(at - 8) + 1, PEEK_SAFELY);
    if (!words || words[(at - 8) % PAGE / 8] != last.blank) return (end - at) / 16 * 16;
  }
  return 0; // A page of nothing but zeros was filled with them.
}

static void record_filled(u64 first, struct last_page last) {
  stamp_if_stale();
  begin_pages(BLOCK_FILLED, first, last.page + 1);
  put(last.unwritten);
  end_record();
}

static void measure_again(struct last_page *last) {
  if (last->unwritten == 0 || state_of(last->page) != WRITTEN) return;
  u64 unwritten = unwritten_bytes(*last);
  if (unwritten >= last->unwritten) return;
  last->unwritten = unwritten;
  record_filled(last->page, *last);
}

// Reports the run if it may go on from a block's beginning, and ends short. Returns whether it did.
static bool report_filled(u64 first, u64 end) {
  static u8 turn;
  const struct range *range = range_at(first);
  enum page_state before = state_of(first - 1);
  if (first == end || (range && range->kind != HEAP) || (before != UNSEEN && before != WRITTEN)) return false;
  struct last_page last = {end - 1, state_of(end - 1) == POISONED ? POISON : 0, 0};
  if ((last.unwritten = unwritten_bytes(last)) == 0) return false;
  record_filled(first, last);
  set_states(first, end, WRITTEN);
  last_pages[turn++ % 32] = last;
  return true;
}

static void flush_reports(void) {
  u64 first = unreported.first, end = unreported.end;
  if (huge_pages_may_appear && unreported.tag != BLOCK_COPIED) {
    u64 huge = (first + HUGE_PAGE_PAGES - 1) / HUGE_PAGE_PAGES * HUGE_PAGE_PAGES;
    for (; huge + HUGE_PAGE_PAGES <= end; first = huge += HUGE_PAGE_PAGES) {
      record_pages(unreported.tag, first, huge, WRITTEN);
      record_huge_page(unreported.tag, huge);
    }
  }
  if (unreported.tag != BLOCK_WRITTEN || !report_filled(first, end)) record_pages(unreported.tag, first, end, WRITTEN);
  unreported.first = unreported.end = 0;
}

static void report(enum tag tag, u64 page) {
  if (tag != unreported.tag || page != unreported.end) {
    flush_reports();
    unreported.tag = tag;
    unreported.first = page;
  }
  unreported.end = page + 1;
}

// Reports what has been written in a watched range or a heap, and returns how many pages that was. In a heap,
// \`for_copies\` adds the pages of small blocks.
static u64 look_at(struct range range, enum peeking peeking, bool for_copies) {
  u64 found = 0;
  for (u64 page = range.first; page < range.end;) {
    enum page_state state = state_of(page);
    u64 next = end_of_run(page, range.end);
    bool is_copy = state == INHERITED || (state == UNSEEN && range.kind == HEAP);
    bool needs_peek = JUDGED_BY_CONTENTS >> state & 1;
    if (state == WRITTEN || (needs_peek && peeking == NO_PEEKING) || (is_copy && !for_copies)) page = next;
    enum tag tag = is_programs_mapping(&range) ? MAP_WRITTEN : is_copy ? BLOCK_COPIED : BLOCK_WRITTEN;
    for (; (page = needs_peek ? page : skip_untouched(page, next)) < next; page++) {
      bool is_written = needs_peek                 ? !is_unchanged(state, contents_of(page, next, peeking))
                        : range.kind == SHARED_MAP ? entry_of(page, range.end) & (PRESENT | SWAPPED)
                                                   : is_own_copy(entry_of(page, range.end));
      if (is_written) report(tag, page), found++;
    }
  }
  flush_reports();
  return found;
}

// Looks at whatever is known to lie in some pages.
static void look_within(u64 first, u64 end, enum peeking peeking, bool for_copies) {
  forget_readings();
  u64 break_heap_end = page_above(SYS(brk, 0));
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    if (!piece_at(page, end, &piece)) {
      look_at((struct range){GREATER(page, break_heap_first), LESSER(piece.end, break_heap_end), HEAP, 0}, peeking,
              for_copies);
    } else if (piece.kind == HEAP || is_watched(&piece)) {
      look_at(piece, peeking, for_copies);
    }
  }
}

static void look_everywhere(enum peeking peeking, bool for_copies) {
  look_within(0, ADDRESS_LIMIT / PAGE, peeking, for_copies);
  for (int i = 0; i < 32 && peeking != NO_PEEKING; i++) measure_again(&last_pages[i]);
}

// ---- survey.c
// Measures what no call tells of: the real RssAnon, stacks, and the rest, which is mostly the data of the program and
// its libraries. Of these only the amounts are recorded.

// Whether the blocks come from a malloc other than glibc's. Its memory is then mappings, or the rest.
static bool has_own_malloc;
// Whether fork may have left pages shared with another process.
static bool is_sharing;

struct amount {
  u64 exclusive, shared;
};

struct survey {
  struct amount rest, stacks, tracer, others;
  u64 mapped, writable; // pages of the rest, resident or not
};

// The figures of the latest REST record, and what was held at the latest fork.
static u64 surveyed[6], rest_at_fork, stacks_at_fork;
static u64 tracer_pages, recorded_real;
// How many threads have a stack that is not yet among the ranges, and would be taken for the rest.
static u32 threads_starting;

// RssAnon in pages, without the tracer's. It is 0 if it cannot be read.
static u64 real_pages(void) {
  char text[128];
  for (int tries = 0; tries < 2; tries++) {
    long length = read_at(STATM_FILE, text, sizeof text - 1, 0);
    if (length < 0 && length != -ESRCH) return 0;
    text[GREATER(length, 0)] = 0;
    const char *next = text;
    u64 size = take_number(&next, 10), resident = take_number(&next, 10), not_anonymous = take_number(&next, 10);
    if (size != 0) return resident - LESSER(not_anonymous + tracer_pages, resident);
    main_thread_is_gone = true;
    close_descriptor(STATM_FILE);
  }
  return 0;
}

// Dropped pages are added back. Some may have been written again, so there must just have been a look at them.
static void record_real(u64 pages) {
  if (pages == 0) return;
  pages += dropped_pages;
  if (pages < recorded_real + 8 && pages + 8 > recorded_real) return;
  stamp_if_stale();
  RECORD(REAL, recorded_real = pages);
}

static void count_pages(struct amount *amount, u64 first, u64 end) {
  for (u64 page = first; (page = skip_untouched(page, end)) < end; page++) {
    u64 entry = entry_of(page, end);
    if (is_own_copy(entry)) amount->exclusive++;
    else if ((entry & (PRESENT | OF_FILE)) == PRESENT) amount->shared++;
  }
}

// Takes a line of /proc/self/maps, such as "7f10a000-7f10c000 rw-p 00000000 00:00 0    [heap]".
static void survey_mapping(struct survey *survey, const char *line) {
  u64 first = take_number(&line, 16) / PAGE, end = take_number(&line, 16) / PAGE;
  if (strlen(line) < 4 || end > ADDRESS_LIMIT / PAGE) return;
  bool is_readable = line[0] == 'r', is_writable = line[1] == 'w', is_private = line[3] == 'p';
  bool is_file = strchr(line, '/') != NULL;
  bool is_break_heap = !is_file && strstr(line, "[heap]") && !has_own_malloc;
  bool may_hold_pages = is_private && (is_writable || (has_pagemap() && is_readable && !(is_file && line[2] == 'x')));
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    bool is_known = piece_at(page, end, &piece);
    // A range outlives a heap or a stack that libc has unmapped, and misses an mprotect that went round libc.
    if (is_programs_mapping(&piece) ? is_writable && is_private && !is_watched(&piece) : is_file) is_known = false;
    if (!is_known && is_break_heap) {
      if (page >= break_heap_first) is_known = true;
      else piece.end = LESSER(piece.end, break_heap_first);
    }
    struct amount *amount = is_known && piece.kind == STACK ? &survey->stacks
                            : is_known                      ? &survey->others
                            : is_writable && !is_readable   ? &survey->tracer
                            : strstr(line, "[stack]")       ? &survey->stacks
                                                            : &survey->rest;
    if (may_hold_pages && (amount != &survey->others || is_sharing)) count_pages(amount, page, piece.end);
    if (!is_known && amount != &survey->tracer) {
      survey->mapped += piece.end - page;
      if (is_writable && is_private) survey->writable += piece.end - page;
    }
  }
}

static bool survey_mappings(struct survey *survey) {
  static char text[2 * PAGE + 1];
  for (u64 offset = 0, kept = 0;;) {
    long length = read_at(MAPS_FILE, text + kept, sizeof text - 1 - kept, offset);
    if (length == -ESRCH) close_descriptor(MAPS_FILE);
    if (length <= 0) return length == 0 && offset > 0;
    offset += length;
    text[kept + length] = 0;
    char *line = text;
    for (char *end; (end = strchr(line, '\\n')); line = end + 1) {
      *end = 0;
      survey_mapping(survey, line);
    }
    kept = strlen(line);
    memmove(text, line, kept);
  }
}

// The zero page looks like a shared one, but no more can be shared than fork left.
static u64 held(struct amount amount, u64 at_fork) {
  return amount.exclusive + (is_sharing ? LESSER(amount.shared, at_fork) : 0);
}

static void survey_the_rest(void) {
  if (LOAD(threads_starting) > 0 || (is_sharing && !has_pagemap())) return;
  struct survey survey = {0};
  u64 real_before = real_pages() + tracer_pages;
  forget_readings();
  if (!survey_mappings(&survey)) return;
  tracer_pages = survey.tracer.exclusive;
  u64 figures[] = {held(survey.rest, rest_at_fork), survey.rest.exclusive, held(survey.stacks, stacks_at_fork),
                   survey.stacks.exclusive, survey.mapped, survey.writable};
  if (memcmp(figures, surveyed, sizeof figures) != 0) {
    memcpy(surveyed, figures, sizeof figures);
    stamp_if_stale();
    record_numbers(REST, figures, 6);
  }
  if (!is_sharing) return;
  u64 exclusive = survey.rest.exclusive + survey.stacks.exclusive + survey.others.exclusive + tracer_pages;
  u64 shared = real_before - LESSER(exclusive, real_before);
  stamp_if_stale();
  RECORD(REAL_SHARED, shared);
  is_sharing = shared > 16;
}

// For both sides of a fork.
static void begin_sharing(void) {
  is_sharing = true;
  rest_at_fork = surveyed[0];
  stacks_at_fork = surveyed[2];
  surveyed[1] = surveyed[3] = 0;
  mark_all_inherited();
}

// ---- sampler.c
// When to look. A program can fill a block and be killed without making another call, so a thread of the tracer's own
// looks as it runs. A peak comes just before memory is given back, so the program's threads look then.

#define BUSY_INTERVAL (1 * MILLISECOND)
#define IDLE_INTERVAL (10 * MILLISECOND)
#define SAMPLER_STACK (64 * KiB)

// A kind of look, which is paced by what it last cost.
struct chore {
  u64 cost, finished;  // times
  u64 faults, real;    // what the process had then
  u64 highest_real;    // the most that it has had at any such look
};
static struct chore glance, inspection;

// The time that the program's threads may yet spend on looking, in nanoseconds. It grows by a tenth of what passes,
// and by half while it is so low that only large blocks may draw on it.
#define FULL_ALLOWANCE (200 * 1000000l)
static long allowance = FULL_ALLOWANCE;
static u64 allowance_time;

static struct {
  u8 *stack;
  int id; // 0 if it does not run
  int must_end;
} sampler;

static long allowance_left(void) {
  u64 passed = stream.time - LESSER(allowance_time, stream.time);
  allowance_time = stream.time;
  long slowly = LESSER(allowance + (long)passed * 100, FULL_ALLOWANCE);
  long quickly = LESSER(allowance + (long)passed * 500, FULL_ALLOWANCE / 8);
  return allowance = GREATER(slowly, quickly);
}

static u64 page_faults(void) {
  struct rusage usage = {0};
  SYS(getrusage, RUSAGE_SELF, &usage);
  return usage.ru_minflt + usage.ru_majflt;
}

// A glance asks the kernel about pending pages. An inspection does everything. Time in which this thread was not
// running counts only for an inspection: the program has waited for it, but glances must go on even on a busy machine.
static void perform(struct chore *chore, u64 real) {
  int clock = chore == &glance ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC;
  u64 started = microseconds(clock);
  chore->faults = page_faults();
  chore->real = real;
  chore->highest_real = GREATER(chore->highest_real, real);
  if (chore == &glance) {
    look_everywhere(NO_PEEKING, false);
  } else {
    look_everywhere(PEEK_SAFELY, is_sharing && has_pagemap());
    survey_the_rest();
  }
  record_real(real);
  chore->cost = microseconds(clock) - started;
  chore->finished = microseconds(CLOCK_MONOTONIC);
}

// New heights are worth more trouble, and there can be only so many of them.
static bool is_at_new_height(const struct chore *chore, u64 real) {
  return real > chore->highest_real + GREATER(MiB / PAGE, real / 64);
}

static bool is_due(const struct chore *chore, u64 now, u64 real, u64 share) {
  return now >= chore->finished + chore->cost * (is_at_new_height(chore, real) ? share / 8 : share);
}

// Returns whether the process is busy with its memory.
static bool sample(void) {
  static u64 last_faults;
  u64 now = stream.chunk->alive_time = microseconds(CLOCK_MONOTONIC);
  u64 faults = page_faults(), real = real_pages();
  if ((faults != glance.faults || real != glance.real) && is_due(&glance, now, real, 16)) perform(&glance, real);
  // Poisoned pages change without a fault, so even an idle process is inspected now and then.
  if (is_due(&inspection, now, real, faults != inspection.faults ? 24 : 200)) perform(&inspection, real);
  if (dropped_pages == 0) record_real(real);
  bool is_busy = faults != last_faults;
  last_faults = faults;
  return is_busy;
}

// Brings the trace up to date before \`bytes\` are given back. To write them took the program about 1 µs for 8 KiB, so
// that much more is always affordable.
static void catch_up(u64 bytes) {
  if (bytes < GREATER(128 * KiB, LESSER(recorded_real * PAGE / 256, MiB))) return;
  stamp();
  u64 real = real_pages();
  if (inspection.cost < bytes / (8 * KiB)) {
    perform(&inspection, real);
  } else if (allowance_left() - (long)inspection.cost * 1000 > FULL_ALLOWANCE * 7 / 8) {
    perform(&inspection, real);
    allowance -= inspection.cost * 1000;
  } else if (is_at_new_height(&glance, real)) {
    perform(&glance, real);
  }
  if (dropped_pages == 0) record_real(real);
}

// Before a fork, an exec or the end.
static void catch_up_wholly(void) {
  stamp();
  u64 real = real_pages();
  // A child that goes straight on to exec has done nothing that is worth a walk through all of its parent's memory.
  bool is_costly = is_sharing && inspection.cost > MILLISECOND;
  bool has_been_idle = page_faults() < inspection.faults + 256 && real < inspection.real + 256;
  perform(is_costly && has_been_idle ? &glance : &inspection, real);
  stamp();
}

// A program whose last thread ends by the bare system call must not be kept alive by this one.
static void end_if_alone(void) {
  char text[1024];
  const char *field = strrchr(read_text("/proc/self/stat", text, sizeof text), ')');
  u64 threads = 0, status = 0;
  for (int number = 3; field && (field = strchr(field, ' ')); number++) {
    const char *digits = ++field;
    if (number == 20) threads = take_number(&digits, 10);
    if (number == 52) status = take_number(&digits, 10);
  }
  if (threads == 2) SYS(exit_group, status >> 8);
}

static int run_sampler(void *unused) {
  (void)unused;
  SYS(prctl, PR_SET_NAME, "brkmap-sampler");
  for (u64 interval = BUSY_INTERVAL;;) {
    sleep_while(&sampler.must_end, 0, interval);
    if (LOAD(sampler.must_end) || !LOAD(*is_tracing)) return 0;
    if (!lock()) continue;
    STORE(sampler_has_lock, true);
    bool is_busy = *is_tracing && sample();
    STORE(sampler_has_lock, false);
    unlock();
    interval = is_busy ? BUSY_INTERVAL : LESSER(interval + interval / 4, IDLE_INTERVAL);
    if (main_thread_is_gone && interval == IDLE_INTERVAL) end_if_alone();
  }
}

// The thread is made by clone, so that libc goes on taking the program for single-threaded, and ends it with its own
// last thread. It takes no signals. Above its stack is a stand-in for a thread's descriptor, for the stack protector.
static void start_sampler(void) {
  if (!sampler.stack && !(sampler.stack = own_memory(SAMPLER_STACK + PAGE))) return;
  void **top = (void **)(sampler.stack + SAMPLER_STACK);
  top[0] = top[2] = top;
  int flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_SETTLS;
  int saved_errno = errno;
  u64 all_signals = ~0ul, mask;
  sampler.must_end = 0;
  SYS(rt_sigprocmask, SIG_SETMASK, &all_signals, &mask, sizeof mask);
  int id = clone(run_sampler, top, flags, NULL, NULL, top, NULL);
  SYS(rt_sigprocmask, SIG_SETMASK, &mask, 0, sizeof mask);
  sampler.id = GREATER(id, 0);
  errno = saved_errno;
}

// The lock must not be held. Returns whether this call stopped it.
static bool stop_sampler(void) {
  if (sampler.id == 0 || __atomic_exchange_n(&sampler.must_end, 1, __ATOMIC_SEQ_CST)) return false;
  SYS(futex, &sampler.must_end, FUTEX_ROUSE, 1);
  for (int never = 0; SYS(tgkill, SYS(getpid, 0), sampler.id, 0) == 0;) sleep_while(&never, 0, 50);
  sampler.id = 0;
  return true;
}

// ---- conditions.c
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
  for (char *end = strchrnul(group, '\\n'); end; end = strrchr(group, '/')) {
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

// ---- session.c
// Starting to trace, going on in the child of a fork, and the way into and out of every wrapper.

int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void), void *library);

// The functions that the wrappers stand in front of. They are looked up at the start, since dlsym takes a lock.
#define WRAPPED(X) \\
  X(malloc) X(free) X(calloc) X(realloc) X(memalign) X(aligned_alloc) X(posix_memalign) X(valloc) X(pvalloc) \\
  X(mallopt) X(malloc_trim) X(sbrk) X(brk) X(pthread_create) X(__register_atfork) X(execve) X(execvpe) X(fexecve) \\
  X(posix_spawn) X(posix_spawnp) X(raise) X(kill) X(abort) X(close) X(unshare) X(setns) X(chroot) X(setuid) \\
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

// Whether the call is to be recorded. If so, the lock is held until \`leave\`.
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
// Set within \`daemon\`, whose parent leaves by a way that no wrapper sees.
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
  static const char message[] = "brkmap: not tracing, since BRKMAP_TRACE does not name a file\\n";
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

// ---- reused_pages.c
// Watches the pages of a large block in a heap. Many are resident already, from earlier blocks, so that the kernel
// cannot tell whether this one is written; and that is what decides its cost once it has a mapping of its own.
//
// As the allowance of time runs down, the ways get cheaper and less exact. With none left, such pages count as written.

// Blocks below this size can come and go too fast for a system call each.
#define SLOW_BLOCK (64 * KiB)

// What the allowance is charged, in nanoseconds: for a system call, and for a page that is given a state and checked.
#define COST_OF_ASKING 1500
static const long COST_OF_STATE[] = {[DROPPED] = 1000, [POISONED] = 600, [MARKED] = 50, [ZEROED] = 300};

// The latest blocks, which the program may still be filling. Each gets a look when it makes way for another.
static struct range recent_blocks[4];

// The smaller blocks leave a part of the allowance to the larger.
static bool can_afford(u64 pages) { return allowance_left() > (pages * PAGE < SLOW_BLOCK ? FULL_ALLOWANCE / 4 : 0); }

static void add_recent_block(u64 first, u64 end) {
  static u8 turn;
  struct range *slot = &recent_blocks[turn++ % 4], old = *slot;
  *slot = (struct range){first, end, HEAP, PROT_WRITE};
  if (old.first == old.end) return;
  // It may have been freed behind the tracer's back, and malloc gives a heap's pages back from the top.
  forget_readings();
  u8 resident;
  if (SYS(mincore, (old.end - 1) * PAGE, PAGE, &resident) == 0 && resident & 1) look_at(old, PEEK_DIRECTLY, false);
  allowance -= COST_OF_ASKING;
}

// The partial last pages of the latest blocks. They are shared with what follows, so only their contents can tell of a
// write that leaves out the page before, such as one to the block's last byte.
static struct tail {
  u64 end, blank;
} recent_tails[4];

static bool is_blank_tail(const u64 *words, struct tail tail) {
  for (u64 i = 0; words && i < tail.end % PAGE / 8; i++) {
    if (words[i] != tail.blank) return false;
  }
  return true;
}

static void add_recent_tail(struct tail tail) {
  static u8 turn;
  struct tail *slot = &recent_tails[turn++ % 4], old = *slot;
  *slot = is_blank_tail((u64 *)(tail.end / PAGE * PAGE), tail) ? tail : (struct tail){0, 0};
  u64 page = page_below(old.end);
  if (page == 0 || state_of(page - 1) == WRITTEN || state_of(page - 1) == UNSEEN || !can_afford(0)) return;
  allowance -= COST_OF_ASKING;
  forget_readings();
  if (is_blank_tail(contents_of(page, page + 1, PEEK_SAFELY), old)) return;
  // If the page before has been written too, that will be seen, and takes this one with it.
  enum page_state before = state_of(page - 1);
  bool goes_with_it = JUDGED_BY_CONTENTS >> before & 1 ? !is_unchanged(before, contents_of(page - 1, page, PEEK_SAFELY))
                                                       : is_own_copy(entry_of(page - 1, page));
  if (!goes_with_it) record_pages(BLOCK_WRITTEN, page, page + 1, state_of(page));
}

// Gives resident pages of a new block the state that will show a write. malloc promises nothing of their contents.
static void prepare_pages(u64 block, u64 first, u64 end, bool must_be_zero) {
  bool has_time = allowance > FULL_ALLOWANCE / 2;
  // To drop a page is the one way to see zeros written over zeros, but it would split a huge page.
  bool is_dropped = must_be_zero && has_time && !huge_pages_may_appear &&
                    SYS(madvise, first * PAGE, (end - first) * PAGE, MADV_DONTNEED) == 0;
  enum page_state state = is_dropped ? DROPPED : must_be_zero ? ZEROED : has_time ? POISONED : MARKED;
  set_states(first, end, state);
  allowance -= COST_OF_STATE[state] * (end - first);
  for (u64 page = first; page < end && !must_be_zero; page++) {
    u64 *words = (u64 *)(page * PAGE);
    // A huge page makes memory resident that nobody has used yet, and a careless program may count on its zeros.
    if (huge_pages_may_appear && is_unchanged(ZEROED, words)) set_states(page, page + 1, ZEROED);
    else if (state == MARKED) mark_page(words, block);
    else for (u64 i = 0; i < PAGE / 8; i++) words[i] = POISON;
  }
}

static void watch_heap_pages(u64 block, u64 first, u64 end, bool must_be_zero) {
  set_states(first, end, PENDING);
  if (first >= end || !can_afford(end - first) || !has_pagemap()) return;
  allowance -= COST_OF_ASKING;
  forget_readings();
  u64 resident_end = first;
  for (u64 page = first, next; page < end; page = next) {
    bool is_resident = is_own_copy(entry_of(page, end));
    for (next = page + 1; next < end && is_own_copy(entry_of(next, end)) == is_resident;) next++;
    if (is_resident) prepare_pages(block, page, resident_end = next, must_be_zero);
  }
  if (resident_end > first) add_recent_block(first, resident_end);
}

static void take_last_look(u64 first, u64 end) {
  static bool last_was_written = true;
  catch_up((end - first) * PAGE);
  if (state_of(first) == WRITTEN && end_of_run(first, end) == end) return;
  if ((end - first) * PAGE < SLOW_BLOCK) {
    if (!can_afford(end - first)) {
      if (last_was_written && state_of(first) == PENDING) record_pages(BLOCK_WRITTEN, first, end, WRITTEN);
      return;
    }
    allowance -= COST_OF_ASKING;
  }
  forget_readings();
  last_was_written = look_at((struct range){first, end, BLOCK, PROT_WRITE}, PEEK_DIRECTLY, false) > 0;
}

// For a large block that is about to be freed or resized. What the tracer has dropped of it is made resident again.
static void release_pages(u64 start, u64 limit, bool needs_look) {
  u64 first = page_above(start), end = page_below(limit);
  if (first >= end) return;
  for (struct range *recent = recent_blocks; recent < recent_blocks + 4; recent++) {
    if (recent->first < end && recent->end > first) recent->end = recent->first;
  }
  if (needs_look) take_last_look(first, end);
  for (u64 page = first, next; dropped_pages > 0 && page < end; page = next) {
    next = end_of_run(page, end);
    if (state_of(page) != DROPPED) continue;
    for (u64 at = page * PAGE; at < next * PAGE; at += PAGE) *(volatile u8 *)at = *(volatile u8 *)at;
    set_states(page, next, ZEROED);
  }
}

// ---- blocks.c
// The malloc family. A small block counts as wholly written; of a large one, the whole pages are watched. Calls that
// fail are not recorded.

#define LARGE_BLOCK (8 * KiB)
#define ARENA_HEAP_PAGES (64 * MiB / PAGE)

// Where the program break is, as glibc has it.
extern void *__curbrk __attribute__((weak));

// What glibc's header says of a block.
struct block {
  u64 start, end;
  bool is_large, is_mapped, is_in_arena;
  u64 mapping; // the first page of its own mapping
};

static struct block block_at(void *pointer) {
  const u64 *words = pointer;
  u64 start = (u64)pointer, head = words[-1], size = head & ~7ul;
  bool is_mapped = head & 2;
  u64 end = LESSER(start + size - (is_mapped ? 16 : 8), ADDRESS_LIMIT);
  u64 mapping = is_mapped ? page_below(start - 16 - words[-2]) : 0;
  return (struct block){start, end, size >= LARGE_BLOCK, is_mapped, head & 4, mapping};
}

static bool enter_malloc(void) { return is_ready() && !has_own_malloc && enter(); }

// Keeps malloc's memory from being counted as the rest.
static void note_place(const struct block *block) {
  u64 first = page_below(block->start), end = page_above(block->end);
  if (block->is_mapped)
    return add_range((struct range){block->mapping, end, block->is_large ? BLOCK : HEAP, PROT_WRITE});
  if (first >= break_heap_first && block->end <= (u64)__curbrk) return;
  if (first >= known_heap_first && end <= known_heap_end) return;
  // The main arena comes here only when the break cannot move.
  if (block->is_in_arena) first -= first % ARENA_HEAP_PAGES, end = first + ARENA_HEAP_PAGES;
  const struct range *known = range_at(first);
  if (!known || known->kind != HEAP || known->end < end) add_range((struct range){first, end, HEAP, PROT_WRITE});
  known_heap_first = first;
  known_heap_end = end;
}

static void forget_block(const struct block *block) {
  if (block->is_mapped) unmap_ranges(block->mapping, page_above(block->end));
  if (block->is_large)
    set_states(block->is_mapped ? block->mapping : page_above(block->start), page_below(block->end), UNSEEN);
}

static void watch_new_block(const struct block *block, u64 size, bool must_be_zero) {
  u64 end = block->start + size, tail = page_below(block->end);
  watch_heap_pages(block->start, page_above(block->start), tail, must_be_zero);
  *block_end_in(page_below(end)) = end;
  for (u64 at = tail * PAGE; state_of(tail - 1) == POISONED && at + 8 <= end; at += 8) *(u64 *)at = POISON;
  if (end > tail * PAGE) add_recent_tail((struct tail){end, state_of(tail - 1) == POISONED ? POISON : 0});
}

// Records a new block, and leaves.
static void *allocated(enum tag tag, void *pointer, u64 size, u64 alignment) {
  if (pointer) {
    struct block block = block_at(pointer);
    if (size >= SLOW_BLOCK) stamp();
    note_place(&block);
    begin_record(tag);
    put_address(block.start);
    put(size);
    if (tag == MEMALIGN) put(alignment);
    end_record();
    if (block.is_mapped) set_states(block.mapping, page_above(block.end), UNSEEN);
    else if (size >= LARGE_BLOCK) watch_new_block(&block, size, tag == CALLOC);
  }
  leave();
  return pointer;
}

void *malloc(size_t size) {
  if (enter_malloc()) return allocated(MALLOC, next.malloc(size), size, 0);
  return phase >= RESOLVED ? next.malloc(size) : NULL;
}

// Set while libc makes a thread. The block that it then takes is one that a replay's libc takes for itself.
PER_THREAD bool is_making_thread;

void *calloc(size_t count, size_t size) {
  if (!is_making_thread && enter_malloc()) return allocated(CALLOC, next.calloc(count, size), count * size, 0);
  return phase >= RESOLVED ? next.calloc(count, size) : NULL;
}

void *memalign(size_t alignment, size_t size) {
  if (!enter_malloc()) return next.memalign(alignment, size);
  return allocated(MEMALIGN, next.memalign(alignment, size), size, alignment);
}

void *aligned_alloc(size_t alignment, size_t size) {
  if (!enter_malloc()) return next.aligned_alloc(alignment, size);
  return allocated(MEMALIGN, next.aligned_alloc(alignment, size), size, alignment);
}

int posix_memalign(void **result, size_t alignment, size_t size) {
  if (!enter_malloc()) return next.posix_memalign(result, alignment, size);
  int error = next.posix_memalign(result, alignment, size);
  allocated(MEMALIGN, error ? NULL : *result, size, alignment);
  return error;
}

void *valloc(size_t size) {
  return enter_malloc() ? allocated(MEMALIGN, next.valloc(size), size, PAGE) : next.valloc(size);
}

void *pvalloc(size_t size) {
  if (!enter_malloc()) return next.pvalloc(size);
  return allocated(MEMALIGN, next.pvalloc(size), page_above(size) * PAGE, PAGE);
}

void free(void *pointer) {
  if (!pointer) return;
  if (!enter_malloc()) return next.free(pointer);
  struct block block = block_at(pointer);
  if (block.is_large) release_pages(block.start, block.end, true);
  if (block.is_large || block.is_mapped) forget_block(&block);
  begin_record(FREE);
  put_address(block.start);
  end_record();
  next.free(pointer);
  leave();
}

// The pages that keep their contents keep their states, the nth page of the old block being the nth of the new.
static void watch_resized(const struct block *old, const struct block *new) {
  u64 first = page_above(new->start), end = page_below(new->end);
  u64 old_first = page_above(old->start), old_end = GREATER(page_below(old->end), old_first);
  u64 kept_end = old->is_large ? LESSER(first + (old_end - old_first), end) : first;
  if (new->start == old->start) {
    set_states(GREATER(end, first), old_end, UNSEEN);
  } else {
    if (new->is_mapped) set_states(new->mapping, end, UNSEEN);
    copy_states(first, old_first, kept_end - first);
    if (old->is_large) set_states(old_first, old_end, UNSEEN);
    // A copy, unlike mremap, makes the unwritten pages resident too.
    if (!old->is_mapped || !new->is_mapped) replace_states(first, kept_end, 1 << UNSEEN | 1 << PENDING, ZEROED);
  }
  if (new->is_mapped) return;
  u64 contents_end = LESSER(page_above(new->start + (old->end - old->start)), end);
  replace_states(first, kept_end, 1 << UNSEEN, PENDING);
  set_states(kept_end, contents_end, PENDING);
  watch_heap_pages(new->start, GREATER(kept_end, contents_end), end, false);
}

void *realloc(void *pointer, size_t size) {
  if (!pointer && !has_own_malloc) return malloc(size);
  if (size == 0 && !has_own_malloc) return free(pointer), NULL;
  if (!enter_malloc()) return next.realloc(pointer, size);
  struct block old = block_at(pointer);
  // Growth loses no page, and a buffer that grows in small steps would be looked at for each.
  if (old.is_large)
    release_pages(old.start, old.end, size < old.end - old.start || size > (old.end - old.start) / 16 * 17);
  void *result = next.realloc(pointer, size);
  if (result) {
    struct block new = block_at(result);
    if (old.is_mapped) unmap_ranges(old.mapping, page_above(old.end));
    note_place(&new);
    begin_record(REALLOC);
    put_address(old.start);
    put_address(new.start);
    put(size);
    end_record();
    if (size >= LARGE_BLOCK) watch_resized(&old, &new);
    else if (old.is_large) set_states(page_above(old.start), page_below(old.end), UNSEEN);
  }
  leave();
  return result;
}

int mallopt(int parameter, int value) {
  if (!enter_malloc()) return next.mallopt ? next.mallopt(parameter, value) : 0;
  int result = next.mallopt(parameter, value);
  RECORD(MALLOPT, zigzag(parameter), zigzag(value));
  leave();
  return result;
}

int malloc_trim(size_t pad) {
  if (!enter_malloc()) return next.malloc_trim ? next.malloc_trim(pad) : 0;
  catch_up(MiB);
  RECORD(TRIM, LESSER(pad, ADDRESS_LIMIT));
  int result = next.malloc_trim(pad);
  leave();
  return result;
}

// ---- mappings.c
// The program's own mappings and its break. libc's inner calls do not come here. Only what succeeds is recorded, and
// only for ranges that the tracer knows, so that a replay has exactly those.

// Flags of a MAP record.
enum { IS_SHARED = 1, IS_UNRESERVED = 2, IS_NEVER_HUGE = 4 };
// Older headers lack these.
#define ADVICE_KEEPONFORK 19
#define ADVICE_DONTNEED_LOCKED 24

static u64 end_page(const void *address, u64 length) {
  return LESSER(page_above((u64)address + LESSER(length, ADDRESS_LIMIT)), ADDRESS_LIMIT / PAGE);
}

// The last look at pages that are about to be lost or hidden.
static void look_before_change(const void *address, u64 length) {
  stamp();
  look_within(page_below((u64)address), end_page(address, length), PEEK_SAFELY, false);
}

// For pages that the tracer must no longer read or write. A block may be freed with its guard page still in place.
static void keep_off(u64 first, u64 end) { replace_states(first, end, JUDGED_BY_CONTENTS | 1 << DROPPED, PENDING); }

static void record_mapping(struct range range, int flags) {
  add_range(range);
  set_states(range.first, range.end, UNSEEN);
  begin_pages(MAP, range.first, range.end);
  put(range.kind == FILE_MAP ? PROT_NONE : range.protection);
  put(flags);
  end_record();
}

void *mmap(void *address, size_t length, int protection, int flags, int fd, off_t offset) {
  if (!enter()) return (void *)with_errno(SYS(mmap, address, length, protection, flags, fd, offset));
  bool is_shared = (flags & MAP_TYPE) != MAP_PRIVATE, is_anonymous = flags & MAP_ANONYMOUS;
  enum range_kind kind = (flags & MAP_HUGETLB) || (is_shared && !is_anonymous) ? FILE_MAP
                         : is_shared                                           ? SHARED_MAP
                                                                               : PRIVATE_MAP;
  // Populating can take long, and can be the death of the process. So it is done once the mapping is on record.
  bool populates = kind == PRIVATE_MAP && is_anonymous && (protection & PROT_WRITE) &&
                   (flags & (MAP_POPULATE | MAP_NONBLOCK)) == MAP_POPULATE;
  if (flags & MAP_FIXED) look_before_change(address, length);
  else stamp();
  long result = SYS(mmap, address, length, protection, populates ? flags & ~MAP_POPULATE : flags, fd, offset);
  if (result >= 0) {
    record_mapping((struct range){page_below(result), end_page((void *)result, length), kind, protection & 7},
                   (kind == SHARED_MAP ? IS_SHARED : 0) | (flags & MAP_NORESERVE ? IS_UNRESERVED : 0) |
                     (!is_anonymous || (flags & MAP_STACK) ? IS_NEVER_HUGE : 0));
  }
  leave();
  for (u64 at = 0; populates && result >= 0 && at < length; at += PAGE) ((volatile u8 *)result)[at] = 0;
  return (void *)with_errno(result);
}

void *mmap64(void *address, size_t length, int protection, int flags, int fd, off64_t offset)
    __attribute__((alias("mmap")));

int munmap(void *address, size_t length) {
  if (!enter()) return with_errno(SYS(munmap, address, length));
  const struct range *range = range_at(page_below((u64)address));
  if (range && is_watched(range)) catch_up(LESSER(length, 64 * MiB));
  look_before_change(address, length);
  long result = SYS(munmap, address, length);
  if (result == 0) {
    unmap_ranges(page_below((u64)address), end_page(address, length));
    set_states(page_below((u64)address), end_page(address, length), UNSEEN);
  }
  leave();
  return with_errno(result);
}

static void protect_ranges(u64 first, u64 end, int protection) {
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    if (!piece_at(page, end, &piece) || (piece.kind != PRIVATE_MAP && piece.kind != SHARED_MAP)) continue;
    if (piece.protection == protection) continue;
    piece.protection = protection;
    remove_ranges(piece.first, piece.end);
    add_range(piece);
    begin_pages(PROTECT, piece.first, piece.end);
    put(protection);
    end_record();
  }
}

static int protect(long call, void *address, size_t length, int protection, int key) {
  if (!enter()) return with_errno(system_call(call, (long)address, length, protection, key, 0, 0));
  if (protection & PROT_WRITE) stamp();
  else look_before_change(address, length);
  long result = system_call(call, (long)address, length, protection, key, 0, 0);
  if (result == 0) {
    u64 first = page_below((u64)address), end = end_page(address, length);
    protect_ranges(first, end, protection & 7);
    if (!(protection & PROT_WRITE) || key > 0) keep_off(first, end);
  }
  leave();
  return with_errno(result);
}

int mprotect(void *address, size_t length, int protection) {
  return protect(SYS_mprotect, address, length, protection, 0);
}

int pkey_mprotect(void *address, size_t length, int protection, int key) {
  return protect(key == -1 ? SYS_mprotect : SYS_pkey_mprotect, address, length, protection, key);
}

static void record_remap(u64 from, u64 old_pages, u64 to, u64 pages, bool keeps_old) {
  struct range old;
  bool is_known = old_pages > 0 && piece_at(from, from + 1, &old) && is_programs_mapping(&old);
  if (to != from) unmap_ranges(to, to + pages);
  else if (pages > old_pages) unmap_ranges(from + old_pages, from + pages);
  if (!is_known) return;
  if (to != from) copy_states(to, from, LESSER(old_pages, pages));
  if (pages > old_pages) set_states(to + old_pages, to + pages, UNSEEN);
  set_states(to == from ? from + pages : from, from + old_pages, UNSEEN);
  if (!keeps_old) remove_ranges(from, from + old_pages);
  add_range((struct range){to, to + pages, old.kind, old.protection});
  begin_pages(REMAP, from, from + old_pages);
  put_address(to * PAGE);
  put(pages);
  put(keeps_old);
  end_record();
}

void *mremap(void *address, size_t old_length, size_t length, int flags, ...) {
  enum { KEEPS_OLD = 4 }; // MREMAP_DONTUNMAP
  va_list more;
  va_start(more, flags);
  void *wanted = flags & (MREMAP_FIXED | KEEPS_OLD) ? va_arg(more, void *) : NULL;
  va_end(more);
  if (!enter()) return (void *)with_errno(SYS(mremap, address, old_length, length, flags, wanted));
  if (length < old_length) catch_up(old_length - length), look_before_change(address, old_length);
  else stamp();
  long result = SYS(mremap, address, old_length, length, flags, wanted);
  if (result >= 0) {
    record_remap(page_below((u64)address), page_above(old_length), page_below(result), page_above(length),
                 flags & KEEPS_OLD);
  }
  leave();
  return (void *)with_errno(result);
}

static void record_advice(u64 first, u64 end, int advice, bool drops) {
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    bool is_known = piece_at(page, end, &piece);
    if (is_known && (piece.kind == FILE_MAP || piece.kind == STACK)) continue;
    begin_pages(is_programs_mapping(&piece) ? ADVISE : BLOCK_ADVISE, piece.first, piece.end);
    put(advice);
    end_record();
    if (drops) replace_states(piece.first, piece.end, ~(1u << UNSEEN), piece.kind == HEAP ? PENDING : UNSEEN);
  }
}

int madvise(void *address, size_t length, int advice) {
  if (!enter()) return with_errno(SYS(madvise, address, length, advice));
  bool drops = advice == MADV_DONTNEED || advice == ADVICE_DONTNEED_LOCKED || advice == MADV_REMOVE;
  if (drops) catch_up(LESSER(length, 64 * MiB)), look_before_change(address, length);
  if (advice == MADV_HUGEPAGE && huge_page_mode != NEVER) huge_pages_may_appear = true;
  // The pages may be missing from a child, or become a guard.
  if (advice == MADV_DONTFORK || advice >= MADV_HWPOISON) keep_off(page_below((u64)address), end_page(address, length));
  // Advice that populates or collapses can take long, and shows in the pages anyway.
  if (!drops && advice > ADVICE_KEEPONFORK) return leave(), with_errno(SYS(madvise, address, length, advice));
  long result = SYS(madvise, address, length, advice);
  if (result == 0) record_advice(page_below((u64)address), end_page(address, length), advice, drops);
  leave();
  return with_errno(result);
}

// What the program takes with sbrk is watched as a block is.
static void record_break(u64 old, u64 new) {
  if (new == old) return;
  RECORD(SBRK, old, new);
  if (new > old) add_range((struct range){page_above(old), page_above(new), BLOCK, PROT_WRITE});
  else unmap_ranges(page_above(new), page_above(old));
  set_states(page_above(LESSER(old, new)), page_above(GREATER(old, new)), UNSEEN);
}

static u64 before_break_moves(intptr_t increment) {
  u64 old = SYS(brk, 0);
  if (increment < 0) catch_up(-increment), look_before_change((void *)(old + increment), -increment);
  return old;
}

void *sbrk(intptr_t increment) {
  if (!enter()) return next.sbrk(increment);
  u64 old = before_break_moves(increment);
  void *result = next.sbrk(increment);
  record_break(old, SYS(brk, 0));
  leave();
  return result;
}

int brk(void *address) {
  if (!enter()) return next.brk(address);
  u64 old = before_break_moves(address ? (long)address - SYS(brk, 0) : 0);
  int result = next.brk(address);
  record_break(old, SYS(brk, 0));
  leave();
  return result;
}

// ---- threads.c
// Threads: their start, the place of their stacks, and their end.

// What a new thread needs to be told. It cannot come from malloc, so there are a few to share.
static struct handover {
  bool is_taken;
  void *(*function)(void *);
  void *argument;
  u32 number;
  u64 stack_size; // 0 if the program gave the stack
} handovers[256];

static struct handover *take_handover(void) {
  for (struct handover *handover = handovers; handover < handovers + sizeof handovers / sizeof *handovers; handover++) {
    if (!LOAD(handover->is_taken)) return handover->is_taken = true, handover;
  }
  return NULL;
}

static void *run_thread(void *argument) {
  struct handover handover = *(struct handover *)argument;
  STORE(((struct handover *)argument)->is_taken, false);
  thread_number = handover.number;
  if (enter()) {
    pthread_setspecific(thread_key, (void *)1);
    // glibc keeps a thread's descriptor at the top of its stack's mapping, and a guard page below.
    u64 end = page_above((u64)pthread_self() + 1024);
    if (handover.stack_size != 0)
      add_range((struct range){end - page_above(handover.stack_size) - 1, end, STACK, PROT_WRITE});
    leave();
  }
  ADD(threads_starting, -1);
  return handover.function(handover.argument);
}

// The size of the stack that libc is to map, or 0.
static u64 stack_size_for(const pthread_attr_t *attributes) {
  pthread_attr_t defaults;
  size_t size = 0;
  void *bottom = NULL;
  if (!attributes) pthread_attr_init(&defaults);
  // With no stack given, glibc answers with the size below address 0.
  else if (pthread_attr_getstack(attributes, &bottom, &size) == 0 && (u64)bottom + size != 0) return 0;
  pthread_attr_getstacksize(attributes ? attributes : &defaults, &size);
  return size;
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*function)(void *), void *argument) {
  u64 stack_size = stack_size_for(attributes);
  if (!enter()) return next.pthread_create(thread, attributes, function, argument);
  struct handover *handover = take_handover();
  u32 number = handover ? ++thread_count : 0;
  if (handover) {
    *handover = (struct handover){true, function, argument, number, stack_size};
    ADD(threads_starting, 1);
    stamp();
    RECORD(THREAD_START, number, stack_size);
  }
  leave();
  if (!handover) return next.pthread_create(thread, attributes, function, argument);
  is_making_thread = true;
  int error = next.pthread_create(thread, attributes, run_thread, handover);
  is_making_thread = false;
  if (error == 0) return 0;
  STORE(handover->is_taken, false);
  ADD(threads_starting, -1);
  if (enter()) RECORD(THREAD_END, number), leave();
  return error;
}

// Destructors run in rounds. This one asks for more until the last, so that the others' calls come before the end.
static void end_thread(void *round) {
  if ((u64)round < PTHREAD_DESTRUCTOR_ITERATIONS) {
    pthread_setspecific(thread_key, (u8 *)round + 1);
  } else if (enter()) {
    catch_up(MiB);
    RECORD(THREAD_END, thread_number);
    leave();
  }
}

// ---- programs.c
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

// For the forms that list their arguments. With \`has_environment\`, one follows the list's NULL.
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

#define LISTING_FORM(name, way, has_environment) \\
  int name(const char *path, const char *first, ...) { \\
    va_list more; \\
    va_start(more, first); \\
    int result = exec_list(way, path, first, more, has_environment); \\
    va_end(more); \\
    return result; \\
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

// ---- guards.c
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

#define WITHOUT_SAMPLER(name, parameters, arguments) \\
  int name parameters { \\
    bool was_paused = pause_sampler(); \\
    int result = next.name arguments; \\
    resume_sampler(was_paused); \\
    return result; \\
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
// and with the registers as libc's \`syscall\` leaves them, since some return twice.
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
#define WATCH(number) "cmp $" TEXT(number) ", %rdi\\n je brkmap_watched_call\\n"
__asm__(".text\\n .globl syscall\\n .type syscall, @function\\n syscall:\\n .cfi_startproc\\n endbr64\\n"
        WATCH(SYS_unshare) WATCH(SYS_setns) WATCH(SYS_mprotect) WATCH(SYS_seccomp)
        "mov %rdi, %rax\\n mov %rsi, %rdi\\n mov %rdx, %rsi\\n mov %rcx, %rdx\\n mov %r8, %r10\\n mov %r9, %r8\\n"
        "mov 8(%rsp), %r9\\n syscall\\n mov %rax, %rdi\\n cmp $-4095, %rax\\n jae brkmap_failed_call\\n ret\\n"
        ".cfi_endproc\\n .size syscall, . - syscall\\n");
`;
