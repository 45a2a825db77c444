/* Asynchronous I/O, which is the kernel's. A helper thread waits for the requests whose end is to be announced. */
#include "runtime.h"

static int check_open(int fd) { return posix(MIN(0, k_control(fd, F_GETFD, 0))); }

/* Brings the control block up to date. A read's data reaches its buffer here. */
static int error_of(const struct aiocb *given) {
  struct aiocb *request = (struct aiocb *)given;
  if (request->__error != EINPROGRESS) return request->__error;
  int result = k_aio_collect(request);
  /* Another thread may have collected it meanwhile. */
  if (result == -EINPROGRESS || request->__error != EINPROGRESS) return request->__error;
  request->__result = MAX(-1, result);
  return request->__error = MAX(0, -result);
}

/* The program may free a control block once it has seen its end, so only the runtime is asked about one here. */
struct announcement {
  struct sigevent event;
  int count;
  const struct aiocb *requests[];
};

static void *announce_end(void *argument) {
  struct announcement *announcement = argument;
  for (int index = 0; index < announcement->count; index++) k_aio_wait(&announcement->requests[index], 1, INFINITY);
  notify(&announcement->event, SI_ASYNCIO);
  free(announcement);
  return NULL;
}

static int announce(const struct sigevent *event, struct aiocb *const *requests, int count) {
  if (!event || event->sigev_notify == SIGEV_NONE || (event->sigev_notify == SIGEV_SIGNAL && event->sigev_signo == 0))
    return 0;
  struct announcement *announcement = malloc(sizeof *announcement + count * sizeof *requests);
  if (!announcement) return -EAGAIN;
  announcement->event = *event;
  announcement->count = count;
  memcpy(announcement->requests, requests, count * sizeof *requests);
  int result = start_helper("aio", NULL, announce_end, announcement);
  if (result < 0) free(announcement);
  return result;
}

/* As with glibc, a bad descriptor or offset is the request's error and not the call's. */
static int start_request(struct aiocb *request, int operation) {
  bool is_valid = operation == AIO_SYNC || (request->aio_reqprio >= 0 && request->aio_reqprio <= AIO_PRIO_DELTA_MAX);
  int result = !is_valid ? -EINVAL
                         : k_aio_start(request, operation, request->aio_fildes, request->aio_buf, request->aio_nbytes,
                                       request->aio_offset);
  request->__result = -1;
  request->__error = result < 0 ? -result : EINPROGRESS;
  if (!is_valid || result == -EAGAIN || result == -ENOSYS) return result;
  return announce(&request->aio_sigevent, &request, 1);
}

PUBLIC int aio_read(struct aiocb *request) { return posix(start_request(request, LIO_READ)); }
PUBLIC int aio_write(struct aiocb *request) { return posix(start_request(request, LIO_WRITE)); }

PUBLIC int aio_fsync(int kind, struct aiocb *request) {
  if (kind != O_SYNC && kind != O_DSYNC) return fail(EINVAL);
  return check_open(request->aio_fildes) < 0 ? -1 : posix(start_request(request, AIO_SYNC));
}

PUBLIC int aio_error(const struct aiocb *request) {
  int error = error_of(request);
  attend();
  return error;
}

PUBLIC ssize_t aio_return(struct aiocb *request) {
  return error_of(request) == EINPROGRESS ? fail(EINVAL) : request->__result;
}

PUBLIC int aio_suspend(const struct aiocb *const requests[], int count, const struct timespec *span) {
  double deadline = after(span);
  if (count < 0 || isnan(deadline)) return fail(EINVAL);
  int result = CANCELLABLE(span ? NEVER_RESTARTS : MAY_RESTART, k_aio_wait(requests, count, deadline));
  for (int index = 0; index < count; index++)
    if (requests[index]) error_of(requests[index]);
  return posix(result);
}

PUBLIC int aio_cancel(int fd, struct aiocb *request) {
  if (check_open(fd) < 0) return -1;
  return posix(request && request->aio_fildes != fd ? -EINVAL : REPEATING(ALWAYS_RESTARTS, k_aio_cancel(fd, request)));
}

static bool is_wanted(const struct aiocb *request) { return request && request->aio_lio_opcode != LIO_NOP; }

PUBLIC int lio_listio(int mode, struct aiocb *const requests[], int count, struct sigevent *event) {
  if ((mode != LIO_WAIT && mode != LIO_NOWAIT) || count < 0) return fail(EINVAL);
  int result = 0;
  for (int index = 0; index < count; index++) {
    struct aiocb *request = requests[index];
    if (!is_wanted(request)) continue;
    int operation = request->aio_lio_opcode;
    if (operation != LIO_READ && operation != LIO_WRITE) request->__error = EINVAL, request->__result = -1;
    else if (start_request(request, operation) < 0) result = -EIO;
  }
  if (mode == LIO_NOWAIT) return posix(announce(event, requests, count) < 0 ? -EAGAIN : result);
  for (int index = 0; index < count; index++) {
    const struct aiocb *request = requests[index];
    if (is_wanted(request) && aio_suspend(&request, 1, NULL) < 0) return -1;
    if (is_wanted(request) && error_of(request) != 0) result = -EIO;
  }
  return posix(result);
}
