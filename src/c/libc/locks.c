/* Mutexes and conditions, which are the kernel's, and the locks that are built on them. */
#include "runtime.h"

struct mutex {
  struct lock_attributes attributes;
  /* The owner's number and one more, so that all zeros is a free mutex. */
  int owner;
  int depth;
  enum { CONSISTENT, OWNER_DIED, UNRECOVERABLE } state;
  /* Until it is set, what the kernel has under this address belongs to an earlier object. */
  bool is_known;
  /* Its owner's next one with a ceiling. */
  struct mutex *next_protected;
};

struct condition {
  clockid_t clock;
  bool is_known;
};

#define MUTEX(object)     ((struct mutex *)(object))
#define CONDITION(object) ((struct condition *)(object))

static void *known(void *object, bool *is_known) {
  if (!*is_known) k_forget(object);
  *is_known = true;
  return object;
}

static bool is_mine(const struct mutex *mutex) { return mutex->owner == self->number + 1; }

static int raise_of(pthread_t thread) {
  int raise = thread->priority;
  for (struct mutex *held = thread->protected; held; held = held->next_protected)
    raise = MAX(raise, held->attributes.ceiling);
  return raise | (thread->policy == SCHED_FIFO ? RAISE_FIFO : 0);
}

static int reschedule(pthread_t thread) { return k_raise_priority(thread->number, raise_of(thread)); }

static bool has_ceiling(const struct mutex *mutex) { return mutex->attributes.protocol == PTHREAD_PRIO_PROTECT; }

static void disown(struct mutex *mutex) {
  struct mutex **link = &self->protected;
  while (*link && *link != mutex) link = &(*link)->next_protected;
  if (*link) *link = mutex->next_protected;
  SANITIZERS(release(mutex));
  mutex->owner = 0;
}

/* The kernel has given this thread the mutex. It also passes on that of a thread that has ended, which POSIX does not.
 */
static int take_over(struct mutex *mutex, double deadline) {
  bool is_orphan = mutex->owner != 0;
  if (mutex->state == UNRECOVERABLE || (is_orphan && !mutex->attributes.robust)) {
    k_unlock(mutex);
    if (mutex->state == UNRECOVERABLE) return ENOTRECOVERABLE;
    if (deadline == INFINITY) k_deadlock(mutex, false);
    REPEATING(ALWAYS_RESTARTS, sleep_until(deadline));
    return ETIMEDOUT;
  }
  SANITIZERS(acquire(mutex));
  if (is_orphan) SANITIZERS(acquire(&threads));
  mutex->owner = self->number + 1;
  mutex->depth = 1;
  if (is_orphan) mutex->state = OWNER_DIED;
  if (has_ceiling(mutex)) {
    mutex->next_protected = self->protected;
    self->protected = mutex;
    reschedule(self);
  }
  return is_orphan ? EOWNERDEAD : 0;
}

/* A deadline of 0 only tries. One that is NAN is an error only if the thread would have to wait. */
static int lock_mutex(struct mutex *mutex, double deadline) {
  int type = mutex->attributes.type;
  if (is_mine(mutex) && type == PTHREAD_MUTEX_RECURSIVE) return mutex->depth++, 0;
  if (is_mine(mutex) && type == PTHREAD_MUTEX_ERRORCHECK && deadline != 0) return EDEADLK;
  if (is_mine(mutex) && deadline == INFINITY) k_deadlock(mutex, true);
  if (has_ceiling(mutex) && self->priority > mutex->attributes.ceiling) return EINVAL;
  double limit = isnan(deadline) ? 0 : deadline;
  int result = is_mine(mutex) ? -ETIMEDOUT : REPEATING(ALWAYS_RESTARTS, k_lock(known(mutex, &mutex->is_known), limit));
  if (is_mine(mutex) && limit > 0) REPEATING(ALWAYS_RESTARTS, sleep_until(limit));
  if (result == 0) return take_over(mutex, limit);
  return isnan(deadline) ? EINVAL : -result;
}

static int unlock_mutex(struct mutex *mutex) {
  if (!is_mine(mutex)) return EPERM;
  if (--mutex->depth > 0) return 0;
  if (mutex->state == OWNER_DIED) mutex->state = UNRECOVERABLE;
  /* Once it is unlocked, another thread may destroy it. */
  bool was_raised = has_ceiling(mutex);
  disown(mutex);
  int result = k_unlock(mutex);
  if (was_raised) reschedule(self);
  return -result;
}

static int busy_if_timed_out(int error) { return error == ETIMEDOUT ? EBUSY : error; }

PUBLIC int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
  *MUTEX(mutex) = (struct mutex){0};
  if (attributes) MUTEX(mutex)->attributes = *LOCK(attributes);
  return 0;
}

PUBLIC int pthread_mutex_destroy(pthread_mutex_t *mutex) {
  if (MUTEX(mutex)->owner != 0 && !MUTEX(mutex)->attributes.robust) return EBUSY;
  return k_forget(mutex);
}

PUBLIC int pthread_mutex_lock(pthread_mutex_t *mutex) { return lock_mutex(MUTEX(mutex), INFINITY); }
PUBLIC int pthread_mutex_trylock(pthread_mutex_t *mutex) { return busy_if_timed_out(lock_mutex(MUTEX(mutex), 0)); }
PUBLIC int pthread_mutex_unlock(pthread_mutex_t *mutex) { return unlock_mutex(MUTEX(mutex)); }

PUBLIC int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock, const struct timespec *time) {
  return lock_mutex(MUTEX(mutex), at_time_by(clock, time));
}

PUBLIC int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *time) {
  return pthread_mutex_clocklock(mutex, CLOCK_REALTIME, time);
}

PUBLIC int pthread_mutex_consistent(pthread_mutex_t *mutex) {
  if (MUTEX(mutex)->state != OWNER_DIED || !is_mine(MUTEX(mutex))) return EINVAL;
  MUTEX(mutex)->state = CONSISTENT;
  return 0;
}

PUBLIC int pthread_mutex_getprioceiling(const pthread_mutex_t *mutex, int *ceiling) {
  if (MUTEX(mutex)->attributes.protocol != PTHREAD_PRIO_PROTECT) return EINVAL;
  *ceiling = MUTEX(mutex)->attributes.ceiling;
  return 0;
}

PUBLIC int pthread_mutex_setprioceiling(pthread_mutex_t *mutex, int ceiling, int *old) {
  if (!is_priority(SCHED_FIFO, ceiling) || pthread_mutex_getprioceiling(mutex, old) != 0) return EINVAL;
  MUTEX(mutex)->attributes.ceiling = ceiling;
  return 0;
}

PUBLIC int pthread_cond_init(pthread_cond_t *condition, const pthread_condattr_t *attributes) {
  *CONDITION(condition) = (struct condition){.clock = attributes ? LOCK(attributes)->clock : CLOCK_REALTIME};
  return 0;
}

PUBLIC int pthread_cond_destroy(pthread_cond_t *condition) { return k_forget(condition); }

/* A thread that is cancelled here holds the mutex, as its clean-up expects. A signal's handler counts as a wake-up. */
static int wait_on(struct condition *condition, struct mutex *mutex, double deadline) {
  if (isnan(deadline)) return EINVAL;
  if (!is_mine(mutex)) return EPERM;
  attend();
  pthread_testcancel();
  int depth = mutex->depth;
  disown(mutex);
  int result = k_condition_wait(known(condition, &condition->is_known), mutex, deadline);
  int error = take_over(mutex, INFINITY);
  mutex->depth = depth;
  if (result != 0) pthread_testcancel();
  attend();
  return error ? error : result == -EINTR ? 0 : -result;
}

PUBLIC int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
  return wait_on(CONDITION(condition), MUTEX(mutex), INFINITY);
}

PUBLIC int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                                  const struct timespec *time) {
  return wait_on(CONDITION(condition), MUTEX(mutex), at_time_by(clock, time));
}

PUBLIC int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *time) {
  return pthread_cond_clockwait(condition, mutex, CONDITION(condition)->clock, time);
}

/* The plain name, which only libc++ calls: see pthread.h. */
PUBLIC int timedwait_for_libcxx(pthread_cond_t *, pthread_mutex_t *,
                                const struct timespec *) __asm__("pthread_cond_timedwait");
int timedwait_for_libcxx(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *time) {
  return to_wasi(pthread_cond_timedwait(condition, mutex, time));
}

PUBLIC int pthread_cond_signal(pthread_cond_t *condition) {
  return CONDITION(condition)->is_known ? k_condition_signal(condition, false) : 0;
}

PUBLIC int pthread_cond_broadcast(pthread_cond_t *condition) {
  return CONDITION(condition)->is_known ? k_condition_signal(condition, true) : 0;
}

/* A writer holds the mutex, so it shows in deadlock reports. As on Linux, readers go first. */
struct rwlock {
  struct mutex mutex;
  int readers;
  short writers_waiting;
  bool is_written;
};

_Static_assert(sizeof(struct mutex) <= sizeof(pthread_mutex_t), "it must fit the program's object");
_Static_assert(sizeof(struct rwlock) <= sizeof(pthread_rwlock_t), "it must fit the program's object");

#define RWLOCK(lock) ((struct rwlock *)(lock))

/* With a null lock, a free place. */
static const void **read_lock_of(pthread_t thread, const void *lock) {
  for (size_t index = 0; index < COUNT(thread->read_locks); index++)
    if (thread->read_locks[index] == lock) return &thread->read_locks[index];
  return NULL;
}

/* One of the threads that are known to read it, by preference this one. */
static pthread_t reader_of(struct rwlock *lock) {
  pthread_t reader = read_lock_of(self, lock) ? self : threads;
  while (reader && !read_lock_of(reader, lock)) reader = reader->next;
  return reader;
}

static void add_reader(struct rwlock *lock) {
  const void **place = read_lock_of(self, NULL);
  if (place) *place = lock;
  SANITIZERS(acquire(&lock->mutex));
  lock->readers++;
}

static int lock_for_reading(struct rwlock *lock, double deadline) {
  if (is_mine(&lock->mutex) && deadline != 0) return EDEADLK;
  if (!lock->is_written) return add_reader(lock), 0;
  int error = lock_mutex(&lock->mutex, deadline);
  if (error) return error;
  add_reader(lock);
  return unlock_mutex(&lock->mutex);
}

/* It waits for readers without the mutex, which other readers may still have to pass through. */
static int lock_for_writing(struct rwlock *lock, double deadline) {
  if (is_mine(&lock->mutex) && deadline != 0) return EDEADLK;
  for (;;) {
    int error = lock_mutex(&lock->mutex, deadline);
    if (error) return error;
    if (lock->readers == 0) return SANITIZERS(acquire(&lock->readers)), lock->is_written = true, 0;
    unlock_mutex(&lock->mutex);
    if (isnan(deadline)) return EINVAL;
    if (lock->readers == 0) continue;
    pthread_t reader = reader_of(lock);
    lock->writers_waiting++;
    error = wait_behind(reader ? reader->number : -1, lock, "the readers of rwlock", deadline);
    lock->writers_waiting--;
    if (error == -ETIMEDOUT) return ETIMEDOUT;
  }
}

PUBLIC int pthread_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attributes) {
  *RWLOCK(lock) = (struct rwlock){0};
  return 0;
}

PUBLIC int pthread_rwlock_destroy(pthread_rwlock_t *lock) { return k_forget(lock); }
PUBLIC int pthread_rwlock_rdlock(pthread_rwlock_t *lock) { return lock_for_reading(RWLOCK(lock), INFINITY); }
PUBLIC int pthread_rwlock_wrlock(pthread_rwlock_t *lock) { return lock_for_writing(RWLOCK(lock), INFINITY); }
PUBLIC int pthread_rwlock_tryrdlock(pthread_rwlock_t *lock) {
  return busy_if_timed_out(lock_for_reading(RWLOCK(lock), 0));
}
PUBLIC int pthread_rwlock_trywrlock(pthread_rwlock_t *lock) {
  return busy_if_timed_out(lock_for_writing(RWLOCK(lock), 0));
}

PUBLIC int pthread_rwlock_clockrdlock(pthread_rwlock_t *lock, clockid_t clock, const struct timespec *time) {
  return lock_for_reading(RWLOCK(lock), at_time_by(clock, time));
}

PUBLIC int pthread_rwlock_timedrdlock(pthread_rwlock_t *lock, const struct timespec *time) {
  return pthread_rwlock_clockrdlock(lock, CLOCK_REALTIME, time);
}

PUBLIC int pthread_rwlock_clockwrlock(pthread_rwlock_t *lock, clockid_t clock, const struct timespec *time) {
  return lock_for_writing(RWLOCK(lock), at_time_by(clock, time));
}

PUBLIC int pthread_rwlock_timedwrlock(pthread_rwlock_t *lock, const struct timespec *time) {
  return pthread_rwlock_clockwrlock(lock, CLOCK_REALTIME, time);
}

PUBLIC int pthread_rwlock_unlock(pthread_rwlock_t *given) {
  struct rwlock *lock = RWLOCK(given);
  if (is_mine(&lock->mutex)) return lock->is_written = false, unlock_mutex(&lock->mutex);
  if (lock->readers == 0) return EPERM;
  pthread_t reader = reader_of(lock);
  if (reader) *read_lock_of(reader, lock) = NULL;
  SANITIZERS(release(&lock->readers));
  lock->readers--;
  return lock->writers_waiting > 0 ? k_wake(lock) : 0;
}

/* Each waiter has its own flag, so that the barrier may be destroyed as soon as any of them has passed. */
struct barrier {
  unsigned count, arrived;
  struct arrival {
    struct arrival *next;
    bool may_pass;
  } *arrivals;
};

#define BARRIER(object) ((struct barrier *)(object))

PUBLIC int pthread_barrier_init(pthread_barrier_t *barrier, const pthread_barrierattr_t *attributes, unsigned count) {
  *BARRIER(barrier) = (struct barrier){.count = count};
  return count == 0 || count > INT_MAX ? EINVAL : 0;
}

PUBLIC int pthread_barrier_destroy(pthread_barrier_t *barrier) { return BARRIER(barrier)->arrived > 0 ? EBUSY : 0; }

PUBLIC int pthread_barrier_wait(pthread_barrier_t *given) {
  struct barrier *barrier = BARRIER(given);
  struct arrival own = {barrier->arrivals, false};
  barrier->arrivals = &own;
  SANITIZERS(release(barrier));
  if (++barrier->arrived < barrier->count) {
    while (attend(), !own.may_pass) wait_for(barrier, "barrier", INFINITY);
    SANITIZERS(acquire(&own));
    return 0;
  }
  SANITIZERS(acquire(barrier));
  for (struct arrival *arrival = &own; arrival; arrival = arrival->next)
    SANITIZERS(release(arrival)), arrival->may_pass = true;
  *barrier = (struct barrier){.count = barrier->count};
  k_wake(barrier);
  return PTHREAD_BARRIER_SERIAL_THREAD;
}

/*
 * On one CPU a thread that spun would only keep the holder from running, so it waits. The lock holds its holder's
 * number and one more. It passes straight to a waiter, which on Linux would take it from another CPU.
 */
PUBLIC int pthread_spin_init(pthread_spinlock_t *lock, int shared) { return *lock = 0; }
PUBLIC int pthread_spin_destroy(pthread_spinlock_t *lock) { return 0; }

PUBLIC int pthread_spin_trylock(pthread_spinlock_t *lock) {
  return *lock ? EBUSY : (SANITIZERS(acquire((void *)lock)), *lock = self->number + 1, 0);
}

PUBLIC int pthread_spin_unlock(pthread_spinlock_t *lock) {
  SANITIZERS(release((void *)lock));
  pthread_t heir = self;
  do heir = heir->next ? heir->next : threads;
  while (heir != self && heir->spins_on != lock);
  if (heir == self) return *lock = 0;
  heir->spins_on = NULL;
  *lock = heir->number + 1;
  return k_wake(lock);
}

PUBLIC int pthread_spin_lock(pthread_spinlock_t *lock) {
  while (attend(), pthread_spin_trylock(lock) != 0) {
    self->spins_on = lock;
    wait_behind(*lock - 1, lock, "spin lock", INFINITY);
    if (!self->spins_on) return SANITIZERS(acquire((void *)lock)), 0;
    self->spins_on = NULL;
  }
  return 0;
}

/* While it runs, its thread's number is added. */
enum { NOT_RUN, HAS_RUN, RUNNING };

static void give_up_once(void *once) {
  SANITIZERS(release(once));
  *(pthread_once_t *)once = NOT_RUN;
  k_wake(once);
}

PUBLIC int pthread_once(pthread_once_t *once, void (*routine)(void)) {
  while (attend(), *once >= RUNNING) wait_behind(*once - RUNNING, once, "pthread_once", INFINITY);
  SANITIZERS(acquire(once));
  if (*once == HAS_RUN) return 0;
  *once = RUNNING + self->number;
  pthread_cleanup_push(give_up_once, once);
  routine();
  pthread_cleanup_pop(false);
  SANITIZERS(release(once));
  *once = HAS_RUN;
  return k_wake(once);
}
