import { isErrno, type Errno } from '../../kernel/api.js';

/** Linux's numbers for the kernel's errors, and for the few that only C can meet. */
export const ERRNO = {
  EACCES: 13,
  EADDRINUSE: 98,
  EADDRNOTAVAIL: 99,
  EAFNOSUPPORT: 97,
  EAGAIN: 11,
  EALREADY: 114,
  EBADF: 9,
  EBUSY: 16,
  ECANCELED: 125,
  ECONNABORTED: 103,
  ECONNREFUSED: 111,
  ECONNRESET: 104,
  EDEADLK: 35,
  EDESTADDRREQ: 89,
  EDOM: 33,
  EEXIST: 17,
  EFAULT: 14,
  EFBIG: 27,
  EHOSTUNREACH: 113,
  EIDRM: 43,
  EINPROGRESS: 115,
  EINTR: 4,
  EINVAL: 22,
  EIO: 5,
  EISCONN: 106,
  EISDIR: 21,
  ELOOP: 40,
  EMFILE: 24,
  EMSGSIZE: 90,
  ENAMETOOLONG: 36,
  ENETUNREACH: 101,
  ENOBUFS: 105,
  ENODEV: 19,
  ENOENT: 2,
  ENOMEM: 12,
  ENOPROTOOPT: 92,
  ENOSPC: 28,
  ENOSYS: 38,
  ENOTCONN: 107,
  ENOTDIR: 20,
  ENOTEMPTY: 39,
  ENOTSOCK: 88,
  ENOTTY: 25,
  ENXIO: 6,
  EOPNOTSUPP: 95,
  EPERM: 1,
  EPIPE: 32,
  EPROTONOSUPPORT: 93,
  ERANGE: 34,
  EROFS: 30,
  ESOCKTNOSUPPORT: 94,
  ESPIPE: 29,
  ESRCH: 3,
  ETIMEDOUT: 110,
  EXDEV: 18,
} as const satisfies Record<Errno, number> & Record<string, number>;

/** Fails a call of C's that the kernel never saw. */
export class Refusal extends Error {
  constructor(readonly code: keyof typeof ERRNO) {
    super(code);
  }
}

/** What an import gives for a failure. Any other error is thrown on. */
export function failureOf(error: unknown): number {
  if (error instanceof Refusal || isErrno(error)) return -ERRNO[error.code];
  throw error;
}
