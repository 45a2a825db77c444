/* Timers and alarms. An armed one has a helper thread, which sleeps until it is due. Arming one needs no memory. */
#include "runtime.h"

struct timer {
  struct timer *next;
  clockid_t clock;
  struct sigevent event;
  /* `due` is a reading of `due_by`, and 0 while it is not armed. Only one that was set to a date follows the date. */
  double due, interval;
  clockid_t due_by;
  void *helper_memory;
  bool has_helper, is_deleted;
};

static struct timer *timers;
static struct timer alarm_timer = {.event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGALRM}};

static void start_timers(void) {
  alarm_timer.helper_memory = reserve_helper();
  if (!alarm_timer.helper_memory) k_crash("the board has no RAM left to start it");
}

static void free_timer(struct timer *timer) {
  free(timer->helper_memory);
  free(timer);
}

static void *run_timer(void *argument) {
  struct timer *timer = argument;
  while (timer->due > 0) {
    double due = timer->due;
    if (wait_for(timer, "timer", at_reading(timer->due_by, due)) != -ETIMEDOUT) continue;
    double late = reading_of(timer->due_by) - due;
    if (timer->due != due) continue;
    /* A step of the date may have passed over many turns. */
    double missed = timer->interval > 0 && late > 0 ? floor(late / timer->interval) : 0;
    timer->due = timer->interval > 0 ? due + (missed + 1) * timer->interval : 0;
    SANITIZERS(acquire(timer));
    notify(&timer->event, timer == &alarm_timer ? SI_KERNEL : SI_TIMER);
    add_overruns(&timer->event, missed);
  }
  timer->has_helper = false;
  SANITIZERS(leave());
  *link_to_thread(self) = self->next;
  if (timer->is_deleted) free_timer(timer);
  /* No other thread runs before this one is gone, so its memory may be used again at once. */
  k_end_thread();
}

static struct itimerspec setting_of(const struct timer *timer) {
  double time = reading_of(timer->due_by);
  return (struct itimerspec){timespec_of(timer->interval), timespec_of(timer->due > 0 ? MAX(1, timer->due - time) : 0)};
}

static int set_timer(struct timer *timer, int flags, const struct itimerspec *setting, struct itimerspec *old) {
  const struct timespec *value = &setting->it_value;
  double interval = micros_of(&setting->it_interval);
  double due = flags & TIMER_ABSTIME ? micros_of(value) : after(value);
  if (!(interval >= 0) || isnan(due)) return -EINVAL;
  if (old) *old = setting_of(timer);
  SANITIZERS(release(timer));
  timer->interval = interval;
  timer->due_by = flags & TIMER_ABSTIME ? timer->clock : CLOCK_MONOTONIC;
  timer->due = value->tv_sec || value->tv_nsec ? MAX(1, due) : 0;
  if (timer->has_helper || timer->due == 0) return k_wake(timer);
  timer->has_helper = true;
  int result = start_helper("timer", timer->helper_memory, run_timer, timer);
  if (result < 0) timer->has_helper = false;
  return result;
}

static struct timer **link_to_timer(timer_t id) {
  struct timer **link = &timers;
  while (*link && *link != id) link = &(*link)->next;
  return *link ? link : NULL;
}

PUBLIC int timer_create(clockid_t clock, struct sigevent *event, timer_t *id) {
  if (isnan(reading_of(clock))) return fail(EINVAL);
  if (isnan(origin_of(clock))) return UNSUPPORTED("timer_create() on a clock of CPU time");
  struct timer *timer = malloc(sizeof *timer);
  void *helper_memory = timer ? reserve_helper() : NULL;
  if (!helper_memory) return free(timer), fail(EAGAIN);
  *timer = (struct timer){timers, clock, event ? *event : alarm_timer.event, .helper_memory = helper_memory};
  if (!event) timer->event.sigev_value.sival_ptr = timer;
  *id = timers = timer;
  return 0;
}

PUBLIC int timer_settime(timer_t id, int flags, const struct itimerspec *setting, struct itimerspec *old) {
  return posix(link_to_timer(id) && setting ? set_timer(id, flags, setting, old) : -EINVAL);
}

PUBLIC int timer_gettime(timer_t id, struct itimerspec *setting) {
  if (!link_to_timer(id)) return fail(EINVAL);
  *setting = setting_of(id);
  return 0;
}

PUBLIC int timer_getoverrun(timer_t id) {
  return link_to_timer(id) ? overruns_of(&((struct timer *)id)->event) : fail(EINVAL);
}

PUBLIC int timer_delete(timer_t id) {
  struct timer **link = link_to_timer(id), *timer = id;
  if (!link) return fail(EINVAL);
  *link = timer->next;
  timer->due = 0;
  timer->is_deleted = true;
  if (timer->has_helper) return k_wake(timer);
  free_timer(timer);
  return 0;
}

static struct itimerval itimerval_of(struct itimerspec setting) {
  return (struct itimerval){timeval_of(micros_of(&setting.it_interval)), timeval_of(micros_of(&setting.it_value))};
}

PUBLIC int getitimer(int which, struct itimerval *setting) {
  if (which != ITIMER_REAL) return UNSUPPORTED("getitimer() of CPU time");
  *setting = itimerval_of(setting_of(&alarm_timer));
  return 0;
}

PUBLIC int setitimer(int which, const struct itimerval *given, struct itimerval *old) {
  if (which != ITIMER_REAL) return UNSUPPORTED("setitimer() of CPU time");
  struct itimerspec before, setting;
  TIMEVAL_TO_TIMESPEC(&given->it_interval, &setting.it_interval);
  TIMEVAL_TO_TIMESPEC(&given->it_value, &setting.it_value);
  int result = set_timer(&alarm_timer, 0, &setting, &before);
  if (result == 0 && old) *old = itimerval_of(before);
  return posix(result);
}

PUBLIC unsigned ualarm(unsigned micros, unsigned interval) {
  struct itimerspec before;
  set_timer(&alarm_timer, 0, &(struct itimerspec){timespec_of(interval), timespec_of(micros)}, &before);
  return micros_of(&before.it_value);
}

PUBLIC unsigned alarm(unsigned seconds) {
  struct itimerspec before;
  set_timer(&alarm_timer, 0, &(struct itimerspec){.it_value.tv_sec = seconds}, &before);
  double left = micros_of(&before.it_value) / 1e6;
  return left > 0 ? MAX(1, round(left)) : 0;
}
