// churn [ROUNDS]: keeps 30,000 blocks of mixed sizes, and replaces one at random in each round.
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SLOTS 30000

int main(int argc, char **argv) {
  static void *blocks[SLOTS];
  unsigned long state = 1;
  for (long rounds = argc > 1 ? atol(argv[1]) : 100000; rounds > 0; rounds--) {
    state = state * 6364136223846793005 + 1442695040888963407;
    size_t slot = (state >> 33) % SLOTS, kind = state >> 56;
    size_t size = 1 + (state >> 16) % (kind == 0 ? 200000 : kind < 32 ? 8000 : 200);
    free(blocks[slot]);
    blocks[slot] = memset(malloc(size), 1, size);
  }
  usleep(50000);
  return 0;
}
