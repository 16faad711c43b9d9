// Messages between init.c and worker.c.
typedef unsigned long u64;
struct request { u64 op, args[7]; };
struct reply { u64 value, error, extra[10]; };
enum { FIRST_CHANNEL = 300, CHANNELS = 128, TEXT_BYTES = 512, TEXT_PIECE = 48 };
// Same order as OPERATIONS in worker.ts.
enum {
  OP_TOUCH = 100, OP_SCAN, OP_PEEK, OP_POKE, OP_MALLINFO, OP_POSIX_MEMALIGN, OP_SETRLIMIT, OP_GETRLIMIT,
  OP_GETRUSAGE, OP_ALLOCA, OP_ENTER, OP_LEAVE, OP_TEXT, OP_READ_FILE, OP_WRITE_FILE, OP_FORK, OP_THREAD, OP_EXECVE,
  OP_POSIX_SPAWN,
};
