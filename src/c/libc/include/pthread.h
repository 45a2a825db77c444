/* What Linux's has beyond wasi-libc's. */
#ifndef __QPLUS_PTHREAD_H
#define __QPLUS_PTHREAD_H

/* libc++ was built to expect WASI's ETIMEDOUT from the plain name. */
#pragma redefine_extname pthread_cond_timedwait __qplus_cond_timedwait
#include_next <pthread.h>
#include <sys/cdefs.h>

/* Otherwise libc++ turns each wait for a span of time into one until a date. */
#undef _LIBCPP_HAS_COND_CLOCKWAIT
#define _LIBCPP_HAS_COND_CLOCKWAIT 1

#define PTHREAD_MUTEX_TIMED_NP      PTHREAD_MUTEX_NORMAL
#define PTHREAD_MUTEX_RECURSIVE_NP  PTHREAD_MUTEX_RECURSIVE
#define PTHREAD_MUTEX_ERRORCHECK_NP PTHREAD_MUTEX_ERRORCHECK
#define PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP \
  { \
    { \
      { \
        PTHREAD_MUTEX_RECURSIVE \
      } \
    } \
  }
#define PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP \
  { \
    { \
      { \
        PTHREAD_MUTEX_ERRORCHECK \
      } \
    } \
  }

__BEGIN_DECLS
int pthread_cond_clockwait(pthread_cond_t *, pthread_mutex_t *, clockid_t, const struct timespec *);
int pthread_mutex_clocklock(pthread_mutex_t *, clockid_t, const struct timespec *);
int pthread_rwlock_clockrdlock(pthread_rwlock_t *, clockid_t, const struct timespec *);
int pthread_rwlock_clockwrlock(pthread_rwlock_t *, clockid_t, const struct timespec *);
int pthread_clockjoin_np(pthread_t, void **, clockid_t, const struct timespec *);
__END_DECLS

#endif
