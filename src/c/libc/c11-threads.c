/* C11's threads, over those of POSIX. Their objects have the same layouts. */
#include <threads.h>

#include "runtime.h"

static int c11_result(int error) {
  return !error ? thrd_success : error == EBUSY ? thrd_busy : error == ETIMEDOUT ? thrd_timedout : thrd_error;
}

PUBLIC int thrd_create(thrd_t *thread, thrd_start_t routine, void *argument) {
  return pthread_create(thread, NULL, (void *)routine, argument) == 0 ? thrd_success : thrd_nomem;
}

PUBLIC int thrd_join(thrd_t thread, int *result) { return c11_result(pthread_join(thread, (void **)result)); }
PUBLIC int thrd_detach(thrd_t thread) { return c11_result(pthread_detach(thread)); }
PUBLIC void thrd_exit(int result) { pthread_exit((void *)result); }
PUBLIC thrd_t thrd_current(void) { return self; }
PUBLIC void thrd_yield(void) { sched_yield(); }
PUBLIC void call_once(once_flag *once, void (*routine)(void)) { pthread_once(once, routine); }

PUBLIC int thrd_sleep(const struct timespec *span, struct timespec *left) {
  int error = clock_nanosleep(CLOCK_MONOTONIC, 0, span, left);
  return error == 0 ? 0 : error == EINTR ? -1 : -2;
}

PUBLIC int mtx_init(mtx_t *mutex, int kind) {
  *MUTEX(mutex) =
      (struct mutex){.attributes.type = kind & mtx_recursive ? PTHREAD_MUTEX_RECURSIVE : PTHREAD_MUTEX_NORMAL};
  return thrd_success;
}

PUBLIC void mtx_destroy(mtx_t *mutex) { pthread_mutex_destroy((void *)mutex); }
PUBLIC int mtx_lock(mtx_t *mutex) { return c11_result(pthread_mutex_lock((void *)mutex)); }
PUBLIC int mtx_trylock(mtx_t *mutex) { return c11_result(pthread_mutex_trylock((void *)mutex)); }
PUBLIC int mtx_unlock(mtx_t *mutex) { return c11_result(pthread_mutex_unlock((void *)mutex)); }
PUBLIC int mtx_timedlock(mtx_t *mutex, const struct timespec *time) {
  return c11_result(pthread_mutex_timedlock((void *)mutex, time));
}

PUBLIC int cnd_init(cnd_t *condition) { return c11_result(pthread_cond_init((void *)condition, NULL)); }
PUBLIC void cnd_destroy(cnd_t *condition) { pthread_cond_destroy((void *)condition); }
PUBLIC int cnd_signal(cnd_t *condition) { return c11_result(pthread_cond_signal((void *)condition)); }
PUBLIC int cnd_broadcast(cnd_t *condition) { return c11_result(pthread_cond_broadcast((void *)condition)); }
PUBLIC int cnd_wait(cnd_t *condition, mtx_t *mutex) { return cnd_timedwait(condition, mutex, NULL); }

PUBLIC int cnd_timedwait(cnd_t *condition, mtx_t *mutex, const struct timespec *time) {
  return c11_result(pthread_cond_timedwait((void *)condition, (void *)mutex, time));
}

PUBLIC int tss_create(tss_t *key, tss_dtor_t destroy) { return c11_result(pthread_key_create(key, destroy)); }
PUBLIC void tss_delete(tss_t key) { pthread_key_delete(key); }
PUBLIC int tss_set(tss_t key, void *value) { return c11_result(pthread_setspecific(key, value)); }
PUBLIC void *tss_get(tss_t key) { return pthread_getspecific(key); }
