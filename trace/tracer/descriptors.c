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

// Moves a new descriptor up to the end of those that `select` can take.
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

// The lowest of the tracer's descriptors from `first` to `last`, or 0.
static u32 own_descriptor_in(u32 first, u32 last) {
  u32 lowest = 0;
  for (const struct descriptor *held = descriptors; held < descriptors + FILE_COUNT; held++) {
    u32 number = held->number;
    if (number >= first && number <= last && (lowest == 0 || number < lowest) && is_intact(held)) lowest = number;
  }
  return lowest;
}
