/* Clocks and sleeps. */
#include <sys/resource.h>
#include <sys/times.h>

#include "runtime.h"

/* The clock of thread N's CPU time is THREAD_CLOCKS - N. */
#define THREAD_CLOCKS (-1000)

/* libc++ was built to name a clock by the address of one of these. */
PUBLIC const char _CLOCK_REALTIME, _CLOCK_MONOTONIC;

static double now(void) {
  double micros;
  k_clock(&micros);
  return micros;
}

static double micros_of(const struct timespec *time) {
  return time->tv_nsec < 0 || time->tv_nsec >= 1000000000 ? NAN : time->tv_sec * 1e6 + (time->tv_nsec + 999) / 1000;
}

static struct timespec timespec_of(double micros) {
  int64_t whole = MAX(0, micros);
  return (struct timespec){whole / 1000000, whole % 1000000 * 1000};
}

static struct timeval timeval_of(double micros) {
  struct timespec time = timespec_of(micros);
  return (struct timeval){time.tv_sec, time.tv_nsec / 1000};
}

static bool is_date(clockid_t clock) {
  return clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE || clock == (intptr_t)&_CLOCK_REALTIME;
}

/* What the clock read at boot. NAN for one that does not follow the board's time. */
static double origin_of(clockid_t clock) {
  if (is_date(clock)) return k_date_at_boot();
  bool is_monotonic = clock == CLOCK_MONOTONIC || clock == CLOCK_MONOTONIC_RAW || clock == CLOCK_MONOTONIC_COARSE;
  return is_monotonic || clock == CLOCK_BOOTTIME || clock == (intptr_t)&_CLOCK_MONOTONIC ? 0 : NAN;
}

static double after(const struct timespec *span) {
  return !span ? INFINITY : span->tv_sec < 0 ? NAN : micros_of(span) + now();
}

/* When the clock reads `micros`. */
static double at_reading(clockid_t clock, double micros) {
  if (!is_date(clock)) return micros - origin_of(clock);
  /* The bounds keep it between 0 and 1, and let a NAN through. */
  return (micros < 1 ? 1 : micros > DATE_SCALE / 2 ? DATE_SCALE / 2 : micros) / DATE_SCALE;
}

static double at_time(clockid_t clock, const struct timespec *time) {
  return time ? at_reading(clock, micros_of(time)) : INFINITY;
}

/* For the waits that name their clock, which has to be one of these two. */
static double at_time_by(clockid_t clock, const struct timespec *time) {
  return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC ? at_time(clock, time) : NAN;
}

/* As k_sleep, for a deadline that may be a date. */
static int sleep_until(double deadline) {
  static const char calendar;
  if (deadline <= 0 || deadline >= 1) return k_sleep(deadline);
  int result = wait_for(&calendar, "the date", deadline);
  return result == -ETIMEDOUT ? 0 : result;
}

static double reading_of(clockid_t clock) {
  double board_time = now();
  if (clock == CLOCK_PROCESS_CPUTIME_ID) return k_cpu_time(-1);
  if (clock == CLOCK_THREAD_CPUTIME_ID) return k_cpu_time(self->number);
  return clock <= THREAD_CLOCKS ? k_cpu_time(THREAD_CLOCKS - clock) : origin_of(clock) + board_time;
}

PUBLIC int clock_gettime(clockid_t clock, struct timespec *time) {
  double micros = reading_of(clock);
  if (isnan(micros)) return fail(EINVAL);
  *time = timespec_of(micros);
  return posix(0);
}
ALIAS(__clock_gettime, clock_gettime);

PUBLIC int clock_getres(clockid_t clock, struct timespec *resolution) {
  if (isnan(reading_of(clock))) return fail(EINVAL);
  if (resolution) *resolution = timespec_of(1);
  return 0;
}

PUBLIC int clock_settime(clockid_t clock, const struct timespec *time) {
  if (clock != CLOCK_REALTIME || time->tv_sec < 0 || isnan(micros_of(time))) return fail(EINVAL);
  return posix(k_set_date(micros_of(time)));
}

PUBLIC int clock_getcpuclockid(pid_t process, clockid_t *clock) {
  if (process != 0 && process != getpid()) return ESRCH;
  *clock = CLOCK_PROCESS_CPUTIME_ID;
  return 0;
}

PUBLIC int pthread_getcpuclockid(pthread_t thread, clockid_t *clock) {
  if (!is_alive(thread)) return ESRCH;
  *clock = THREAD_CLOCKS - thread->number;
  return 0;
}

PUBLIC int gettimeofday(struct timeval *time, void *zone) {
  if (time) *time = timeval_of(reading_of(CLOCK_REALTIME));
  if (zone) memset(zone, 0, sizeof(struct timezone));
  return posix(0);
}

PUBLIC int settimeofday(const struct timeval *time, const struct timezone *zone) {
  if (time && (time->tv_usec < 0 || time->tv_usec >= 1000000)) return fail(EINVAL);
  return time ? clock_settime(CLOCK_REALTIME, &(struct timespec){time->tv_sec, time->tv_usec * 1000}) : 0;
}

PUBLIC time_t time(time_t *into) {
  time_t seconds = reading_of(CLOCK_REALTIME) / 1e6;
  return into ? *into = seconds : seconds;
}

PUBLIC clock_t clock(void) { return (int64_t)reading_of(CLOCK_PROCESS_CPUTIME_ID); }

PUBLIC clock_t times(struct tms *used) {
  if (used) *used = (struct tms){.tms_utime = reading_of(CLOCK_PROCESS_CPUTIME_ID) / 1e4};
  return (int64_t)(now() / 1e4);
}

PUBLIC int getrusage(int who, struct rusage *usage) {
  clockid_t clock = who == RUSAGE_THREAD ? CLOCK_THREAD_CPUTIME_ID : CLOCK_PROCESS_CPUTIME_ID;
  *usage = (struct rusage){.ru_utime = timeval_of(who == RUSAGE_CHILDREN ? 0 : reading_of(clock))};
  return 0;
}

PUBLIC int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
  bool is_absolute = flags & TIMER_ABSTIME;
  if (!time) return EFAULT;
  double deadline = is_absolute ? at_time(clock, time) : after(time);
  if (isnan(deadline) || isnan(origin_of(clock)) || time->tv_sec < 0) return EINVAL;
  /* A sleep never ends on the dot, and programs check that it took longer than they asked. */
  if (!is_absolute && micros_of(time) > 0) deadline++;
  int result = CANCELLABLE(NEVER_RESTARTS, sleep_until(deadline));
  if (result == -EINTR && left && !is_absolute) *left = timespec_of(deadline - now());
  attend();
  return -result;
}

PUBLIC int nanosleep(const struct timespec *span, struct timespec *left) {
  return posix(-clock_nanosleep(CLOCK_MONOTONIC, 0, span, left));
}

PUBLIC int usleep(unsigned micros) {
  struct timespec span = timespec_of(micros);
  return posix(-clock_nanosleep(CLOCK_MONOTONIC, 0, &span, NULL));
}

PUBLIC unsigned sleep(unsigned seconds) {
  struct timespec span = {seconds, 0};
  return posix(-clock_nanosleep(CLOCK_MONOTONIC, 0, &span, &span)) < 0 ? span.tv_sec : 0;
}
