/* The WASI view, for the struct tm that wasi-libc was built with, and then what that view hides. */
#ifndef __QPLUS_TIME_H
#define __QPLUS_TIME_H

#pragma push_macro("__wasilibc_unmodified_upstream")
#undef __wasilibc_unmodified_upstream
#include_next <time.h>
#pragma pop_macro("__wasilibc_unmodified_upstream")
#include <sys/cdefs.h>

#if defined(_POSIX_SOURCE) || defined(_POSIX_C_SOURCE) || defined(_XOPEN_SOURCE) || defined(_GNU_SOURCE) || \
    defined(_BSD_SOURCE)
__BEGIN_DECLS
struct sigevent;
int clock_settime(clockid_t, const struct timespec *);
int clock_getcpuclockid(pid_t, clockid_t *);
int timer_create(clockid_t, struct sigevent *, timer_t *);
int timer_delete(timer_t);
int timer_settime(timer_t, int, const struct itimerspec *, struct itimerspec *);
int timer_gettime(timer_t, struct itimerspec *);
int timer_getoverrun(timer_t);
void tzset(void);
extern char *tzname[2];
extern int daylight;
extern long timezone;
__END_DECLS
#endif

#endif
