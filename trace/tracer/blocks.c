// The malloc family. A small block counts as wholly written; of a large one, the whole pages are watched. Calls that
// fail are not recorded.

#define LARGE_BLOCK (8 * KiB)
#define ARENA_HEAP_PAGES (64 * MiB / PAGE)

// Where the program break is, as glibc has it.
extern void *__curbrk __attribute__((weak));

// What glibc's header says of a block.
struct block {
  u64 start, end;
  bool is_large, is_mapped, is_in_arena;
  u64 mapping; // the first page of its own mapping
};

static struct block block_at(void *pointer) {
  const u64 *words = pointer;
  u64 start = (u64)pointer, head = words[-1], size = head & ~7ul;
  bool is_mapped = head & 2;
  u64 end = LESSER(start + size - (is_mapped ? 16 : 8), ADDRESS_LIMIT);
  u64 mapping = is_mapped ? page_below(start - 16 - words[-2]) : 0;
  return (struct block){start, end, size >= LARGE_BLOCK, is_mapped, head & 4, mapping};
}

static bool enter_malloc(void) { return is_ready() && !has_own_malloc && enter(); }

// Keeps malloc's memory from being counted as the rest.
static void note_place(const struct block *block) {
  u64 first = page_below(block->start), end = page_above(block->end);
  if (block->is_mapped)
    return add_range((struct range){block->mapping, end, block->is_large ? BLOCK : HEAP, PROT_WRITE});
  if (first >= break_heap_first && block->end <= (u64)__curbrk) return;
  if (first >= known_heap_first && end <= known_heap_end) return;
  // The main arena comes here only when the break cannot move.
  if (block->is_in_arena) first -= first % ARENA_HEAP_PAGES, end = first + ARENA_HEAP_PAGES;
  const struct range *known = range_at(first);
  if (!known || known->kind != HEAP || known->end < end) add_range((struct range){first, end, HEAP, PROT_WRITE});
  known_heap_first = first;
  known_heap_end = end;
}

static void forget_block(const struct block *block) {
  if (block->is_mapped) unmap_ranges(block->mapping, page_above(block->end));
  if (block->is_large)
    set_states(block->is_mapped ? block->mapping : page_above(block->start), page_below(block->end), UNSEEN);
}

static void watch_new_block(const struct block *block, u64 size, bool must_be_zero) {
  u64 end = block->start + size, tail = page_below(block->end);
  watch_heap_pages(block->start, page_above(block->start), tail, must_be_zero);
  *block_end_in(page_below(end)) = end;
  for (u64 at = tail * PAGE; state_of(tail - 1) == POISONED && at + 8 <= end; at += 8) *(u64 *)at = POISON;
  if (end > tail * PAGE) add_recent_tail((struct tail){end, state_of(tail - 1) == POISONED ? POISON : 0});
}

// Records a new block, and leaves.
static void *allocated(enum tag tag, void *pointer, u64 size, u64 alignment) {
  if (pointer) {
    struct block block = block_at(pointer);
    if (size >= SLOW_BLOCK) stamp();
    note_place(&block);
    begin_record(tag);
    put_address(block.start);
    put(size);
    if (tag == MEMALIGN) put(alignment);
    end_record();
    if (block.is_mapped) set_states(block.mapping, page_above(block.end), UNSEEN);
    else if (size >= LARGE_BLOCK) watch_new_block(&block, size, tag == CALLOC);
  }
  leave();
  return pointer;
}

void *malloc(size_t size) {
  if (enter_malloc()) return allocated(MALLOC, next.malloc(size), size, 0);
  return phase >= RESOLVED ? next.malloc(size) : NULL;
}

// Set while libc makes a thread. The block that it then takes is one that a replay's libc takes for itself.
PER_THREAD bool is_making_thread;

void *calloc(size_t count, size_t size) {
  if (!is_making_thread && enter_malloc()) return allocated(CALLOC, next.calloc(count, size), count * size, 0);
  return phase >= RESOLVED ? next.calloc(count, size) : NULL;
}

void *memalign(size_t alignment, size_t size) {
  if (!enter_malloc()) return next.memalign(alignment, size);
  return allocated(MEMALIGN, next.memalign(alignment, size), size, alignment);
}

void *aligned_alloc(size_t alignment, size_t size) {
  if (!enter_malloc()) return next.aligned_alloc(alignment, size);
  return allocated(MEMALIGN, next.aligned_alloc(alignment, size), size, alignment);
}

int posix_memalign(void **result, size_t alignment, size_t size) {
  if (!enter_malloc()) return next.posix_memalign(result, alignment, size);
  int error = next.posix_memalign(result, alignment, size);
  allocated(MEMALIGN, error ? NULL : *result, size, alignment);
  return error;
}

void *valloc(size_t size) {
  return enter_malloc() ? allocated(MEMALIGN, next.valloc(size), size, PAGE) : next.valloc(size);
}

void *pvalloc(size_t size) {
  if (!enter_malloc()) return next.pvalloc(size);
  return allocated(MEMALIGN, next.pvalloc(size), page_above(size) * PAGE, PAGE);
}

void free(void *pointer) {
  if (!pointer) return;
  if (!enter_malloc()) return next.free(pointer);
  struct block block = block_at(pointer);
  if (block.is_large) release_pages(block.start, block.end, true);
  if (block.is_large || block.is_mapped) forget_block(&block);
  begin_record(FREE);
  put_address(block.start);
  end_record();
  next.free(pointer);
  leave();
}

// The pages that keep their contents keep their states, the nth page of the old block being the nth of the new.
static void watch_resized(const struct block *old, const struct block *new) {
  u64 first = page_above(new->start), end = page_below(new->end);
  u64 old_first = page_above(old->start), old_end = GREATER(page_below(old->end), old_first);
  u64 kept_end = old->is_large ? LESSER(first + (old_end - old_first), end) : first;
  if (new->start == old->start) {
    set_states(GREATER(end, first), old_end, UNSEEN);
  } else {
    if (new->is_mapped) set_states(new->mapping, end, UNSEEN);
    copy_states(first, old_first, kept_end - first);
    if (old->is_large) set_states(old_first, old_end, UNSEEN);
    // A copy, unlike mremap, makes the unwritten pages resident too.
    if (!old->is_mapped || !new->is_mapped) replace_states(first, kept_end, 1 << UNSEEN | 1 << PENDING, ZEROED);
  }
  if (new->is_mapped) return;
  u64 contents_end = LESSER(page_above(new->start + (old->end - old->start)), end);
  replace_states(first, kept_end, 1 << UNSEEN, PENDING);
  set_states(kept_end, contents_end, PENDING);
  watch_heap_pages(new->start, GREATER(kept_end, contents_end), end, false);
}

void *realloc(void *pointer, size_t size) {
  if (!pointer && !has_own_malloc) return malloc(size);
  if (size == 0 && !has_own_malloc) return free(pointer), NULL;
  if (!enter_malloc()) return next.realloc(pointer, size);
  struct block old = block_at(pointer);
  // Growth loses no page, and a buffer that grows in small steps would be looked at for each.
  if (old.is_large)
    release_pages(old.start, old.end, size < old.end - old.start || size > (old.end - old.start) / 16 * 17);
  void *result = next.realloc(pointer, size);
  if (result) {
    struct block new = block_at(result);
    if (old.is_mapped) unmap_ranges(old.mapping, page_above(old.end));
    note_place(&new);
    begin_record(REALLOC);
    put_address(old.start);
    put_address(new.start);
    put(size);
    end_record();
    if (size >= LARGE_BLOCK) watch_resized(&old, &new);
    else if (old.is_large) set_states(page_above(old.start), page_below(old.end), UNSEEN);
  }
  leave();
  return result;
}

int mallopt(int parameter, int value) {
  if (!enter_malloc()) return next.mallopt ? next.mallopt(parameter, value) : 0;
  int result = next.mallopt(parameter, value);
  RECORD(MALLOPT, zigzag(parameter), zigzag(value));
  leave();
  return result;
}

int malloc_trim(size_t pad) {
  if (!enter_malloc()) return next.malloc_trim ? next.malloc_trim(pad) : 0;
  catch_up(MiB);
  RECORD(TRIM, LESSER(pad, ADDRESS_LIMIT));
  int result = next.malloc_trim(pad);
  leave();
  return result;
}
