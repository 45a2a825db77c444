/*
 * The part of the C library that a board serves, over the calls of kernel.h. It is built as one unit, from all.c.
 *
 * Nothing here is preempted: other threads run only during a call that kernel.h marks SUSPENDS. So it needs no locks.
 * Its functions give minus an errno to each other, and set errno only on the way out to the program.
 */
#pragma once

#include "firmware.h"

struct __pthread {
  struct __pthread *next;
  int number;
  void *(*routine)(void *);
  void *argument, *result;
  void *thread_locals, *stack;
  size_t stack_size;
  int policy, priority;
  /* The mutexes with a priority ceiling that it holds. */
  struct mutex *protected;
  bool is_detached, is_joined, has_begun, has_ended;
  /* Started by this library. It takes no signals, and does not keep the program alive. */
  bool is_helper;
  /* Its block is not freed at its end. */
  bool is_reserved;
  bool is_cancelled, defers_cancel, cancels_anywhere;
  struct __ptcb *clean_ups;
  struct destructor *destructors;
  void **specifics;
  uint64_t blocked_signals, awaited_signals;
  int streams_held, outputs_held;
  /* The descriptor that it last wrote to within a call of stdio's. */
  int written_fd;
  /* With a shared console: what it has printed to that descriptor, and is to write when it has left stdio. */
  char *unsent;
  size_t unsent_size;
  /* If set, a read that fails puts its error there, and gives 0. */
  int *read_failure;
  /* The first few rwlocks that it holds for reading, for deadlock reports. */
  const void *read_locks[8];
  const void *spins_on;
  char name[16];
};

static _Thread_local pthread_t self;
static pthread_t threads;

/* errno.c */
static int fail(int error);
static void complain(const char *subject, const char *problem);

/* signals.c. What the handlers that ran mean for an interrupted call. */
enum handled { NO_HANDLER, HANDLERS_RESTART, HANDLERS_INTERRUPT };
static enum handled attend(void);
static int send_signal(pthread_t target, int signal, int code, union sigval value);
static void notify(const struct sigevent *event, int code);

/* threads.c */
static void *reserve_helper(void);
static int start_helper(const char *role, void *reserved, void *(*routine)(void *), void *argument);
static pthread_t *link_to_thread(pthread_t thread);
static bool is_alive(pthread_t thread);

/* locks.c. The kernel is told a thread's policy and priority, as the ceilings of its mutexes raise that. */
static int raise_of(pthread_t thread);
static int reschedule(pthread_t thread);

/* clocks.c. These give a deadline, or NAN for a time that is not valid. */
static double now(void);
static double after(const struct timespec *span);
static double at_time(clockid_t clock, const struct timespec *time);
static struct timespec timespec_of(double micros);
static int sleep_until(double deadline);

/* Others */
static void start_timers(void);
int __isatty(int fd);
static void release_streams(void), forget_holds(pthread_t thread);
static bool hold_back(int fd, const struct iovec *parts, int count);
static int unsupported(const char *name, bool *has_warned);
static int terminal_ioctl(int fd, int request, void *argument);
static int interface_ioctl(int request, void *argument);

/* What POSIX returns for a result. Signals that came meanwhile are handled first. */
static int posix(int result) {
  attend();
  return result < 0 ? fail(-result) : result;
}

static void *fail_null(int error) {
  fail(error);
  return NULL;
}

/* Whether a signal's handler makes a waiting call fail with EINTR: always, unless it has SA_RESTART, or never. */
enum restart { NEVER_RESTARTS, MAY_RESTART, ALWAYS_RESTARTS };

static bool must_repeat(enum restart restart) {
  enum handled handled = attend();
  return handled == NO_HANDLER || restart == ALWAYS_RESTARTS || (restart == MAY_RESTART && handled == HANDLERS_RESTART);
}

/* Linux does not restart a call on a socket that has this timeout set. */
static enum restart unless_timed(int fd, int timeout) {
  struct timeval span = {0};
  k_get_option(fd, SOL_SOCKET, timeout, &span, &(socklen_t){sizeof span});
  return span.tv_sec || span.tv_usec ? NEVER_RESTARTS : MAY_RESTART;
}

#define REPEATING(restart, call) \
  ({ \
    int result_; \
    attend(); \
    do result_ = (call); \
    while (result_ == -EINTR && must_repeat(restart)); \
    result_; \
  })

/* A call that may wait, at which a thread may be cancelled. */
#define CANCELLABLE(restart, call) REPEATING(restart, (pthread_testcancel(), (call)))

/* Waits for k_wake(object). `kind` names the object in reports. Check the condition again afterwards. */
static int wait_for(const void *object, const char *kind, double deadline) {
  k_enlist(object);
  return k_wait(kind, deadline);
}

/* A wait that only `holder` can end. */
static int wait_behind(int holder, const void *object, const char *kind, double deadline) {
  k_enlist_behind(object, holder);
  return k_wait(kind, deadline);
}

/* Fails with ENOSYS, and says so once. */
#define UNSUPPORTED(name) \
  ({ \
    static bool has_warned; \
    unsupported(name, &has_warned); \
  })
