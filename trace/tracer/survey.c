// Measures what no call tells of: the real RssAnon, stacks, and the rest, which is mostly the data of the program and
// its libraries. Of these only the amounts are recorded.

// Whether the blocks come from a malloc other than glibc's. Its memory is then mappings, or the rest.
static bool has_own_malloc;
// Whether fork may have left pages shared with another process.
static bool is_sharing;

struct amount {
  u64 exclusive, shared;
};

struct survey {
  struct amount rest, stacks, tracer, others;
  u64 mapped, writable; // pages of the rest, resident or not
};

// The figures of the latest REST record, and what was held at the latest fork.
static u64 surveyed[6], rest_at_fork, stacks_at_fork;
static u64 tracer_pages, recorded_real;
// How many threads have a stack that is not yet among the ranges, and would be taken for the rest.
static u32 threads_starting;

// RssAnon in pages, without the tracer's. It is 0 if it cannot be read.
static u64 real_pages(void) {
  char text[128];
  for (int tries = 0; tries < 2; tries++) {
    long length = read_at(STATM_FILE, text, sizeof text - 1, 0);
    if (length < 0 && length != -ESRCH) return 0;
    text[GREATER(length, 0)] = 0;
    const char *next = text;
    u64 size = take_number(&next, 10), resident = take_number(&next, 10), not_anonymous = take_number(&next, 10);
    if (size != 0) return resident - LESSER(not_anonymous + tracer_pages, resident);
    main_thread_is_gone = true;
    close_descriptor(STATM_FILE);
  }
  return 0;
}

// Dropped pages are added back. Some may have been written again, so there must just have been a look at them.
static void record_real(u64 pages) {
  if (pages == 0) return;
  pages += dropped_pages;
  if (pages < recorded_real + 8 && pages + 8 > recorded_real) return;
  stamp_if_stale();
  RECORD(REAL, recorded_real = pages);
}

static void count_pages(struct amount *amount, u64 first, u64 end) {
  for (u64 page = first; (page = skip_untouched(page, end)) < end; page++) {
    u64 entry = entry_of(page, end);
    if (is_own_copy(entry)) amount->exclusive++;
    else if ((entry & (PRESENT | OF_FILE)) == PRESENT) amount->shared++;
  }
}

// Takes a line of /proc/self/maps, such as "7f10a000-7f10c000 rw-p 00000000 00:00 0    [heap]".
static void survey_mapping(struct survey *survey, const char *line) {
  u64 first = take_number(&line, 16) / PAGE, end = take_number(&line, 16) / PAGE;
  if (strlen(line) < 4 || end > ADDRESS_LIMIT / PAGE) return;
  bool is_readable = line[0] == 'r', is_writable = line[1] == 'w', is_private = line[3] == 'p';
  bool is_file = strchr(line, '/') != NULL;
  bool is_break_heap = !is_file && strstr(line, "[heap]") && !has_own_malloc;
  bool may_hold_pages = is_private && (is_writable || (has_pagemap() && is_readable && !(is_file && line[2] == 'x')));
  struct range piece;
  for (u64 page = first; page < end; page = piece.end) {
    bool is_known = piece_at(page, end, &piece);
    // A range outlives a heap or a stack that libc has unmapped, and misses an mprotect that went round libc.
    if (is_programs_mapping(&piece) ? is_writable && is_private && !is_watched(&piece) : is_file) is_known = false;
    if (!is_known && is_break_heap) {
      if (page >= break_heap_first) is_known = true;
      else piece.end = LESSER(piece.end, break_heap_first);
    }
    struct amount *amount = is_known && piece.kind == STACK ? &survey->stacks
                            : is_known                      ? &survey->others
                            : is_writable && !is_readable   ? &survey->tracer
                            : strstr(line, "[stack]")       ? &survey->stacks
                                                            : &survey->rest;
    if (may_hold_pages && (amount != &survey->others || is_sharing)) count_pages(amount, page, piece.end);
    if (!is_known && amount != &survey->tracer) {
      survey->mapped += piece.end - page;
      if (is_writable && is_private) survey->writable += piece.end - page;
    }
  }
}

static bool survey_mappings(struct survey *survey) {
  static char text[2 * PAGE + 1];
  for (u64 offset = 0, kept = 0;;) {
    long length = read_at(MAPS_FILE, text + kept, sizeof text - 1 - kept, offset);
    if (length == -ESRCH) close_descriptor(MAPS_FILE);
    if (length <= 0) return length == 0 && offset > 0;
    offset += length;
    text[kept + length] = 0;
    char *line = text;
    for (char *end; (end = strchr(line, '\n')); line = end + 1) {
      *end = 0;
      survey_mapping(survey, line);
    }
    kept = strlen(line);
    memmove(text, line, kept);
  }
}

// The zero page looks like a shared one, but no more can be shared than fork left.
static u64 held(struct amount amount, u64 at_fork) {
  return amount.exclusive + (is_sharing ? LESSER(amount.shared, at_fork) : 0);
}

static void survey_the_rest(void) {
  if (LOAD(threads_starting) > 0 || (is_sharing && !has_pagemap())) return;
  struct survey survey = {0};
  u64 real_before = real_pages() + tracer_pages;
  forget_readings();
  if (!survey_mappings(&survey)) return;
  tracer_pages = survey.tracer.exclusive;
  u64 figures[] = {held(survey.rest, rest_at_fork), survey.rest.exclusive, held(survey.stacks, stacks_at_fork),
                   survey.stacks.exclusive, survey.mapped, survey.writable};
  if (memcmp(figures, surveyed, sizeof figures) != 0) {
    memcpy(surveyed, figures, sizeof figures);
    stamp_if_stale();
    record_numbers(REST, figures, 6);
  }
  if (!is_sharing) return;
  u64 exclusive = survey.rest.exclusive + survey.stacks.exclusive + survey.others.exclusive + tracer_pages;
  u64 shared = real_before - LESSER(exclusive, real_before);
  stamp_if_stale();
  RECORD(REAL_SHARED, shared);
  is_sharing = shared > 16;
}

// For both sides of a fork.
static void begin_sharing(void) {
  is_sharing = true;
  rest_at_fork = surveyed[0];
  stacks_at_fork = surveyed[2];
  surveyed[1] = surveyed[3] = 0;
  mark_all_inherited();
}
