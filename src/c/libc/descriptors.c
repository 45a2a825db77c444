/* The calls that take any descriptor. */
#include <sys/file.h>

#include "runtime.h"

/* A command of k_lock_range beside those of fcntl. */
#define WHOLE_FILE 0x100

static ssize_t sum_of(const struct iovec *parts, int count) {
  ssize_t sum = 0;
  if (count < 0 || count > IOV_MAX) return -EINVAL;
  for (int index = 0; index < count; index++)
    if (__builtin_add_overflow(sum, parts[index].iov_len, &sum)) return -EINVAL;
  return sum;
}

static int read_some(int fd, void *into, size_t size, off_t offset) {
  int *failure = self->read_failure;
  /* A handler's reads are its own. */
  self->read_failure = NULL;
  int result = CANCELLABLE(unless_timed(fd, SO_RCVTIMEO), k_read(fd, into, size, offset));
  self->read_failure = failure;
  if (!failure || result >= 0) return result;
  *failure = -result;
  return 0;
}

/* One read, so that a datagram or a line is not split between two. */
static int read_parts(int fd, const struct iovec *parts, int count, off_t offset) {
  ssize_t size = sum_of(parts, count);
  if (size < 0) return size;
  if (count == 1) return read_some(fd, parts->iov_base, size, offset);
  char *data = spared_malloc(size + 1);
  if (!data) return -ENOMEM;
  int result;
  pthread_cleanup_push(free, data);
  result = read_some(fd, data, size, offset);
  for (int done = 0; done < result; done += parts++->iov_len)
    memcpy(parts->iov_base, data + done, MIN(parts->iov_len, (size_t)(result - done)));
  pthread_cleanup_pop(true);
  return result;
}

static int raise_if_broken(int result) {
  if (result == -EPIPE) send_signal(self, SIGPIPE, SI_USER, (union sigval){0});
  return result;
}

static int write_parts(int fd, const struct iovec *parts, int count, off_t offset) {
  if (hold_back(fd, parts, count)) return sum_of(parts, count);
  self->written_fd = fd;
  return raise_if_broken(CANCELLABLE(unless_timed(fd, SO_SNDTIMEO), k_write(fd, parts, count, offset)));
}

#define ONE_PART(data, size) &(struct iovec){(void *)(data), size}, 1

PUBLIC ssize_t read(int fd, void *into, size_t size) { return posix(read_some(fd, into, size, -1)); }
PUBLIC ssize_t readv(int fd, const struct iovec *parts, int count) { return posix(read_parts(fd, parts, count, -1)); }
PUBLIC ssize_t write(int fd, const void *data, size_t size) { return posix(write_parts(fd, ONE_PART(data, size), -1)); }
PUBLIC ssize_t writev(int fd, const struct iovec *parts, int count) {
  return posix(sum_of(parts, count) < 0 ? -EINVAL : write_parts(fd, parts, count, -1));
}

PUBLIC ssize_t preadv(int fd, const struct iovec *parts, int count, off_t offset) {
  return posix(offset < 0 ? -EINVAL : read_parts(fd, parts, count, offset));
}

PUBLIC ssize_t pwritev(int fd, const struct iovec *parts, int count, off_t offset) {
  return posix(offset < 0 || sum_of(parts, count) < 0 ? -EINVAL : write_parts(fd, parts, count, offset));
}

PUBLIC ssize_t pread(int fd, void *into, size_t size, off_t offset) {
  return posix(offset < 0 ? -EINVAL : read_some(fd, into, size, offset));
}

PUBLIC ssize_t pwrite(int fd, const void *data, size_t size, off_t offset) {
  return posix(offset < 0 ? -EINVAL : write_parts(fd, ONE_PART(data, size), offset));
}

PUBLIC int close(int fd) {
  int result = k_close(fd);
  return posix(result == -EINTR ? 0 : result);
}

PUBLIC off_t lseek(int fd, off_t offset, int whence) {
  double position;
  return posix(REPEATING(ALWAYS_RESTARTS, k_seek(fd, offset, whence, &position))) < 0 ? -1 : position;
}
ALIAS(__lseek, lseek);

PUBLIC int ftruncate(int fd, off_t size) { return posix(REPEATING(ALWAYS_RESTARTS, k_truncate(fd, size))); }
PUBLIC int fsync(int fd) { return posix(CANCELLABLE(ALWAYS_RESTARTS, k_sync(fd))); }
ALIAS(fdatasync, fsync);
ALIAS(syncfs, fsync);
/* Nothing is cached on the way to flash. */
PUBLIC void sync(void) {}
PUBLIC int posix_fadvise(int fd, off_t offset, off_t size, int advice) {
  return k_control(fd, F_GETFD, 0) < 0 ? EBADF : 0;
}

PUBLIC int posix_fallocate(int fd, off_t offset, off_t size) {
  struct k_status status;
  int result = offset < 0 || size <= 0 ? -EINVAL : k_status(fd, NULL, &status);
  return -(result == 0 && status.size < offset + size ? k_truncate(fd, offset + size) : result);
}

PUBLIC int dup(int fd) { return posix(k_control(fd, F_DUPFD, 0)); }
PUBLIC int dup2(int fd, int copy) { return posix(k_dup2(fd, copy, 0)); }
PUBLIC int dup3(int fd, int copy, int flags) { return posix(fd == copy ? -EINVAL : k_dup2(fd, copy, flags)); }
PUBLIC int pipe(int fds[2]) { return posix(k_pipe(fds, 0)); }
PUBLIC int pipe2(int fds[2], int flags) { return posix(k_pipe(fds, flags)); }

/* For freopen. */
PUBLIC int __wasilibc_fd_renumber(int fd, int copy) {
  int result = k_dup2(fd, copy, 0);
  return posix(result < 0 || fd == copy ? MIN(0, result) : k_close(fd));
}

/* wasi-libc and libc++ were built with WASI's flags, which always have one of its bits for the access mode. */
static int linux_flags(int flags) {
  enum { READS = 0x04000000, SEARCHES = 0x08000000, WRITES = 0x10000000 };
  static const int BITS[][2] = {{0x1, O_APPEND},       {0x4, O_NONBLOCK}, {0x1000, O_CREAT},
                                {0x2000, O_DIRECTORY}, {0x4000, O_EXCL},  {0x8000, O_TRUNC}};
  if (!(flags & (READS | SEARCHES | WRITES))) return flags;
  int translated = !(flags & WRITES) ? O_RDONLY : flags & READS ? O_RDWR : O_WRONLY;
  for (size_t index = 0; index < COUNT(BITS); index++)
    if (flags & BITS[index][0]) translated |= BITS[index][1];
  return translated;
}

static int lock_range(int fd, int command, struct flock *lock) {
  struct k_status status;
  double origin = 0;
  int result = k_status(fd, NULL, &status);
  if (result == 0 && lock->l_whence == SEEK_CUR) result = k_seek(fd, 0, SEEK_CUR, &origin);
  if (result < 0) return result;
  double start = (lock->l_whence == SEEK_END ? status.size : origin) + lock->l_start;
  double end = lock->l_len == 0 ? INFINITY : start + lock->l_len;
  double range[2] = {MIN(start, end), MAX(start, end)};
  if ((unsigned)lock->l_whence > SEEK_END) return -EINVAL;
  if (range[0] < 0 || lock->l_type < F_RDLCK || lock->l_type > F_UNLCK) return -EINVAL;
  result = CANCELLABLE(MAY_RESTART, k_lock_range(fd, command, &lock->l_type, range, &lock->l_pid));
  if (result < 0 || command != F_GETLK || lock->l_type == F_UNLCK) return result;
  *lock = (struct flock){lock->l_type, SEEK_SET, range[0], range[1] == INFINITY ? 0 : range[1] - range[0], lock->l_pid};
  return 0;
}

/* A call may leave it out, and its va_list is then null. */
#define LAST_ARGUMENT(type, after) \
  ({ \
    va_list rest; \
    va_start(rest, after); \
    type value = rest ? va_arg(rest, type) : 0; \
    va_end(rest); \
    value; \
  })

PUBLIC int fcntl(int fd, int command, ...) {
  int argument = LAST_ARGUMENT(int, command);
  if (command == F_GETLK || command == F_SETLK || command == F_SETLKW)
    return posix(lock_range(fd, command, (void *)argument));
  if (command == F_GETOWN) return posix(k_control(fd, F_GETFD, 0) < 0 ? -EBADF : 0);
  if (command == F_SETOWN) return UNSUPPORTED("fcntl() with F_SETOWN");
  return posix(k_control(fd, command, command == F_SETFL ? linux_flags(argument) : argument));
}

PUBLIC int lockf(int fd, int command, off_t size) {
  if ((unsigned)command > F_TEST) return fail(EINVAL);
  struct flock lock = {command == F_ULOCK ? F_UNLCK : F_WRLCK, SEEK_CUR, 0, size};
  int result = lock_range(fd, command == F_TEST ? F_GETLK : command == F_LOCK ? F_SETLKW : F_SETLK, &lock);
  return posix(result == 0 && command == F_TEST && lock.l_type != F_UNLCK ? -EACCES : result);
}

PUBLIC int flock(int fd, int operation) {
  int kind = operation & ~LOCK_NB, command = WHOLE_FILE | (operation & LOCK_NB ? F_SETLK : F_SETLKW);
  if (kind != LOCK_SH && kind != LOCK_EX && kind != LOCK_UN) return fail(EINVAL);
  short type = kind == LOCK_SH ? F_RDLCK : kind == LOCK_EX ? F_WRLCK : F_UNLCK;
  return posix(REPEATING(MAY_RESTART, k_lock_range(fd, command, &type, (double[]){0, INFINITY}, NULL)));
}

PUBLIC int ioctl(int fd, int request, ...) {
  void *argument = LAST_ARGUMENT(void *, request);
  if (request == FIOCLEX || request == FIONCLEX) return posix(k_control(fd, F_SETFD, request == FIOCLEX));
  if (request >> 8 == SIOCGIFADDR >> 8)
    return posix(k_control(fd, F_GETFD, 0) < 0 ? -EBADF : interface_ioctl(request, argument));
  int result = terminal_ioctl(fd, request, argument);
  return posix(result == -ENOSYS ? REPEATING(MAY_RESTART, k_ioctl(fd, request, argument)) : result);
}

/* Waits in `call` under another mask of signals, if one is given. */
#define MASKED(mask, call) \
  ({ \
    uint64_t before = self->blocked_signals; \
    int masked = mask_for_wait(mask) ? -EINTR : CANCELLABLE(NEVER_RESTARTS, call); \
    self->blocked_signals = before; \
    masked; \
  })

PUBLIC int pselect(int count, fd_set *read, fd_set *write, fd_set *except, const struct timespec *span,
                   const sigset_t *mask) {
  double deadline = after(span);
  return posix(isnan(deadline) || count < 0 ? -EINVAL : MASKED(mask, k_select(count, read, write, except, deadline)));
}

/* As on Linux, the timeout is left holding what remains of it. */
PUBLIC int select(int count, fd_set *read, fd_set *write, fd_set *except, struct timeval *span) {
  if (count < 0 || (span && (span->tv_sec < 0 || span->tv_usec < 0))) return fail(EINVAL);
  double deadline = span ? now() + span->tv_sec * 1e6 + span->tv_usec : INFINITY;
  int result = CANCELLABLE(NEVER_RESTARTS, k_select(count, read, write, except, deadline));
  if (span) *span = timeval_of(deadline - now());
  return posix(result);
}

PUBLIC int ppoll(struct pollfd *entries, nfds_t count, const struct timespec *span, const sigset_t *mask) {
  double deadline = after(span);
  return posix(isnan(deadline) ? -EINVAL : MASKED(mask, k_poll(entries, count, deadline)));
}

PUBLIC int poll(struct pollfd *entries, nfds_t count, int milliseconds) {
  double deadline = milliseconds < 0 ? INFINITY : now() + milliseconds * 1e3;
  return posix(CANCELLABLE(NEVER_RESTARTS, k_poll(entries, count, deadline)));
}
