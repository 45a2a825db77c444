/* Asynchronous I/O. */
#ifndef __QPLUS_AIO_H
#define __QPLUS_AIO_H

#include <fcntl.h>
#include <signal.h>
#include <sys/cdefs.h>
#include <sys/types.h>
#include <time.h>

struct aiocb {
  int aio_fildes, aio_lio_opcode, aio_reqprio;
  volatile void *aio_buf;
  size_t aio_nbytes;
  off_t aio_offset;
  struct sigevent aio_sigevent;
  int __error;
  ssize_t __result;
};

#define AIO_CANCELED       0
#define AIO_NOTCANCELED    1
#define AIO_ALLDONE        2
#define AIO_PRIO_DELTA_MAX 20

#define LIO_READ   0
#define LIO_WRITE  1
#define LIO_NOP    2
#define LIO_WAIT   0
#define LIO_NOWAIT 1

__BEGIN_DECLS
int aio_read(struct aiocb *);
int aio_write(struct aiocb *);
int aio_fsync(int, struct aiocb *);
int aio_error(const struct aiocb *);
ssize_t aio_return(struct aiocb *);
int aio_cancel(int, struct aiocb *);
int aio_suspend(const struct aiocb *const[], int, const struct timespec *);
int lio_listio(int, struct aiocb *const[], int, struct sigevent *);
__END_DECLS

#endif
