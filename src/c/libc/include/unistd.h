/* The options that a board has beyond those that wasi-libc's names. */
#ifndef __QPLUS_UNISTD_H
#define __QPLUS_UNISTD_H

#include_next <unistd.h>

#define _POSIX_PRIORITY_SCHEDULING _POSIX_VERSION
#define _POSIX_SYNCHRONIZED_IO     _POSIX_VERSION
#define _POSIX_THREAD_PRIO_INHERIT _POSIX_VERSION
#define _POSIX_THREAD_PRIO_PROTECT _POSIX_VERSION

#ifdef _GNU_SOURCE
#define TEMP_FAILURE_RETRY(call) \
  (__extension__({ \
    long __result; \
    do __result = (call); \
    while (__result == -1 && errno == EINTR); \
    __result; \
  }))
#endif

#endif
