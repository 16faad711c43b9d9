// The steps of churn.ts on the machine's own malloc: churn SLOTS SPREAD. Prints nanoseconds a step.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { STEPS = 1000000, WARM_UP = 2, SAMPLES = 9 };

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

static int ascending(const void *a, const void *b) { return *(double *)a > *(double *)b ? 1 : -1; }

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  uint32_t slots = atoi(argv[1]), spread = atoi(argv[2]), random = 1;
  void **blocks = calloc(slots, sizeof *blocks);
  double samples[WARM_UP + SAMPLES];
  for (uint32_t slot = 0; slot < slots; slot++) blocks[slot] = malloc(16 + slot * 7919 % spread);
  for (int sample = 0; sample < WARM_UP + SAMPLES; sample++) {
    double start = now();
    for (int step = 0; step < STEPS; step++) {
      random ^= random << 13;
      random ^= random >> 17;
      random ^= random << 5;
      uint32_t slot = (random >> 1) % slots;
      free(blocks[slot]);
      blocks[slot] = malloc(16 + ((random * 0x9e3779b1 >> 16) * spread >> 16));
    }
    samples[sample] = (now() - start) / STEPS;
  }
  qsort(samples + WARM_UP, SAMPLES, sizeof *samples, ascending);
  printf("%f\n", samples[WARM_UP + SAMPLES / 2]);
}
