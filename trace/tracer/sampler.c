// When to look. A program can fill a block and be killed without making another call, so a thread of the tracer's own
// looks as it runs. A peak comes just before memory is given back, so the program's threads look then.

#define BUSY_INTERVAL (1 * MILLISECOND)
#define IDLE_INTERVAL (10 * MILLISECOND)
#define SAMPLER_STACK (64 * KiB)

// A kind of look, which is paced by what it last cost.
struct chore {
  u64 cost, finished;  // times
  u64 faults, real;    // what the process had then
  u64 highest_real;    // the most that it has had at any such look
};
static struct chore glance, inspection;

// The time that the program's threads may yet spend on looking, in nanoseconds. It grows by a tenth of what passes,
// and by half while it is so low that only large blocks may draw on it.
#define FULL_ALLOWANCE (200 * 1000000l)
static long allowance = FULL_ALLOWANCE;
static u64 allowance_time;

static struct {
  u8 *stack;
  int id; // 0 if it does not run
  int must_end;
} sampler;

static long allowance_left(void) {
  u64 passed = stream.time - LESSER(allowance_time, stream.time);
  allowance_time = stream.time;
  long slowly = LESSER(allowance + (long)passed * 100, FULL_ALLOWANCE);
  long quickly = LESSER(allowance + (long)passed * 500, FULL_ALLOWANCE / 8);
  return allowance = GREATER(slowly, quickly);
}

static u64 page_faults(void) {
  struct rusage usage = {0};
  SYS(getrusage, RUSAGE_SELF, &usage);
  return usage.ru_minflt + usage.ru_majflt;
}

// A glance asks the kernel about pending pages. An inspection does everything. Time in which this thread was not
// running counts only for an inspection: the program has waited for it, but glances must go on even on a busy machine.
static void perform(struct chore *chore, u64 real) {
  int clock = chore == &glance ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC;
  u64 started = microseconds(clock);
  chore->faults = page_faults();
  chore->real = real;
  chore->highest_real = GREATER(chore->highest_real, real);
  if (chore == &glance) {
    look_everywhere(NO_PEEKING, false);
  } else {
    look_everywhere(PEEK_SAFELY, is_sharing && has_pagemap());
    survey_the_rest();
  }
  record_real(real);
  chore->cost = microseconds(clock) - started;
  chore->finished = microseconds(CLOCK_MONOTONIC);
}

// New heights are worth more trouble, and there can be only so many of them.
static bool is_at_new_height(const struct chore *chore, u64 real) {
  return real > chore->highest_real + GREATER(MiB / PAGE, real / 64);
}

static bool is_due(const struct chore *chore, u64 now, u64 real, u64 share) {
  return now >= chore->finished + chore->cost * (is_at_new_height(chore, real) ? share / 8 : share);
}

// Returns whether the process is busy with its memory.
static bool sample(void) {
  static u64 last_faults;
  u64 now = stream.chunk->alive_time = microseconds(CLOCK_MONOTONIC);
  u64 faults = page_faults(), real = real_pages();
  if ((faults != glance.faults || real != glance.real) && is_due(&glance, now, real, 16)) perform(&glance, real);
  // Poisoned pages change without a fault, so even an idle process is inspected now and then.
  if (is_due(&inspection, now, real, faults != inspection.faults ? 24 : 200)) perform(&inspection, real);
  if (dropped_pages == 0) record_real(real);
  bool is_busy = faults != last_faults;
  last_faults = faults;
  return is_busy;
}

// Brings the trace up to date before `bytes` are given back. To write them took the program about 1 µs for 8 KiB, so
// that much more is always affordable.
static void catch_up(u64 bytes) {
  if (bytes < GREATER(128 * KiB, LESSER(recorded_real * PAGE / 256, MiB))) return;
  stamp();
  u64 real = real_pages();
  if (inspection.cost < bytes / (8 * KiB)) {
    perform(&inspection, real);
  } else if (allowance_left() - (long)inspection.cost * 1000 > FULL_ALLOWANCE * 7 / 8) {
    perform(&inspection, real);
    allowance -= inspection.cost * 1000;
  } else if (is_at_new_height(&glance, real)) {
    perform(&glance, real);
  }
  if (dropped_pages == 0) record_real(real);
}

// Before a fork, an exec or the end.
static void catch_up_wholly(void) {
  stamp();
  u64 real = real_pages();
  // A child that goes straight on to exec has done nothing that is worth a walk through all of its parent's memory.
  bool is_costly = is_sharing && inspection.cost > MILLISECOND;
  bool has_been_idle = page_faults() < inspection.faults + 256 && real < inspection.real + 256;
  perform(is_costly && has_been_idle ? &glance : &inspection, real);
  stamp();
}

// A program whose last thread ends by the bare system call must not be kept alive by this one.
static void end_if_alone(void) {
  char text[1024];
  const char *field = strrchr(read_text("/proc/self/stat", text, sizeof text), ')');
  u64 threads = 0, status = 0;
  for (int number = 3; field && (field = strchr(field, ' ')); number++) {
    const char *digits = ++field;
    if (number == 20) threads = take_number(&digits, 10);
    if (number == 52) status = take_number(&digits, 10);
  }
  if (threads == 2) SYS(exit_group, status >> 8);
}

static int run_sampler(void *unused) {
  (void)unused;
  SYS(prctl, PR_SET_NAME, "brkmap-sampler");
  for (u64 interval = BUSY_INTERVAL;;) {
    sleep_while(&sampler.must_end, 0, interval);
    if (LOAD(sampler.must_end) || !LOAD(*is_tracing)) return 0;
    if (!lock()) continue;
    STORE(sampler_has_lock, true);
    bool is_busy = *is_tracing && sample();
    STORE(sampler_has_lock, false);
    unlock();
    interval = is_busy ? BUSY_INTERVAL : LESSER(interval + interval / 4, IDLE_INTERVAL);
    if (main_thread_is_gone && interval == IDLE_INTERVAL) end_if_alone();
  }
}

// The thread is made by clone, so that libc goes on taking the program for single-threaded, and ends it with its own
// last thread. It takes no signals. Above its stack is a stand-in for a thread's descriptor, for the stack protector.
static void start_sampler(void) {
  if (!sampler.stack && !(sampler.stack = own_memory(SAMPLER_STACK + PAGE))) return;
  void **top = (void **)(sampler.stack + SAMPLER_STACK);
  top[0] = top[2] = top;
  int flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_SETTLS;
  int saved_errno = errno;
  u64 all_signals = ~0ul, mask;
  sampler.must_end = 0;
  SYS(rt_sigprocmask, SIG_SETMASK, &all_signals, &mask, sizeof mask);
  int id = clone(run_sampler, top, flags, NULL, NULL, top, NULL);
  SYS(rt_sigprocmask, SIG_SETMASK, &mask, 0, sizeof mask);
  sampler.id = GREATER(id, 0);
  errno = saved_errno;
}

// The lock must not be held. Returns whether this call stopped it.
static bool stop_sampler(void) {
  if (sampler.id == 0 || __atomic_exchange_n(&sampler.must_end, 1, __ATOMIC_SEQ_CST)) return false;
  SYS(futex, &sampler.must_end, FUTEX_ROUSE, 1);
  for (int never = 0; SYS(tgkill, SYS(getpid, 0), sampler.id, 0) == 0;) sleep_while(&never, 0, 50);
  sampler.id = 0;
  return true;
}
