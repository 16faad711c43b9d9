// Brings a malloc of its own, which never frees, and writes 40 MiB from it.
#include <string.h>
#include <unistd.h>

void *malloc(size_t size) { return sbrk((size + 15) & ~15ul); }
void *calloc(size_t count, size_t size) { return malloc(count * size); }
void *realloc(void *old, size_t size) { return old ? memmove(malloc(size), old, size) : malloc(size); }
void free(void *block) { (void)block; }

int main(void) {
  for (int i = 0; i < 40; i++) memset(malloc(1 << 20), 1, 1 << 20);
  return 0;
}
