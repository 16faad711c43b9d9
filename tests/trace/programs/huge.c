// Writes one byte in each 2 MiB of a mapping that asks for huge pages, and of one that does not.
#define _GNU_SOURCE
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#define HUGE (2ul << 20)
#define COUNT 16

int main(void) {
  for (int is_advised = 0; is_advised < 2; is_advised++) {
    char *start = mmap(NULL, (COUNT + 1) * HUGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    start += -(uintptr_t)start % HUGE;
    if (is_advised) madvise(start, COUNT * HUGE, MADV_HUGEPAGE);
    for (int i = 0; i < COUNT; i++) start[i * HUGE] = 1;
  }
  usleep(50000);
  return 0;
}
