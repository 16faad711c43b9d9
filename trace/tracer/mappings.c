// The program's own mappings and its break. libc's inner calls do not come here. Only what succeeds is recorded, and
// only for ranges that the tracer knows, so that a replay has exactly those.

// Flags of a MAP record.
enum { IS_SHARED = 1, IS_UNRESERVED = 2, IS_NEVER_HUGE = 4 };
// Older headers lack these.
#define ADVICE_KEEPONFORK 19
#define ADVICE_DONTNEED_LOCKED 24

static u64 end_page(const void *address, u64 length) {
  return LESSER(page_above((u64)address + LESSER(length, ADDRESS_LIMIT)), ADDRESS_LIMIT / PAGE);
}

// The last look at pages that are about to be lost or hidden.
static void look_before_change(const void *address, u64 length) {
  stamp();
  look_within(page_below((u64)address), end_page(address, length), PEEK_SAFELY, false);
}

// For pages that the tracer must no longer read or write. A block may be freed with its guard page still in place.
static void keep_off(u64 first, u64 end) { replace_states(first, end, JUDGED_BY_CONTENTS | 1 << DROPPED, PENDING); }

static void record_mapping(struct range range, int flags) {
  add_range(range);
  set_states(range.first, range.end, UNSEEN);
  begin_pages(MAP, range.first, range.end);
  put(range.kind == FILE_MAP ? PROT_NONE : range.protection);
  put(flags);
  end_record();
}

void *mmap(void *address, size_t length, int protection, int flags, int fd, off_t offset) {
  if (!enter()) return (void *)with_errno(SYS(mmap, address, length, protection, flags, fd, offset));
  bool is_shared = (flags & MAP_TYPE) != MAP_PRIVATE, is_anonymous = flags & MAP_ANONYMOUS;
  enum range_kind kind = (flags & MAP_HUGETLB) || (is_shared && !is_anonymous) ? FILE_MAP
                         : is_shared                                           ? SHARED_MAP
                                                                               : PRIVATE_MAP;
  // Populating can take long, and can be the death of the process. So it is done once the mapping is on record.
  bool populates = kind == PRIVATE_MAP && is_anonymous && (protection & PROT_WRITE) &&
                   (flags & (MAP_POPULATE | MAP_NONBLOCK)) == MAP_POPULATE;
  if (flags & MAP_FIXED) look_before_change(address, length);
  else stamp();
  long result = SYS(mmap, address, length, protection, populates ? flags & ~MAP_POPULATE : flags, fd, offset);
  if (result >= 0) {
    record_mapping((struct range){page_below(result), end_page((void *)result, length), kind, protection & 7},
                   (kind == SHARED_MAP ? IS_SHARED : 0) | (flags & MAP_NORESERVE ? IS_UNRESERVED : 0) |
                     (!is_anonymous || (flags & MAP_STACK) ? IS_NEVER_HUGE : 0));
  }
  leave();
  for (u64 at = 0; populates && result >= 0 && at < length; at += PAGE) ((volatile u8 *)result)[at] = 0;
  return (void *)with_errno(result);
}

void *mmap64(void *address, size_t length, int protection, int flags, int fd, off64_t offset)
    __attribute__((alias("mmap")));

int munmap(void *address, size_t length) {
  if (!enter()) return with_errno(SYS(munmap, address, length));
  const struct range *range = range_at(page_below((u64)address));
  if (range && is_watched(range)) catch_up(LESSER(length, 64 * MiB));
  look_before_change(address, length);
  long result = SYS(munmap, address, length);
  if (result == 0) {
    unmap_ranges(page_below((u64)address), end_page(address, length));
    set_states(page_below((u64)address), end_page(address, length), UNSEEN);
  }
  leave();
  return with_errno(result);
}

static void protect_ranges(u64 first, u64 end, int protection) {
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    if (!piece_at(page, end, &piece) || (piece.kind != PRIVATE_MAP && piece.kind != SHARED_MAP)) continue;
    if (piece.protection == protection) continue;
    piece.protection = protection;
    remove_ranges(piece.first, piece.end);
    add_range(piece);
    begin_pages(PROTECT, piece.first, piece.end);
    put(protection);
    end_record();
  }
}

static int protect(long call, void *address, size_t length, int protection, int key) {
  if (!enter()) return with_errno(system_call(call, (long)address, length, protection, key, 0, 0));
  if (protection & PROT_WRITE) stamp();
  else look_before_change(address, length);
  long result = system_call(call, (long)address, length, protection, key, 0, 0);
  if (result == 0) {
    u64 first = page_below((u64)address), end = end_page(address, length);
    protect_ranges(first, end, protection & 7);
    if (!(protection & PROT_WRITE) || key > 0) keep_off(first, end);
  }
  leave();
  return with_errno(result);
}

int mprotect(void *address, size_t length, int protection) {
  return protect(SYS_mprotect, address, length, protection, 0);
}

int pkey_mprotect(void *address, size_t length, int protection, int key) {
  return protect(key == -1 ? SYS_mprotect : SYS_pkey_mprotect, address, length, protection, key);
}

static void record_remap(u64 from, u64 old_pages, u64 to, u64 pages, bool keeps_old) {
  struct range old;
  bool is_known = old_pages > 0 && piece_at(from, from + 1, &old) && is_programs_mapping(&old);
  if (to != from) unmap_ranges(to, to + pages);
  else if (pages > old_pages) unmap_ranges(from + old_pages, from + pages);
  if (!is_known) return;
  if (to != from) copy_states(to, from, LESSER(old_pages, pages));
  if (pages > old_pages) set_states(to + old_pages, to + pages, UNSEEN);
  set_states(to == from ? from + pages : from, from + old_pages, UNSEEN);
  if (!keeps_old) remove_ranges(from, from + old_pages);
  add_range((struct range){to, to + pages, old.kind, old.protection});
  begin_pages(REMAP, from, from + old_pages);
  put_address(to * PAGE);
  put(pages);
  put(keeps_old);
  end_record();
}

void *mremap(void *address, size_t old_length, size_t length, int flags, ...) {
  enum { KEEPS_OLD = 4 }; // MREMAP_DONTUNMAP
  va_list more;
  va_start(more, flags);
  void *wanted = flags & (MREMAP_FIXED | KEEPS_OLD) ? va_arg(more, void *) : NULL;
  va_end(more);
  if (!enter()) return (void *)with_errno(SYS(mremap, address, old_length, length, flags, wanted));
  if (length < old_length) catch_up(old_length - length), look_before_change(address, old_length);
  else stamp();
  long result = SYS(mremap, address, old_length, length, flags, wanted);
  if (result >= 0) {
    record_remap(page_below((u64)address), page_above(old_length), page_below(result), page_above(length),
                 flags & KEEPS_OLD);
  }
  leave();
  return (void *)with_errno(result);
}

static void record_advice(u64 first, u64 end, int advice, bool drops) {
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    bool is_known = piece_at(page, end, &piece);
    if (is_known && (piece.kind == FILE_MAP || piece.kind == STACK)) continue;
    begin_pages(is_programs_mapping(&piece) ? ADVISE : BLOCK_ADVISE, piece.first, piece.end);
    put(advice);
    end_record();
    if (drops) replace_states(piece.first, piece.end, ~(1u << UNSEEN), piece.kind == HEAP ? PENDING : UNSEEN);
  }
}

int madvise(void *address, size_t length, int advice) {
  if (!enter()) return with_errno(SYS(madvise, address, length, advice));
  bool drops = advice == MADV_DONTNEED || advice == ADVICE_DONTNEED_LOCKED || advice == MADV_REMOVE;
  if (drops) catch_up(LESSER(length, 64 * MiB)), look_before_change(address, length);
  if (advice == MADV_HUGEPAGE && huge_page_mode != NEVER) huge_pages_may_appear = true;
  // The pages may be missing from a child, or become a guard.
  if (advice == MADV_DONTFORK || advice >= MADV_HWPOISON) keep_off(page_below((u64)address), end_page(address, length));
  // Advice that populates or collapses can take long, and shows in the pages anyway.
  if (!drops && advice > ADVICE_KEEPONFORK) return leave(), with_errno(SYS(madvise, address, length, advice));
  long result = SYS(madvise, address, length, advice);
  if (result == 0) record_advice(page_below((u64)address), end_page(address, length), advice, drops);
  leave();
  return with_errno(result);
}

// What the program takes with sbrk is watched as a block is.
static void record_break(u64 old, u64 new) {
  if (new == old) return;
  RECORD(SBRK, old, new);
  if (new > old) add_range((struct range){page_above(old), page_above(new), BLOCK, PROT_WRITE});
  else unmap_ranges(page_above(new), page_above(old));
  set_states(page_above(LESSER(old, new)), page_above(GREATER(old, new)), UNSEEN);
}

static u64 before_break_moves(intptr_t increment) {
  u64 old = SYS(brk, 0);
  if (increment < 0) catch_up(-increment), look_before_change((void *)(old + increment), -increment);
  return old;
}

void *sbrk(intptr_t increment) {
  if (!enter()) return next.sbrk(increment);
  u64 old = before_break_moves(increment);
  void *result = next.sbrk(increment);
  record_break(old, SYS(brk, 0));
  leave();
  return result;
}

int brk(void *address) {
  if (!enter()) return next.brk(address);
  u64 old = before_break_moves(address ? (long)address - SYS(brk, 0) : 0);
  int result = next.brk(address);
  record_break(old, SYS(brk, 0));
  leave();
  return result;
}
