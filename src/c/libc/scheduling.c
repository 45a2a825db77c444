/* Threads' priorities. A real-time priority raises a thread that far above its program's task. */
#include "runtime.h"

PUBLIC int pthread_setschedparam(pthread_t thread, int policy, const struct sched_param *parameters) {
  if (!is_alive(thread) || thread->has_ended) return ESRCH;
  if (!parameters || !is_priority(policy, parameters->sched_priority)) return EINVAL;
  thread->policy = policy;
  thread->priority = parameters->sched_priority;
  return -reschedule(thread);
}

PUBLIC int pthread_getschedparam(pthread_t thread, int *policy, struct sched_param *parameters) {
  if (!is_alive(thread)) return ESRCH;
  *policy = thread->policy;
  parameters->sched_priority = thread->priority;
  return 0;
}

PUBLIC int pthread_setschedprio(pthread_t thread, int priority) {
  return is_alive(thread) ? pthread_setschedparam(thread, thread->policy, &(struct sched_param){priority}) : ESRCH;
}

/* As on Linux, the sched_ calls act on one thread, and 0 is the caller. */
static pthread_t thread_with_id(pid_t id) {
  pthread_t thread = id == 0 ? self : threads;
  while (id != 0 && thread && getpid() + 1000 * thread->number != id) thread = thread->next;
  return thread ? thread : fail_null(id < 0 ? EINVAL : ESRCH);
}

PUBLIC int sched_setscheduler(pid_t id, int policy, const struct sched_param *parameters) {
  pthread_t thread = thread_with_id(id);
  return thread ? posix(-pthread_setschedparam(thread, policy & ~SCHED_RESET_ON_FORK, parameters)) : -1;
}

PUBLIC int sched_getscheduler(pid_t id) {
  pthread_t thread = thread_with_id(id);
  return thread ? thread->policy : -1;
}

PUBLIC int sched_setparam(pid_t id, const struct sched_param *parameters) {
  return thread_with_id(id) ? sched_setscheduler(id, sched_getscheduler(id), parameters) : -1;
}

PUBLIC int sched_getparam(pid_t id, struct sched_param *parameters) {
  int policy;
  pthread_t thread = parameters ? thread_with_id(id) : fail_null(EINVAL);
  return thread ? pthread_getschedparam(thread, &policy, parameters) : -1;
}

PUBLIC int sched_rr_get_interval(pid_t id, struct timespec *slice) {
  pthread_t thread = thread_with_id(id);
  if (!thread) return -1;
  *slice = timespec_of(thread->policy == SCHED_FIFO ? 0 : k_number(NUMBER_TIMESLICE));
  return 0;
}

PUBLIC int sched_get_priority_min(int policy) { return is_policy(policy) ? is_real_time(policy) : fail(EINVAL); }

PUBLIC int sched_get_priority_max(int policy) {
  return is_policy(policy) ? is_real_time(policy) * HIGHEST_PRIORITY : fail(EINVAL);
}

PUBLIC int sched_yield(void) { return posix(k_sleep(0)); }

/* A board has one CPU. */
static int one_cpu(size_t size, cpu_set_t *cpus) {
  memset(cpus, 0, size);
  CPU_SET_S(0, size, cpus);
  return 0;
}

PUBLIC int sched_getcpu(void) { return 0; }
PUBLIC int sched_getaffinity(pid_t id, size_t size, cpu_set_t *cpus) { return one_cpu(size, cpus); }
PUBLIC int pthread_getaffinity_np(pthread_t thread, size_t size, cpu_set_t *cpus) { return one_cpu(size, cpus); }
PUBLIC int __sched_cpucount(size_t size, const cpu_set_t *cpus) { return __builtin_popcountl(cpus->__bits[0]); }

PUBLIC int pthread_setaffinity_np(pthread_t thread, size_t size, const cpu_set_t *cpus) {
  return CPU_ISSET_S(0, size, cpus) ? 0 : EINVAL;
}

PUBLIC int sched_setaffinity(pid_t id, size_t size, const cpu_set_t *cpus) {
  return posix(-pthread_setaffinity_np(self, size, cpus));
}
