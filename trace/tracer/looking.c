// Finds the pages that the program has written, and reports each once.

// Bits of an entry in /proc/self/pagemap. A page that was only read is the kernel's zero page, and one that fork has
// shared is another process's too: neither is exclusive.
#define PRESENT (1ul << 63)
#define SWAPPED (1ul << 62)
#define OF_FILE (1ul << 61)
#define EXCLUSIVE (1ul << 56)
#define HUGE_PAGE_PAGES 512

// How much trouble to take over POISONED and ZEROED pages.
enum peeking {
  NO_PEEKING,
  // Through /proc/self/mem, since the program may have protected or unmapped them behind the tracer's back.
  PEEK_SAFELY,
  // For the block that the caller is giving back.
  PEEK_DIRECTLY,
};

// What has been read of the pagemap and of memory. It goes stale, so each look begins with `forget_readings`.
static struct readings {
  u64 first_entry, end_entry, first_page, end_page;
  u64 entries[2048];
  u64 pages[16][PAGE / 8];
} *readings;

static bool huge_pages_may_appear;
// The page at which malloc's heap at the break begins.
static u64 break_heap_first;
// Pages that are yet to be reported, in the hope that the run goes on.
static struct { enum tag tag; u64 first, end; } unreported;

static void forget_readings(void) { readings->end_entry = readings->end_page = 0; }

// Without /proc there is mincore, which cannot tell a page that was read, or is shared, from one that was written.
static void read_entries_by_mincore(u64 page, u64 count) {
  u8 *resident = (u8 *)readings->entries;
  if (SYS(mincore, page * PAGE, count * PAGE, resident) < 0) memset(resident, 0, count);
  while (count-- > 0) readings->entries[count] = resident[count] & 1 ? PRESENT | EXCLUSIVE : 0;
}

// A page's entry. Those up to `end` are read with it.
static u64 entry_of(u64 page, u64 end) {
  if (page < readings->first_entry || page >= readings->end_entry) {
    u64 count = LESSER(end - page, sizeof readings->entries / 8);
    if (read_at(PAGEMAP_FILE, readings->entries, count * 8, page * 8) != (long)count * 8) {
      read_entries_by_mincore(page, count);
    }
    readings->first_entry = page;
    readings->end_entry = page + count;
  }
  return readings->entries[page - readings->first_entry];
}

static bool is_own_copy(u64 entry) { return !(entry & OF_FILE) && (entry & (EXCLUSIVE | SWAPPED)); }

// Whether a page holds nothing but `byte`. One that cannot be read does not.
static bool holds_only(u8 byte, u64 page, u64 end, enum peeking peeking) {
  const u8 *contents = (const u8 *)(page * PAGE);
  if (peeking == PEEK_SAFELY) {
    if (page < readings->first_page || page >= readings->end_page) {
      long bytes = read_at(MEMORY_FILE, readings->pages, LESSER((end - page) * PAGE, sizeof readings->pages), page * PAGE);
      if (bytes < (long)PAGE) return false;
      readings->first_page = page;
      readings->end_page = page + bytes / PAGE;
    }
    contents = (const u8 *)readings->pages[page - readings->first_page];
  }
  return contents[0] == byte && memcmp(contents, contents + 1, PAGE - 1) == 0;
}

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
    bool is_zero = holds_only(0, page, end, PEEK_SAFELY);
    for (next = page + 1; next < end && holds_only(0, next, end, PEEK_SAFELY) == is_zero;) next++;
    if (is_zero && next - page < HUGE_PAGE_PAGES) record_pages(tag == MAP_WRITTEN ? MAP_BLANK : BLOCK_BLANK, page, next, ZEROED);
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
    bool needs_peek = state == POISONED || state == ZEROED;
    if (state == WRITTEN || (needs_peek && peeking == NO_PEEKING) || (is_copy && !for_copies)) page = next;
    enum tag tag = is_programs_mapping(&range) ? MAP_WRITTEN : is_copy ? BLOCK_COPIED : BLOCK_WRITTEN;
    for (; page < next; page++) {
      bool is_written = needs_peek              ? !holds_only(state == POISONED ? POISON : 0, page, next, peeking)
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
      look_at((struct range){GREATER(page, break_heap_first), LESSER(piece.end, break_heap_end), HEAP, 0}, peeking, for_copies);
    } else if (piece.kind == HEAP || is_watched(&piece)) {
      look_at(piece, peeking, for_copies);
    }
  }
}

static void look_everywhere(enum peeking peeking, bool for_copies) {
  look_within(0, ADDRESS_LIMIT / PAGE, peeking, for_copies);
}
