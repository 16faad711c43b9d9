// Finds the pages that the program has written, and reports each once.

// Pages that are yet to be reported, in the hope that the run goes on.
static struct { enum tag tag; u64 first, end; } unreported;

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

// A block in a heap starts anywhere in a page, so what spills into one more page here may fit without it under other
// settings. Hence the last page of a run is measured to 16 bytes, with the block's partial page if that comes next.
struct last_page {
  u64 page, blank, unwritten;
};

// The latest of them, where the program may still be writing.
static struct last_page last_pages[32];

// Where a large block that was lately allocated ends, if that is in this page.
static u64 *block_end_in(u64 page) { return &readings->block_ends[(page + page / BLOCK_ENDS * 4099) % BLOCK_ENDS]; }

static u64 unwritten_bytes(struct last_page last) {
  u64 start = last.page * PAGE, end = *block_end_in(last.page + 1);
  if (page_below(end) != last.page + 1 || state_of(last.page + 1) != UNSEEN) end = start + PAGE;
  for (u64 at = end / 8 * 8; at > start; at -= 8) {
    const u64 *words = contents_of(page_below(at - 8), page_below(at - 8) + 1, PEEK_SAFELY);
    if (!words || words[(at - 8) % PAGE / 8] != last.blank) return (end - at) / 16 * 16;
  }
  return 0; // A page of nothing but zeros was filled with them.
}

static void record_filled(u64 first, struct last_page last) {
  stamp_if_stale();
  begin_pages(BLOCK_FILLED, first, last.page + 1);
  put(last.unwritten);
  end_record();
}

static void measure_again(struct last_page *last) {
  if (last->unwritten == 0 || state_of(last->page) != WRITTEN) return;
  u64 unwritten = unwritten_bytes(*last);
  if (unwritten >= last->unwritten) return;
  last->unwritten = unwritten;
  record_filled(last->page, *last);
}

// Reports the run if it may go on from a block's beginning, and ends short. Returns whether it did.
static bool report_filled(u64 first, u64 end) {
  static u8 turn;
  const struct range *range = range_at(first);
  enum page_state before = state_of(first - 1);
  if (first == end || (range && range->kind != HEAP) || (before != UNSEEN && before != WRITTEN)) return false;
  struct last_page last = {end - 1, state_of(end - 1) == POISONED ? POISON : 0, 0};
  if ((last.unwritten = unwritten_bytes(last)) == 0) return false;
  record_filled(first, last);
  set_states(first, end, WRITTEN);
  last_pages[turn++ % 32] = last;
  return true;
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
  if (unreported.tag != BLOCK_WRITTEN || !report_filled(first, end)) record_pages(unreported.tag, first, end, WRITTEN);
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
  for (int i = 0; i < 32 && peeking != NO_PEEKING; i++) measure_again(&last_pages[i]);
}
