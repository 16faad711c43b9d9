// Writes only parts of large blocks and mappings, also where malloc has used the memory before.
#define _GNU_SOURCE
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define KiB 1024ul
#define MiB (1024 * KiB)

static char in_the_image[64 * MiB];

static void write_every(char *start, size_t length, size_t step) {
  for (size_t at = 0; at < length; at += step) start[at] = 1;
}

static char *map(size_t length, int protection) {
  return mmap(NULL, length, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

int main(void) {
  // Freeing a mapped block raises the threshold, so that the next ones come from the heap and leave it resident.
  free(malloc(24 * MiB));
  char *blocks[40];
  for (int i = 0; i < 40; i++) blocks[i] = memset(malloc(MiB), 1, MiB);
  void *pin = malloc(200 * KiB);
  for (int i = 0; i < 40; i++) free(blocks[i]);
  for (int i = 0; i < 20; i++) memset(blocks[i] = malloc(MiB), 2, 64 * KiB);
  for (int i = 20; i < 40; i++) memset(blocks[i] = calloc(1, MiB), 2, 64 * KiB);
  for (int i = 0; i < 10; i++) blocks[i] = realloc(blocks[i], 2 * MiB);

  // Zeros over calloc's zeros, and a buffer that grows by pages of which one in four is written.
  for (int i = 20; i < 30; i++) free(blocks[i]), memset(blocks[i] = calloc(1, MiB), 0, MiB);
  char *buffer = malloc(32 * MiB);
  for (size_t size = 32 * MiB; size < 64 * MiB; size += 16 * KiB) (buffer = realloc(buffer, size))[size - 1] = 1;

  for (int i = 0; i < 1000; i++) memset(malloc(32 * KiB), 3, 5000);
  for (int i = 0; i < 3000; i++) memset(malloc(100000), 3, 3000);
  for (int i = 0; i < 2000; i++) memset(malloc(16 * KiB), 3, 16300), write_every(malloc(50000), 50000, 49999);
  write_every(malloc(200 * MiB), 200 * MiB, 64 * KiB);
  volatile char *only_read = calloc(100, MiB);
  for (size_t at = 0; at < 100 * MiB; at += 4096) (void)only_read[at];

  char *reserved = map(1024 * MiB, PROT_NONE);
  mprotect(reserved + 100 * MiB, 40 * MiB, PROT_READ | PROT_WRITE);
  memset(reserved + 100 * MiB, 4, 20 * MiB);
  madvise(reserved + 100 * MiB, 10 * MiB, MADV_DONTNEED);
  char *grown = memset(map(8 * MiB, PROT_READ | PROT_WRITE), 5, 4 * MiB);
  grown = mremap(grown, 8 * MiB, 80 * MiB, MREMAP_MAYMOVE);
  write_every(grown + 40 * MiB, 40 * MiB, 8 * KiB);
  memset(sbrk(16 * MiB), 6, 6 * MiB);
  write_every(in_the_image, sizeof in_the_image, 32 * KiB);
  usleep(50000);
  free(pin);
  return 0;
}
