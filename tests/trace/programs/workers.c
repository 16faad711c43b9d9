// Six threads take turns to build 16 MiB and drop it, but for one late block each. Then a forked child rewrites half of
// a table. Each thread's arena stays as large as it has been, so that one arena would do with a sixth of the memory.
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define THREADS 6
#define BLOCKS 4096
#define TABLE (4 << 20)

static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t all_done;

static void *work(void *unused) {
  static char *blocks[BLOCKS];
  (void)unused;
  pthread_mutex_lock(&turn);
  for (int i = 0; i < BLOCKS; i++) blocks[i] = memset(malloc(4000), 1, 4000);
  void *result = malloc(48);
  for (int i = 0; i < BLOCKS; i++) free(blocks[i]);
  pthread_mutex_unlock(&turn);
  pthread_barrier_wait(&all_done);
  return result;
}

int main(void) {
  pthread_t threads[THREADS];
  pthread_barrier_init(&all_done, NULL, THREADS);
  for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, work, NULL);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);

  char *table = mmap(NULL, 4 * TABLE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  memset(table, 1, TABLE);
  if (fork() == 0) {
    memset(table, 2, TABLE / 2);
    usleep(100000);
    _exit(0);
  }
  wait(NULL);
  return 0;
}
