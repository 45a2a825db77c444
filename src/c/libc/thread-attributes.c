/* The attribute objects of threads and their locks. */
#include "runtime.h"

#define LEAST_STACK      2048
#define DEFAULT_STACK    MIN(128 * 1024, MAX(PTHREAD_STACK_MIN, k_number(NUMBER_RAM) / 16 & -16))
#define HIGHEST_PRIORITY 99

struct thread_attributes {
  void *stack;
  size_t stack_size, guard_size;
  int detach_state, inherit, policy, priority;
};

/* For mutexes, conditions, rwlocks and barriers alike. Each board has one address space, so `shared` changes nothing.
 */
struct lock_attributes {
  unsigned type : 2, robust : 1, protocol : 2, shared : 1, clock : 1, ceiling : 7;
};

#define THREAD(attributes) ((struct thread_attributes *)(attributes))
#define LOCK(attributes)   ((struct lock_attributes *)(attributes))

#define ATTRIBUTE(object, name, type, field, is_valid) \
  PUBLIC int pthread_##object##_get##name(const pthread_##object##_t *attributes, type *value) { \
    *value = field; \
    return 0; \
  } \
  PUBLIC int pthread_##object##_set##name(pthread_##object##_t *attributes, type value) { \
    if (!(is_valid)) return EINVAL; \
    field = value; \
    return 0; \
  }

#define LOCK_ATTRIBUTES(object) \
  PUBLIC int pthread_##object##_init(pthread_##object##_t *attributes) { \
    memset(attributes, 0, sizeof *attributes); \
    LOCK(attributes)->ceiling = 1; \
    return 0; \
  } \
  PUBLIC int pthread_##object##_destroy(pthread_##object##_t *attributes) { return 0; } \
  ATTRIBUTE(object, pshared, int, LOCK(attributes)->shared, value == 0 || value == 1)

static bool is_real_time(int policy) { return policy == SCHED_FIFO || policy == SCHED_RR; }

static bool is_policy(int policy) {
  return is_real_time(policy) || policy == SCHED_OTHER || policy == SCHED_BATCH || policy == SCHED_IDLE;
}

static bool is_priority(int policy, int priority) {
  return is_real_time(policy) ? priority >= 1 && priority <= HIGHEST_PRIORITY : is_policy(policy) && priority == 0;
}

PUBLIC int pthread_attr_init(pthread_attr_t *attributes) {
  *THREAD(attributes) = (struct thread_attributes){.stack_size = DEFAULT_STACK, .guard_size = PAGESIZE};
  return 0;
}

PUBLIC int pthread_attr_destroy(pthread_attr_t *attributes) { return 0; }

ATTRIBUTE(attr, detachstate, int, THREAD(attributes)->detach_state, value == 0 || value == 1)
ATTRIBUTE(attr, inheritsched, int, THREAD(attributes)->inherit, value == 0 || value == 1)
ATTRIBUTE(attr, schedpolicy, int, THREAD(attributes)->policy, value == SCHED_OTHER || is_real_time(value))
ATTRIBUTE(attr, stacksize, size_t, THREAD(attributes)->stack_size, value >= LEAST_STACK)
ATTRIBUTE(attr, guardsize, size_t, THREAD(attributes)->guard_size, true)

PUBLIC int pthread_attr_getschedparam(const pthread_attr_t *attributes, struct sched_param *parameters) {
  parameters->sched_priority = THREAD(attributes)->priority;
  return 0;
}

PUBLIC int pthread_attr_setschedparam(pthread_attr_t *attributes, const struct sched_param *parameters) {
  if (!is_priority(THREAD(attributes)->policy, parameters->sched_priority)) return EINVAL;
  THREAD(attributes)->priority = parameters->sched_priority;
  return 0;
}

PUBLIC int pthread_attr_getstack(const pthread_attr_t *attributes, void **stack, size_t *size) {
  *stack = THREAD(attributes)->stack;
  return pthread_attr_getstacksize(attributes, size);
}

PUBLIC int pthread_attr_setstack(pthread_attr_t *attributes, void *stack, size_t size) {
  if (pthread_attr_setstacksize(attributes, size) != 0) return EINVAL;
  THREAD(attributes)->stack = stack;
  return 0;
}

PUBLIC int pthread_attr_getscope(const pthread_attr_t *attributes, int *scope) { return *scope = PTHREAD_SCOPE_SYSTEM; }

PUBLIC int pthread_attr_setscope(pthread_attr_t *attributes, int scope) {
  return scope == PTHREAD_SCOPE_SYSTEM ? 0 : scope == PTHREAD_SCOPE_PROCESS ? ENOTSUP : EINVAL;
}

PUBLIC int pthread_getattr_np(pthread_t thread, pthread_attr_t *attributes) {
  *THREAD(attributes) = (struct thread_attributes){thread->stack,  thread->stack_size, PAGESIZE, thread->is_detached, 0,
                                                   thread->policy, thread->priority};
  return 0;
}

LOCK_ATTRIBUTES(mutexattr)
ATTRIBUTE(mutexattr, type, int, LOCK(attributes)->type, value >= 0 && value <= PTHREAD_MUTEX_ERRORCHECK)
ATTRIBUTE(mutexattr, robust, int, LOCK(attributes)->robust, value == 0 || value == 1)
ATTRIBUTE(mutexattr, protocol, int, LOCK(attributes)->protocol, value >= 0 && value <= PTHREAD_PRIO_PROTECT)
ATTRIBUTE(mutexattr, prioceiling, int, LOCK(attributes)->ceiling, is_priority(SCHED_FIFO, value))

LOCK_ATTRIBUTES(condattr)
ATTRIBUTE(condattr, clock, clockid_t, LOCK(attributes)->clock, value == CLOCK_REALTIME || value == CLOCK_MONOTONIC)

LOCK_ATTRIBUTES(rwlockattr)
LOCK_ATTRIBUTES(barrierattr)
