// A byte for each page of the address space, in leaves that are made when first needed: 0.025% of the memory in use.

// The kernel tells whether a page has been written, but only once. malloc hands out pages that an earlier block has
// made resident, and with other settings they would be fresh; so for those, the contents have to tell.
enum page_state {
  UNSEEN,    // in a watched range, the same as PENDING; in a heap, not part of a large block
  PENDING,   // unwritten for as long as the kernel says so
  DROPPED,   // the same, and it would be resident but for the tracer
  POISONED,  // unwritten for as long as it holds nothing but POISON
  MARKED,    // unwritten for as long as POISON is in two places: quicker, but blind to a stray write
  ZEROED,    // unwritten for as long as it holds nothing but zeros
  WRITTEN,   // reported
  INHERITED, // reported before the latest fork: to be reported again when this process has a copy of its own
};

#define JUDGED_BY_CONTENTS (1 << POISONED | 1 << MARKED | 1 << ZEROED)

// No program is likely to fill a page with this word, and it is no valid pointer.
#define POISON 0xb7c3a1d59e6b82f4ul
#define LEAF_PAGES (1ul << 18)
#define LEAF_COUNT (ADDRESS_LIMIT / PAGE / LEAF_PAGES)

static u8 **leaves;
// The numbers of the leaves that there are, in no order.
static u32 *leaves_made;
static u64 leaf_count, dropped_pages;

static bool make_page_states(void) {
  leaves = own_memory(LEAF_COUNT * sizeof *leaves);
  leaves_made = own_memory(LEAF_COUNT * sizeof *leaves_made);
  return leaves && leaves_made;
}

static u8 *leaf_of(u64 page) { return page / LEAF_PAGES < LEAF_COUNT ? leaves[page / LEAF_PAGES] : NULL; }

static enum page_state state_of(u64 page) {
  u8 *leaf = leaf_of(page);
  return leaf ? leaf[page % LEAF_PAGES] : UNSEEN;
}

// Where the pages in the same state as `page` end: at `end` at the latest, and never beyond its leaf.
static u64 end_of_run(u64 page, u64 end) {
  u64 base = page - page % LEAF_PAGES, limit = LESSER(end - base, LEAF_PAGES), at = page - base;
  const u8 *leaf = leaf_of(page);
  if (!leaf) return base + limit;
  u8 state = leaf[at];
  for (u64 eight; at + 8 <= limit; at += 8) {
    memcpy(&eight, leaf + at, 8);
    if (eight != state * 0x0101010101010101ul) break;
  }
  while (at < limit && leaf[at] == state) at++;
  return base + at;
}

static void set_states(u64 first, u64 end, enum page_state state) {
  end = LESSER(end, ADDRESS_LIMIT / PAGE);
  for (u64 page = first, next; page < end; page = next) {
    next = end_of_run(page, end);
    if (state_of(page) == state) continue;
    if (!leaf_of(page)) {
      if (!(leaves[page / LEAF_PAGES] = own_memory(LEAF_PAGES))) return stop_tracing(ENOMEM);
      leaves_made[leaf_count++] = page / LEAF_PAGES;
    }
    if (state_of(page) == DROPPED) dropped_pages -= next - page;
    if (state == DROPPED) dropped_pages += next - page;
    memset(leaf_of(page) + page % LEAF_PAGES, state, next - page);
  }
}

// Gives the pages in any of a set of states, which has a bit for each, another state.
static void replace_states(u64 first, u64 end, u32 states, enum page_state state) {
  for (u64 page = first, next; page < end; page = next) {
    next = end_of_run(page, end);
    if (states >> state_of(page) & 1) set_states(page, next, state);
  }
}

// For pages that the kernel has moved. The two places do not overlap.
static void copy_states(u64 to, u64 from, u64 count) {
  for (u64 page = from, next; page < from + count; page = next) {
    next = end_of_run(page, from + count);
    set_states(to + (page - from), to + (next - from), state_of(page));
  }
}

static void mark_all_inherited(void) {
  for (u64 i = 0; i < leaf_count; i++) {
    replace_states(leaves_made[i] * LEAF_PAGES, (leaves_made[i] + 1) * LEAF_PAGES, 1 << WRITTEN, INHERITED);
  }
}
