// Finds the pages that the program has written, and reports each once.

// Bits of an entry in /proc/self/pagemap. A page that was only read is the kernel's zero page, and one that fork has
// shared is another process's too: neither is exclusive.
#define PRESENT (1ul << 63)
#define SWAPPED (1ul << 62)
#define OF_FILE (1ul << 61)
#define EXCLUSIVE (1ul << 56)
#define PAGEMAP_SCAN_REQUEST 0xc0606610
#define ENTRIES_AT_ONCE 2048
#define HUGE_PAGE_PAGES 512

// How much trouble to take over pages that are judged by their contents.
enum peeking {
  NO_PEEKING,
  // Through /proc/self/mem, since the program may have protected or unmapped them behind the tracer's back.
  PEEK_SAFELY,
  // For a block that the caller is giving back, or whose pages have just been seen to be there.
  PEEK_DIRECTLY,
};

// What has been read of the pagemap and of memory. It goes stale, so each look begins with `forget_readings`.
static struct readings {
  u64 first_entry, end_entry, first_page, end_page;
  u64 entries[ENTRIES_AT_ONCE];
  u64 pages[16][PAGE / 8];
} *readings;

static bool huge_pages_may_appear;
// The page at which malloc's heap at the break begins.
static u64 break_heap_first;
// Pages that are yet to be reported, in the hope that the run goes on.
static struct { enum tag tag; u64 first, end; } unreported;

static void forget_readings(void) { readings->end_entry = readings->end_page = 0; }

// The pagemap is missing without /proc, and is closed to the child of a process that has changed its user.
static bool has_pagemap(void) { return !descriptors[PAGEMAP_FILE].is_unavailable; }

// mincore stands in for it, though it cannot tell a page that was read, or is shared, from one that was written.
static void read_entries_by_mincore(u64 page, u64 count) {
  u8 *resident = (u8 *)readings->entries;
  if (SYS(mincore, page * PAGE, count * PAGE, resident) < 0) memset(resident, 0, count);
  while (count-- > 0) readings->entries[count] = resident[count] & 1 ? PRESENT | EXCLUSIVE : 0;
}

// A page's entry. Those up to `end` are read with it.
static u64 entry_of(u64 page, u64 end) {
  if (page < readings->first_entry || page >= readings->end_entry) {
    u64 count = LESSER(end - page, ENTRIES_AT_ONCE);
    if (read_at(PAGEMAP_FILE, readings->entries, count * 8, page * 8) != (long)count * 8) {
      read_entries_by_mincore(page, count);
    }
    readings->first_entry = page;
    readings->end_entry = page + count;
  }
  return readings->entries[page - readings->first_entry];
}

// Steps over pages that were never touched, of which a reservation can have billions. Linux has had a way since 6.7.
static u64 skip_untouched(u64 page, u64 end) {
  if (end - page <= ENTRIES_AT_ONCE || (page >= readings->first_entry && page < readings->end_entry)) return page;
  enum { IS_PRESENT = 1 << 3, IS_SWAPPED = 1 << 4 };
  struct { u64 start, end, categories; } found;
  struct {
    u64 size, flags, start, end, walk_end, regions, region_count, most_pages, inverted, all_of, any_of, returned;
  } scan = {sizeof scan, .start = page * PAGE, .end = end * PAGE, .regions = (u64)&found, .region_count = 1,
            .most_pages = 1, .any_of = IS_PRESENT | IS_SWAPPED, .returned = IS_PRESENT};
  long fd = descriptor(PAGEMAP_FILE);
  long count = fd < 0 ? fd : SYS(ioctl, fd, PAGEMAP_SCAN_REQUEST, &scan);
  return count < 0 ? page : count == 0 ? end : found.start / PAGE;
}

static bool is_own_copy(u64 entry) { return !(entry & OF_FILE) && (entry & (EXCLUSIVE | SWAPPED)); }

// NULL if the page cannot be read. Those up to `end` may be read with it.
static const u64 *contents_of(u64 page, u64 end, enum peeking peeking) {
  if (peeking == PEEK_DIRECTLY) return (const u64 *)(page * PAGE);
  if (page < readings->first_page || page >= readings->end_page) {
    long bytes =
        read_at(MEMORY_FILE, readings->pages, LESSER((end - page) * PAGE, sizeof readings->pages), page * PAGE);
    if (bytes < (long)PAGE) return NULL;
    readings->first_page = page;
    readings->end_page = page + bytes / PAGE;
  }
  return readings->pages[page - readings->first_page];
}

// Marks a page where sequential writing would enter it, and where writing at a stride of pages from `block` would.
static void mark_page(u64 *words, u64 block) {
  words[0] = words[block % PAGE / 8] = POISON;
  words[1] = POISON ^ block % PAGE / 8;
}

// Whether a page still holds what its state says.
static bool is_unchanged(enum page_state state, const u64 *words) {
  if (!words || words[0] != (state == ZEROED ? 0 : POISON)) return false;
  if (state == MARKED) return (words[1] ^ POISON) < PAGE / 8 && words[words[1] ^ POISON] == POISON;
  return memcmp(words, words + 1, PAGE - 8) == 0;
}

static bool is_blank(u64 page, u64 end) { return is_unchanged(ZEROED, contents_of(page, end, PEEK_SAFELY)); }

static void record_pages(enum tag tag, u64 first, u64 end, enum page_state state) {
  if (first == end) return;
  stamp_if_stale();
  begin_pages(tag, first, end);
  end_record();
  set_states(first, end, state);
}

// One write makes all of a huge page resident. The parts that still hold zeros are reported as blank, so that a replay
// without huge pages can leave them out. A huge page of nothing but zeros was most likely cleared by the program.
static void record_huge_page(enum tag tag, u64 first) {
  u64 end = first + HUGE_PAGE_PAGES;
  for (u64 page = first, next; page < end; page = next) {
    bool is_zero = is_blank(page, end);
    for (next = page + 1; next < end && is_blank(next, end) == is_zero;) next++;
    if (is_zero && next - page < HUGE_PAGE_PAGES)
      record_pages(tag == MAP_WRITTEN ? MAP_BLANK : BLOCK_BLANK, page, next, ZEROED);
    else record_pages(tag, page, next, WRITTEN);
  }
}

static void flush_reports(void) {
  u64 first = unreported.first, end = unreported.end;
  if (huge_pages_may_appear && unreported.tag != BLOCK_COPIED) {
    u64 huge = (first + HUGE_PAGE_PAGES - 1) / HUGE_PAGE_PAGES * HUGE_PAGE_PAGES;
    for (; huge + HUGE_PAGE_PAGES <= end; first = huge += HUGE_PAGE_PAGES) {
      record_pages(unreported.tag, first, huge, WRITTEN);
      record_huge_page(unreported.tag, huge);
    }
  }
  record_pages(unreported.tag, first, end, WRITTEN);
  unreported.first = unreported.end = 0;
}

static void report(enum tag tag, u64 page) {
  if (tag != unreported.tag || page != unreported.end) {
    flush_reports();
    unreported.tag = tag;
    unreported.first = page;
  }
  unreported.end = page + 1;
}

// Reports what has been written in a watched range or a heap, and returns how many pages that was. In a heap,
// `for_copies` adds the pages of small blocks.
static u64 look_at(struct range range, enum peeking peeking, bool for_copies) {
  u64 found = 0;
  for (u64 page = range.first; page < range.end;) {
    enum page_state state = state_of(page);
    u64 next = end_of_run(page, range.end);
    bool is_copy = state == INHERITED || (state == UNSEEN && range.kind == HEAP);
    bool needs_peek = JUDGED_BY_CONTENTS >> state & 1;
    if (state == WRITTEN || (needs_peek && peeking == NO_PEEKING) || (is_copy && !for_copies)) page = next;
    enum tag tag = is_programs_mapping(&range) ? MAP_WRITTEN : is_copy ? BLOCK_COPIED : BLOCK_WRITTEN;
    for (; (page = needs_peek ? page : skip_untouched(page, next)) < next; page++) {
      bool is_written = needs_peek                 ? !is_unchanged(state, contents_of(page, next, peeking))
                        : range.kind == SHARED_MAP ? entry_of(page, range.end) & (PRESENT | SWAPPED)
                                                   : is_own_copy(entry_of(page, range.end));
      if (is_written) report(tag, page), found++;
    }
  }
  flush_reports();
  return found;
}

// Looks at whatever is known to lie in some pages.
static void look_within(u64 first, u64 end, enum peeking peeking, bool for_copies) {
  forget_readings();
  u64 break_heap_end = page_above(SYS(brk, 0));
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    if (!piece_at(page, end, &piece)) {
      look_at((struct range){GREATER(page, break_heap_first), LESSER(piece.end, break_heap_end), HEAP, 0}, peeking,
              for_copies);
    } else if (piece.kind == HEAP || is_watched(&piece)) {
      look_at(piece, peeking, for_copies);
    }
  }
}

static void look_everywhere(enum peeking peeking, bool for_copies) {
  look_within(0, ADDRESS_LIMIT / PAGE, peeking, for_copies);
}
