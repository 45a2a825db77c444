/* Linux's epoll, eventfd and timerfd. */
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include "runtime.h"

PUBLIC int epoll_create1(int flags) { return posix(k_epoll_create(flags)); }
PUBLIC int epoll_create(int size) { return posix(size <= 0 ? -EINVAL : k_epoll_create(0)); }

PUBLIC int epoll_ctl(int epoll, int operation, int fd, struct epoll_event *event) {
  return posix(k_epoll_control(epoll, operation, fd, event));
}

PUBLIC int epoll_pwait2(int epoll, struct epoll_event *events, int most, const struct timespec *span,
                        const sigset_t *mask) {
  double deadline = after(span);
  return posix(isnan(deadline) ? -EINVAL : MASKED(mask, k_epoll_wait(epoll, events, most, deadline)));
}

PUBLIC int epoll_pwait(int epoll, struct epoll_event *events, int most, int milliseconds, const sigset_t *mask) {
  double deadline = milliseconds < 0 ? INFINITY : now() + milliseconds * 1e3;
  return posix(MASKED(mask, k_epoll_wait(epoll, events, most, deadline)));
}

PUBLIC int epoll_wait(int epoll, struct epoll_event *events, int most, int milliseconds) {
  return epoll_pwait(epoll, events, most, milliseconds, NULL);
}

PUBLIC int eventfd(unsigned count, int flags) { return posix(k_eventfd(count, flags)); }
PUBLIC int eventfd_read(int fd, eventfd_t *count) {
  return posix(read_some(fd, count, sizeof *count, -1)) < 0 ? -1 : 0;
}
PUBLIC int eventfd_write(int fd, eventfd_t count) {
  return posix(write_parts(fd, ONE_PART(&count, sizeof count), -1)) < 0 ? -1 : 0;
}

PUBLIC int timerfd_create(int clock, int flags) {
  bool is_known = clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC || clock == CLOCK_BOOTTIME;
  return posix(is_known ? k_timerfd_create(clock == CLOCK_REALTIME, flags) : -EINVAL);
}

static int give_timer(int result, const struct k_timer *timer, struct itimerspec *into) {
  if (result == 0 && into) *into = (struct itimerspec){timespec_of(timer->interval), timespec_of(timer->left)};
  return posix(result);
}

PUBLIC int timerfd_settime(int fd, int flags, const struct itimerspec *setting, struct itimerspec *old) {
  if (!setting) return fail(EFAULT);
  double time = micros_of(&setting->it_value), interval = micros_of(&setting->it_interval);
  struct k_timer before;
  return give_timer(time >= 0 && interval >= 0 ? k_timerfd_set(fd, flags, time, interval, &before) : -EINVAL, &before,
                    old);
}

PUBLIC int timerfd_gettime(int fd, struct itimerspec *setting) {
  struct k_timer timer;
  return give_timer(setting ? k_timerfd_get(fd, &timer) : -EFAULT, &timer, setting);
}
