// What the tracer knows of the address space: ranges of pages, in order. Whatever is in none of them is "the rest".

enum range_kind {
  HEAP,        // malloc's, with blocks side by side. The heap at the break is not listed.
  BLOCK,       // one large block in a mapping of its own, or what the program took with sbrk
  STACK,       // a thread's
  PRIVATE_MAP, // this and the next two are the program's own mappings, which a replay repeats
  SHARED_MAP,
  FILE_MAP, // shared, of a file: only its size matters
};

struct range {
  u64 first, end;
  enum range_kind kind;
  int protection;
};

static struct range *ranges;
static u64 range_count, range_room;
// The pages of the heap that was last allocated from, which saves a search.
static u64 known_heap_first, known_heap_end;

static bool is_programs_mapping(const struct range *range) { return range->kind >= PRIVATE_MAP; }

// Whether every page of it is to be reported when it is first written.
static bool is_watched(const struct range *range) {
  return (range->kind == BLOCK || range->kind == PRIVATE_MAP || range->kind == SHARED_MAP) &&
         (range->protection & PROT_WRITE);
}

// The index of the range that holds `page`, or else of the first after it.
static u64 range_from(u64 page) {
  u64 low = 0, high = range_count;
  while (low < high) {
    u64 middle = (low + high) / 2;
    if (ranges[middle].end <= page) low = middle + 1;
    else high = middle;
  }
  return low;
}

static struct range *range_at(u64 page) {
  u64 index = range_from(page);
  return index < range_count && ranges[index].first <= page ? &ranges[index] : NULL;
}

// The part of a range, or of the gap before one, that begins at `page` and ends by `end`. A gap has no protection.
static bool piece_at(u64 page, u64 end, struct range *piece) {
  u64 index = range_from(page);
  bool is_range = index < range_count && ranges[index].first <= page;
  if (is_range)
    *piece = (struct range){page, LESSER(ranges[index].end, end), ranges[index].kind, ranges[index].protection};
  else *piece = (struct range){page, index < range_count ? LESSER(ranges[index].first, end) : end, HEAP, 0};
  return is_range;
}

static bool insert_range(u64 index, struct range range) {
  if (range_count == range_room) {
    u64 bytes = range_room * sizeof range, more = bytes ? 2 * bytes : 3 * PAGE;
    long moved = bytes ? SYS(mremap, ranges, bytes, more, MREMAP_MAYMOVE) : (long)own_memory(more);
    if (moved <= 0) return stop_tracing(ENOMEM), false;
    ranges = (struct range *)moved;
    range_room = more / sizeof range;
  }
  memmove(ranges + index + 1, ranges + index, (range_count++ - index) * sizeof range);
  ranges[index] = range;
  return true;
}

// Makes `page` a boundary between ranges, and returns the index of the first range from there on.
static u64 split_ranges(u64 page) {
  u64 index = range_from(page);
  if (index == range_count || ranges[index].first >= page) return index;
  struct range upper = ranges[index];
  upper.first = page;
  if (insert_range(index + 1, upper)) ranges[index].end = page;
  return index + 1;
}

static void remove_ranges(u64 first, u64 end) {
  if (first >= end) return;
  u64 from = split_ranges(first), to = split_ranges(end);
  if (from >= to) return;
  memmove(ranges + from, ranges + to, (range_count - to) * sizeof *ranges);
  range_count -= to - from;
  known_heap_end = 0;
}

// Removes ranges, and tells the replay of those that it has mapped.
static void unmap_ranges(u64 first, u64 end) {
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    if (!piece_at(page, end, &piece) || !is_programs_mapping(&piece)) continue;
    begin_pages(UNMAP, piece.first, piece.end);
    end_record();
  }
  remove_ranges(first, end);
}

static bool can_join(const struct range *lower, const struct range *upper) {
  return lower->end == upper->first && lower->kind == upper->kind && lower->protection == upper->protection;
}

// Like neighbours are joined, which keeps the list short when thousands of blocks are mapped one below another.
static void add_range(struct range range) {
  if (range.first >= range.end) return;
  unmap_ranges(range.first, range.end);
  u64 index = range_from(range.first);
  if (index > 0 && can_join(&ranges[index - 1], &range)) ranges[index - 1].end = range.end;
  else if (index < range_count && can_join(&range, &ranges[index])) ranges[index].first = range.first;
  else insert_range(index, range);
}
