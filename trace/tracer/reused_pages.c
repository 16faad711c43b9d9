// Watches the pages of a large block in a heap. Many are resident already, from earlier blocks, so that the kernel
// cannot tell whether this one is written; and that is what decides its cost once it has a mapping of its own.
//
// As the allowance of time runs down, the ways get cheaper and less exact. With none left, such pages count as written.

// Blocks below this size can come and go too fast for a system call each.
#define SLOW_BLOCK (64 * KiB)

// What the allowance is charged, in nanoseconds: for a system call, and for a page that is given a state and checked.
#define COST_OF_ASKING 1500
static const long COST_OF_STATE[] = {[DROPPED] = 1000, [POISONED] = 600, [MARKED] = 50, [ZEROED] = 300};

// The latest blocks, which the program may still be filling. Each gets a look when it makes way for another.
static struct range recent_blocks[4];

// The smaller blocks leave a part of the allowance to the larger.
static bool can_afford(u64 pages) { return allowance_left() > (pages * PAGE < SLOW_BLOCK ? FULL_ALLOWANCE / 4 : 0); }

static void add_recent_block(u64 first, u64 end) {
  static u8 turn;
  struct range *slot = &recent_blocks[turn++ % 4], old = *slot;
  *slot = (struct range){first, end, HEAP, PROT_WRITE};
  if (old.first == old.end) return;
  // It may have been freed behind the tracer's back, and malloc gives a heap's pages back from the top.
  forget_readings();
  u8 resident;
  if (SYS(mincore, (old.end - 1) * PAGE, PAGE, &resident) == 0 && resident & 1) look_at(old, PEEK_DIRECTLY, false);
  allowance -= COST_OF_ASKING;
}

// The partial last pages of the latest blocks. They are shared with what follows, so only their contents can tell of a
// write that leaves out the page before, such as one to the block's last byte.
static struct tail {
  u64 end, blank;
} recent_tails[4];

static bool is_blank_tail(const u64 *words, struct tail tail) {
  for (u64 i = 0; words && i < tail.end % PAGE / 8; i++) {
    if (words[i] != tail.blank) return false;
  }
  return true;
}

static void add_recent_tail(struct tail tail) {
  static u8 turn;
  struct tail *slot = &recent_tails[turn++ % 4], old = *slot;
  *slot = is_blank_tail((u64 *)(tail.end / PAGE * PAGE), tail) ? tail : (struct tail){0, 0};
  u64 page = page_below(old.end);
  if (page == 0 || state_of(page - 1) == WRITTEN || state_of(page - 1) == UNSEEN || !can_afford(0)) return;
  allowance -= COST_OF_ASKING;
  forget_readings();
  if (is_blank_tail(contents_of(page, page + 1, PEEK_SAFELY), old)) return;
  // If the page before has been written too, that will be seen, and takes this one with it.
  enum page_state before = state_of(page - 1);
  bool goes_with_it = JUDGED_BY_CONTENTS >> before & 1 ? !is_unchanged(before, contents_of(page - 1, page, PEEK_SAFELY))
                                                       : is_own_copy(entry_of(page - 1, page));
  if (!goes_with_it) record_pages(BLOCK_WRITTEN, page, page + 1, state_of(page));
}

// Gives resident pages of a new block the state that will show a write. malloc promises nothing of their contents.
static void prepare_pages(u64 block, u64 first, u64 end, bool must_be_zero) {
  bool has_time = allowance > FULL_ALLOWANCE / 2;
  // To drop a page is the one way to see zeros written over zeros, but it would split a huge page.
  bool is_dropped = must_be_zero && has_time && !huge_pages_may_appear &&
                    SYS(madvise, first * PAGE, (end - first) * PAGE, MADV_DONTNEED) == 0;
  enum page_state state = is_dropped ? DROPPED : must_be_zero ? ZEROED : has_time ? POISONED : MARKED;
  set_states(first, end, state);
  allowance -= COST_OF_STATE[state] * (end - first);
  for (u64 page = first; page < end && !must_be_zero; page++) {
    u64 *words = (u64 *)(page * PAGE);
    // A huge page makes memory resident that nobody has used yet, and a careless program may count on its zeros.
    if (huge_pages_may_appear && is_unchanged(ZEROED, words)) set_states(page, page + 1, ZEROED);
    else if (state == MARKED) mark_page(words, block);
    else for (u64 i = 0; i < PAGE / 8; i++) words[i] = POISON;
  }
}

static void watch_heap_pages(u64 block, u64 first, u64 end, bool must_be_zero) {
  set_states(first, end, PENDING);
  if (first >= end || !can_afford(end - first) || !has_pagemap()) return;
  allowance -= COST_OF_ASKING;
  forget_readings();
  u64 resident_end = first;
  for (u64 page = first, next; page < end; page = next) {
    bool is_resident = is_own_copy(entry_of(page, end));
    for (next = page + 1; next < end && is_own_copy(entry_of(next, end)) == is_resident;) next++;
    if (is_resident) prepare_pages(block, page, resident_end = next, must_be_zero);
  }
  if (resident_end > first) add_recent_block(first, resident_end);
}

static void take_last_look(u64 first, u64 end) {
  static bool last_was_written = true;
  catch_up((end - first) * PAGE);
  if (state_of(first) == WRITTEN && end_of_run(first, end) == end) return;
  if ((end - first) * PAGE < SLOW_BLOCK) {
    if (!can_afford(end - first)) {
      if (last_was_written && state_of(first) == PENDING) record_pages(BLOCK_WRITTEN, first, end, WRITTEN);
      return;
    }
    allowance -= COST_OF_ASKING;
  }
  forget_readings();
  last_was_written = look_at((struct range){first, end, BLOCK, PROT_WRITE}, PEEK_DIRECTLY, false) > 0;
}

// For a large block that is about to be freed or resized. What the tracer has dropped of it is made resident again.
static void release_pages(u64 start, u64 limit, bool needs_look) {
  u64 first = page_above(start), end = page_below(limit);
  if (first >= end) return;
  for (struct range *recent = recent_blocks; recent < recent_blocks + 4; recent++) {
    if (recent->first < end && recent->end > first) recent->end = recent->first;
  }
  if (needs_look) take_last_look(first, end);
  for (u64 page = first, next; dropped_pages > 0 && page < end; page = next) {
    next = end_of_run(page, end);
    if (state_of(page) != DROPPED) continue;
    for (u64 at = page * PAGE; at < next * PAGE; at += PAGE) *(volatile u8 *)at = *(volatile u8 *)at;
    set_states(page, next, ZEROED);
  }
}
