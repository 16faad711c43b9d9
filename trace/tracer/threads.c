// Threads: their start, the place of their stacks, and their end.

// What a new thread needs to be told. It cannot come from malloc, so there are a few to share.
static struct handover {
  bool is_taken;
  void *(*function)(void *);
  void *argument;
  u32 number;
  u64 stack_size; // 0 if the program gave the stack
} handovers[256];

static struct handover *take_handover(void) {
  for (struct handover *handover = handovers; handover < handovers + sizeof handovers / sizeof *handovers; handover++) {
    if (!LOAD(handover->is_taken)) return handover->is_taken = true, handover;
  }
  return NULL;
}

static void *run_thread(void *argument) {
  struct handover handover = *(struct handover *)argument;
  STORE(((struct handover *)argument)->is_taken, false);
  thread_number = handover.number;
  if (enter()) {
    pthread_setspecific(thread_key, (void *)1);
    // glibc keeps a thread's descriptor at the top of its stack's mapping, and a guard page below.
    u64 end = page_above((u64)pthread_self() + 1024);
    if (handover.stack_size != 0)
      add_range((struct range){end - page_above(handover.stack_size) - 1, end, STACK, PROT_WRITE});
    leave();
  }
  ADD(threads_starting, -1);
  return handover.function(handover.argument);
}

// The size of the stack that libc is to map, or 0.
static u64 stack_size_for(const pthread_attr_t *attributes) {
  pthread_attr_t defaults;
  size_t size = 0;
  void *bottom = NULL;
  if (!attributes) pthread_attr_init(&defaults);
  // With no stack given, glibc answers with the size below address 0.
  else if (pthread_attr_getstack(attributes, &bottom, &size) == 0 && (u64)bottom + size != 0) return 0;
  pthread_attr_getstacksize(attributes ? attributes : &defaults, &size);
  return size;
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*function)(void *), void *argument) {
  u64 stack_size = stack_size_for(attributes);
  if (!enter()) return next.pthread_create(thread, attributes, function, argument);
  struct handover *handover = take_handover();
  u32 number = handover ? ++thread_count : 0;
  if (handover) {
    *handover = (struct handover){true, function, argument, number, stack_size};
    ADD(threads_starting, 1);
    stamp();
    RECORD(THREAD_START, number, stack_size);
  }
  leave();
  if (!handover) return next.pthread_create(thread, attributes, function, argument);
  is_making_thread = true;
  int error = next.pthread_create(thread, attributes, run_thread, handover);
  is_making_thread = false;
  if (error == 0) return 0;
  STORE(handover->is_taken, false);
  ADD(threads_starting, -1);
  if (enter()) RECORD(THREAD_END, number), leave();
  return error;
}

// Destructors run in rounds. This one asks for more until the last, so that the others' calls come before the end.
static void end_thread(void *round) {
  if ((u64)round < PTHREAD_DESTRUCTOR_ITERATIONS) {
    pthread_setspecific(thread_key, (u8 *)round + 1);
  } else if (enter()) {
    catch_up(MiB);
    RECORD(THREAD_END, thread_number);
    leave();
  }
}
