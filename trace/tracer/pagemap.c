// Asks the kernel about pages, and reads their contents.

// Bits of an entry in /proc/self/pagemap. A page that was only read is the kernel's zero page, and one that fork has
// shared is another process's too: neither is exclusive.
#define PRESENT (1ul << 63)
#define SWAPPED (1ul << 62)
#define OF_FILE (1ul << 61)
#define EXCLUSIVE (1ul << 56)
#define PAGEMAP_SCAN_REQUEST 0xc0606610
#define ENTRIES_AT_ONCE 2048
#define BLOCK_ENDS 16384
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
  u64 block_ends[BLOCK_ENDS]; // These do not go stale.
} *readings;

static bool huge_pages_may_appear;
// The page at which malloc's heap at the break begins.
static u64 break_heap_first;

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
