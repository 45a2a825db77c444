/* Threads, each of which is a task of the kernel: their life, cancellation and keys. */
#include "runtime.h"

#define HELPER_STACK 8192
/* Above every priority that a program can ask for. */
#define HELPER_RAISE (HIGHEST_PRIORITY + 1)

struct destructor {
  struct destructor *next;
  void (*run)(void *);
  void *object;
};

static struct {
  bool is_used;
  void (*destroy)(void *);
} keys[PTHREAD_KEYS_MAX];

static pthread_t *link_to_thread(pthread_t thread) {
  pthread_t *link = &threads;
  while (*link && *link != thread) link = &(*link)->next;
  return link;
}

/* Until it has been joined, or has ended detached. */
static bool is_alive(pthread_t thread) { return *link_to_thread(thread) != NULL; }

static void release_thread(pthread_t thread) {
  *link_to_thread(thread) = thread->next;
  drop_signals_for(thread);
  free(thread->unsent);
  if (thread->number != 0 && !thread->is_reserved) free(thread);
}

static size_t size_before_stack(void) { return sizeof(struct __pthread) + size_of_thread_locals(); }

static int last_number;

/* One block holds the record, the thread-local variables and, unless the program gave one, the stack. */
static int start_thread(pthread_t *into, const struct thread_attributes *wanted, const char *role, void *reserved,
                        void *(*routine)(void *), void *argument) {
  bool is_explicit = wanted->inherit == PTHREAD_EXPLICIT_SCHED;
  /* glibc takes attributes that are all zeros. */
  size_t stack_size = wanted->stack_size ? wanted->stack_size : DEFAULT_STACK;
  if (is_explicit && !is_priority(wanted->policy, wanted->priority)) return -EINVAL;
  size_t front = size_before_stack();
  pthread_t thread = reserved;
  if (!thread && stack_size < INT_MAX) thread = malloc(front + (wanted->stack ? 0 : stack_size));
  if (!thread) return -EAGAIN;
  *thread = (struct __pthread){
      .number = ++last_number,
      .routine = routine,
      .argument = argument,
      .thread_locals = thread + 1,
      .stack = wanted->stack ? wanted->stack : (char *)thread + front,
      .stack_size = stack_size,
      .policy = is_explicit ? wanted->policy : self->policy,
      .priority = is_explicit ? wanted->priority : self->priority,
      .is_detached = wanted->detach_state,
      .is_helper = role != NULL,
      .is_reserved = reserved != NULL,
      .blocked_signals = role ? ~0ULL : self->blocked_signals,
  };
  memcpy(thread->name, self->name, sizeof thread->name);
  *into = *link_to_thread(NULL) = thread;
  int raise = role ? HELPER_RAISE : raise_of(thread);
  SANITIZERS(spawning());
  SANITIZERS(release(thread));
  if (k_spawn(thread->number, thread, thread->stack, thread->stack_size, raise, routine, role) == 0) return 0;
  release_thread(thread);
  return -EAGAIN;
}

/* The memory for a helper that must be able to start when the heap is full. */
static void *reserve_helper(void) { return malloc(size_before_stack() + HELPER_STACK); }

static int start_helper(const char *role, void *reserved, void *(*routine)(void *), void *argument) {
  pthread_t thread;
  struct thread_attributes wanted = {.stack_size = HELPER_STACK, .detach_state = PTHREAD_CREATE_DETACHED};
  return start_thread(&thread, &wanted, role, reserved, routine, argument);
}

pthread_t __qplus_new_thread(void *(*routine)(void *), void *argument, size_t stack_size, int *number) {
  pthread_t thread = spared_malloc(size_before_stack());
  if (!thread) return NULL;
  *thread = (struct __pthread){
      .number = *number = ++last_number,
      .routine = routine,
      .argument = argument,
      .thread_locals = thread + 1,
      .stack_size = stack_size,
      .is_detached = true,
      .is_helper = true,
      .blocked_signals = ~0ULL,
  };
  SANITIZERS(spawning());
  SANITIZERS(release(thread));
  return *link_to_thread(NULL) = thread;
}

#ifdef SANITIZED
static void use_thread_locals(void *base) {
  __asm__ volatile(".globaltype __tls_base, i32\n local.get %0\n global.set __tls_base" ::"r"(base) : "memory");
}

/* The sanitizers keep what they know of a thread in its thread-local variables. */
static void leave_for(pthread_t thread) {
  void *own = __builtin_wasm_tls_base();
  use_thread_locals(__builtin_align_up(thread->thread_locals, __builtin_wasm_tls_align()));
  __qplus_leave();
  use_thread_locals(own);
}
#endif

void __qplus_drop_thread(pthread_t thread) {
#ifdef SANITIZED
  if (thread->has_begun) leave_for(thread);
#endif
  forget_holds(thread);
  free(thread->specifics);
  release_thread(thread);
}

PUBLIC int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*routine)(void *),
                          void *argument) {
  return -start_thread(thread, attributes ? THREAD(attributes) : &(struct thread_attributes){0}, NULL, NULL, routine,
                       argument);
}

/* For C++'s thread_local objects. */
PUBLIC int __cxa_thread_atexit(void (*run)(void *), void *object, void *module) {
  struct destructor *destructor = spared_malloc(sizeof *destructor);
  if (!destructor) return -1;
  *destructor = (struct destructor){self->destructors, run, object};
  self->destructors = destructor;
  return 0;
}

static void run_destructors(void) {
  for (struct destructor *destructor; (destructor = self->destructors); free(destructor)) {
    self->destructors = destructor->next;
    destructor->run(destructor->object);
  }
}

static void destroy_specifics(void) {
  for (int round = 0; self->specifics && round < PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
    for (size_t key = 0; key < COUNT(keys); key++) {
      void *value = self->specifics[key];
      self->specifics[key] = NULL;
      if (value && keys[key].destroy) keys[key].destroy(value);
    }
  }
  free(self->specifics);
  self->specifics = NULL;
}

static bool is_any_running(void) {
  for (pthread_t thread = threads; thread; thread = thread->next)
    if (!thread->has_ended && !thread->is_helper) return true;
  return false;
}

PUBLIC void pthread_exit(void *result) {
  if (__qplus_is_masked() || __qplus_is_in_handler())
    k_crash("a thread ends in a critical section or an interrupt handler");
  SANITIZERS(acquire(&self->is_cancelled));
  self->result = result;
  self->defers_cancel = true;
  attend();
  while (self->clean_ups) _pthread_cleanup_pop(self->clean_ups, true);
  run_destructors();
  destroy_specifics();
  release_streams();
  SANITIZERS(release(self));
  SANITIZERS(release(&threads));
  self->has_ended = true;
  k_wake(&threads);
  /* The main thread's task is the program's, so it stays until the others have ended. */
  while (self->number == 0 && is_any_running()) wait_for(&threads, "the other threads", INFINITY);
  if (self->number == 0) SANITIZERS(acquire(&threads)), exit(0);
  SANITIZERS(leave());
  /* No other thread runs before this one has left the stack that it frees here. */
  if (self->is_detached) release_thread(self);
  k_end_thread();
}

static void stop_joining(void *thread) { ((pthread_t)thread)->is_joined = false; }

/* A wait with no limit is the kernel's join, which deadlock reports follow. */
static int await_end(pthread_t thread, double deadline) {
  if (thread->number != 0 && (deadline == INFINITY || thread->has_ended)) return k_join(thread->number);
  if (thread->has_ended) return 0;
  int result = wait_behind(thread->number, &threads, "the end of a thread", deadline);
  return result == 0 ? -EINTR : result;
}

PUBLIC int pthread_clockjoin_np(pthread_t thread, void **value, clockid_t clock, const struct timespec *time) {
  double deadline = at_time_by(clock, time);
  if (!is_alive(thread)) return ESRCH;
  if (thread->is_detached || isnan(deadline)) return EINVAL;
  if (thread == self) return EDEADLK;
  if (thread->is_joined) return EINVAL;
  int result;
  thread->is_joined = true;
  pthread_cleanup_push(stop_joining, thread);
  result = CANCELLABLE(ALWAYS_RESTARTS, await_end(thread, deadline));
  pthread_cleanup_pop(true);
  if (result < 0) return -result;
  SANITIZERS(acquire(thread));
  if (value) *value = thread->result;
  release_thread(thread);
  return 0;
}

PUBLIC int pthread_timedjoin_np(pthread_t thread, void **value, const struct timespec *time) {
  return pthread_clockjoin_np(thread, value, CLOCK_REALTIME, time);
}

PUBLIC int pthread_join(pthread_t thread, void **value) { return pthread_timedjoin_np(thread, value, NULL); }

PUBLIC int pthread_tryjoin_np(pthread_t thread, void **value) {
  return is_alive(thread) && !thread->has_ended ? EBUSY : pthread_join(thread, value);
}

PUBLIC int pthread_detach(pthread_t thread) {
  if (!is_alive(thread)) return ESRCH;
  if (thread->is_detached || thread->is_joined) return EINVAL;
  if (thread->has_ended && thread->number != 0) return pthread_join(thread, NULL);
  thread->is_detached = true;
  return 0;
}

PUBLIC pthread_t pthread_self(void) { return self; }
PUBLIC pid_t gettid(void) { return getpid() + 1000 * self->number; }

PUBLIC int pthread_setname_np(pthread_t thread, const char *name) {
  if (strlen(name) >= sizeof thread->name) return ERANGE;
  strcpy(thread->name, name);
  k_name_thread(thread->number, name);
  return 0;
}

PUBLIC int pthread_getname_np(pthread_t thread, char *name, size_t size) {
  return strlcpy(name, thread->name, size) < size ? 0 : ERANGE;
}

PUBLIC int pthread_cancel(pthread_t thread) {
  if (!is_alive(thread)) return ESRCH;
  SANITIZERS(release(&thread->is_cancelled));
  thread->is_cancelled = true;
  if (thread == self) attend();
  else if (!thread->defers_cancel) k_interrupt(thread->number);
  return 0;
}

PUBLIC void pthread_testcancel(void) {
  if (self->is_cancelled && !self->defers_cancel) pthread_exit(PTHREAD_CANCELED);
}

static int set_cancel_switch(bool *flag, int value, int *old) {
  if (value != 0 && value != 1) return EINVAL;
  if (old) *old = *flag;
  *flag = value;
  attend();
  return 0;
}

PUBLIC int pthread_setcancelstate(int state, int *old) { return set_cancel_switch(&self->defers_cancel, state, old); }
PUBLIC int pthread_setcanceltype(int type, int *old) { return set_cancel_switch(&self->cancels_anywhere, type, old); }

PUBLIC void _pthread_cleanup_push(struct __ptcb *clean_up, void (*run)(void *), void *argument) {
  *clean_up = (struct __ptcb){run, argument, self->clean_ups};
  self->clean_ups = clean_up;
}

PUBLIC void _pthread_cleanup_pop(struct __ptcb *clean_up, int runs) {
  self->clean_ups = clean_up->__next;
  if (runs) clean_up->__f(clean_up->__x);
}

PUBLIC int pthread_key_create(pthread_key_t *key, void (*destroy)(void *)) {
  size_t free_key = 0;
  while (free_key < COUNT(keys) && keys[free_key].is_used) free_key++;
  if (free_key == COUNT(keys)) return EAGAIN;
  keys[free_key].is_used = true;
  keys[free_key].destroy = destroy;
  *key = free_key;
  return 0;
}

static bool is_key(pthread_key_t key) { return key < COUNT(keys) && keys[key].is_used; }

PUBLIC int pthread_key_delete(pthread_key_t key) {
  if (!is_key(key)) return EINVAL;
  keys[key].is_used = false;
  for (pthread_t thread = threads; thread; thread = thread->next)
    if (thread->specifics) thread->specifics[key] = NULL;
  return 0;
}

PUBLIC void *pthread_getspecific(pthread_key_t key) {
  return is_key(key) && self->specifics ? self->specifics[key] : NULL;
}

PUBLIC int pthread_setspecific(pthread_key_t key, const void *value) {
  if (!is_key(key)) return EINVAL;
  if (!self->specifics && !(self->specifics = calloc(COUNT(keys), sizeof value))) return ENOMEM;
  self->specifics[key] = (void *)value;
  return 0;
}
