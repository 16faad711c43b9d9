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
         error == ENOSPC || error == EDQUOT ? ": the disk is full\n"
         : error == EFBIG                   ? ": it has reached the limit on a file's size\n"
         : error == EACCES || error == EROFS ? ": permission denied\n"
         : error == ENOENT                  ? ": no such file or folder\n"
         : error == ENOMEM                  ? ": no memory for the tracer\n"
         : error == EMFILE                  ? ": too many open files\n"
         : error == EEXIST                  ? ": it exists, and is no trace of this version\n"
         : error == EPERM                   ? ": the program has put itself in a sandbox\n"
                                            : ": it cannot be written or mapped\n");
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

// Begins a record about the pages from `first` up to `end`.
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
