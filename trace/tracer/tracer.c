// brkmap's tracer: a preloaded library that writes down what a program asks of malloc and of the kernel, and which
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

#include "system.c"
#include "descriptors.c"
#include "log.c"
#include "ranges.c"
#include "page_states.c"
#include "pagemap.c"
#include "looking.c"
#include "survey.c"
#include "sampler.c"
#include "conditions.c"
#include "session.c"
#include "reused_pages.c"
#include "blocks.c"
#include "mappings.c"
#include "threads.c"
#include "programs.c"
#include "guards.c"
