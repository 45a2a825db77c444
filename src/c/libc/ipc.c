/* Semaphores and message queues. Those with names are shared by all of a board's programs, until it loses power. */
#include <semaphore.h>

#include "runtime.h"

/* For a named semaphore: how often this program has it open. */
#define OPENS(semaphore) ((semaphore)->__val[0])

PUBLIC int sem_init(sem_t *semaphore, int shared, unsigned count) {
  if (count > SEM_VALUE_MAX) return fail(EINVAL);
  OPENS(semaphore) = 0;
  return posix(k_semaphore_init(semaphore, count));
}

PUBLIC int sem_destroy(sem_t *semaphore) { return k_forget(semaphore); }

PUBLIC int sem_post(sem_t *semaphore) {
  return posix(k_semaphore_count(semaphore) == SEM_VALUE_MAX ? -EOVERFLOW : k_semaphore_give(semaphore));
}

PUBLIC int sem_getvalue(sem_t *semaphore, int *count) {
  *count = k_semaphore_count(semaphore);
  return 0;
}

PUBLIC int sem_wait(sem_t *semaphore) { return posix(CANCELLABLE(MAY_RESTART, k_semaphore_take(semaphore, INFINITY))); }

PUBLIC int sem_trywait(sem_t *semaphore) {
  int result = REPEATING(ALWAYS_RESTARTS, k_semaphore_take(semaphore, 0));
  return posix(result == -ETIMEDOUT ? -EAGAIN : result);
}

PUBLIC int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *time) {
  double deadline = at_time_by(clock, time);
  return posix(isnan(deadline) ? -EINVAL : CANCELLABLE(NEVER_RESTARTS, k_semaphore_take(semaphore, deadline)));
}

PUBLIC int sem_timedwait(sem_t *semaphore, const struct timespec *time) {
  return sem_clockwait(semaphore, CLOCK_REALTIME, time);
}

PUBLIC sem_t *sem_open(const char *name, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  unsigned count = flags & O_CREAT ? (void)va_arg(rest, mode_t), va_arg(rest, unsigned) : 0;
  va_end(rest);
  if (count > SEM_VALUE_MAX) return fail_null(EINVAL);
  sem_t *fresh = calloc(1, sizeof *fresh);
  int result = fresh ? k_semaphore_open(name, flags, count, fresh) : -ENOMEM;
  if ((sem_t *)result != fresh) free(fresh);
  if (result < 0) return fail_null(-result);
  OPENS((sem_t *)result)++;
  return (sem_t *)result;
}

PUBLIC int sem_close(sem_t *semaphore) {
  if (!semaphore || OPENS(semaphore) <= 0) return fail(EINVAL);
  if (--OPENS(semaphore) > 0) return 0;
  k_forget(semaphore);
  free(semaphore);
  return 0;
}

PUBLIC int sem_unlink(const char *name) { return posix(k_unlink_name(name, false)); }

PUBLIC mqd_t mq_open(const char *name, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  struct mq_attr *wanted = flags & O_CREAT ? (void)va_arg(rest, mode_t), va_arg(rest, struct mq_attr *) : NULL;
  va_end(rest);
  return posix(k_queue_open(name, flags, wanted ? wanted->mq_maxmsg : 10, wanted ? wanted->mq_msgsize : 8192));
}

PUBLIC int mq_close(mqd_t queue) {
  int result = k_queue_watch(queue, false);
  return posix(result < 0 ? result : k_close(queue));
}

PUBLIC int mq_unlink(const char *name) { return posix(k_unlink_name(name, true)); }
PUBLIC int mq_getattr(mqd_t queue, struct mq_attr *attributes) { return posix(k_queue_attributes(queue, attributes)); }

PUBLIC int mq_setattr(mqd_t queue, const struct mq_attr *attributes, struct mq_attr *old) {
  struct mq_attr before;
  long flags = attributes->mq_flags;
  int result = flags & ~O_NONBLOCK ? -EINVAL : k_queue_attributes(queue, old ? old : &before);
  return posix(result < 0 ? result : k_control(queue, F_SETFL, flags));
}

PUBLIC int mq_timedsend(mqd_t queue, const char *message, size_t size, unsigned priority, const struct timespec *time) {
  double deadline = at_time(CLOCK_REALTIME, time);
  if (priority >= MQ_PRIO_MAX || isnan(deadline)) return fail(EINVAL);
  return posix(CANCELLABLE(MAY_RESTART, k_queue_send(queue, message, size, priority, deadline)));
}

PUBLIC ssize_t mq_timedreceive(mqd_t queue, char *message, size_t size, unsigned *priority,
                               const struct timespec *time) {
  double deadline = at_time(CLOCK_REALTIME, time);
  return posix(isnan(deadline) ? -EINVAL
                               : CANCELLABLE(MAY_RESTART, k_queue_receive(queue, message, size, priority, deadline)));
}

PUBLIC int mq_send(mqd_t queue, const char *message, size_t size, unsigned priority) {
  return mq_timedsend(queue, message, size, priority, NULL);
}

PUBLIC ssize_t mq_receive(mqd_t queue, char *message, size_t size, unsigned *priority) {
  return mq_timedreceive(queue, message, size, priority, NULL);
}

struct queue_watch {
  int number;
  struct sigevent event;
};

static void *await_message(void *argument) {
  struct queue_watch *watch = argument;
  if (k_queue_await(watch->number) == 1) notify(&watch->event, SI_MESGQ);
  free(watch);
  return NULL;
}

PUBLIC int mq_notify(mqd_t queue, const struct sigevent *event) {
  int number = k_queue_watch(queue, event != NULL);
  if (number < 0 || !event) return posix(number);
  struct queue_watch *watch = malloc(sizeof *watch);
  if (watch) *watch = (struct queue_watch){number, *event};
  if (watch && start_helper("mq_notify", NULL, await_message, watch) == 0) return 0;
  free(watch);
  k_queue_watch(queue, false);
  return fail(ENOMEM);
}
