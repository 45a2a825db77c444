import { shareAcrossCopies } from '../common/shared-class.js';

const DESCRIPTIONS = {
  EACCES: 'permission denied',
  EADDRINUSE: 'address already in use',
  EADDRNOTAVAIL: 'cannot assign requested address',
  EAFNOSUPPORT: 'address family not supported',
  EAGAIN: 'resource temporarily unavailable',
  EALREADY: 'operation already in progress',
  EBADF: 'bad file descriptor',
  EBUSY: 'device or resource busy',
  ECANCELED: 'operation canceled',
  ECONNABORTED: 'connection aborted',
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset by peer',
  EDEADLK: 'deadlock',
  EDESTADDRREQ: 'destination address required',
  EEXIST: 'file exists',
  EFBIG: 'file too large',
  EHOSTUNREACH: 'no route to host',
  EIDRM: 'identifier removed',
  EINPROGRESS: 'operation now in progress',
  EINTR: 'interrupted call',
  EINVAL: 'invalid argument',
  EIO: 'input/output error',
  EISCONN: 'socket is already connected',
  EISDIR: 'is a directory',
  ELOOP: 'too many levels of symbolic links',
  EMFILE: 'too many open files',
  EMSGSIZE: 'message too long',
  ENAMETOOLONG: 'file name too long',
  ENETUNREACH: 'network is unreachable',
  ENOBUFS: 'no buffer space available',
  ENODEV: 'no such device',
  ENOENT: 'no such file or directory',
  ENOMEM: 'out of memory',
  ENOPROTOOPT: 'protocol not available',
  ENOSPC: 'no space left on device',
  ENOSYS: 'function not implemented',
  ENOTCONN: 'socket is not connected',
  ENOTDIR: 'not a directory',
  ENOTEMPTY: 'directory not empty',
  ENOTSOCK: 'not a socket',
  ENOTTY: 'inappropriate ioctl for device',
  ENXIO: 'no such device or address',
  EOPNOTSUPP: 'operation not supported',
  EPERM: 'operation not permitted',
  EPIPE: 'broken pipe',
  EROFS: 'read-only file system',
  ESOCKTNOSUPPORT: 'socket type not supported',
  ESPIPE: 'illegal seek',
  ESRCH: 'no such task',
  ETIMEDOUT: 'timed out',
  EXDEV: 'invalid cross-device link',
} as const;

/** The POSIX name of an error. */
export type Errno = keyof typeof DESCRIPTIONS;

/** What a failed call throws. */
export class ErrnoError extends Error {
  override readonly name = 'ErrnoError';
  /** The call that failed. */
  declare call?: string;

  constructor(
    readonly code: Errno,
    readonly detail?: string,
  ) {
    super(`${code}: ${DESCRIPTIONS[code]}${detail === undefined ? '' : ` (${detail})`}`);
  }
}

shareAcrossCopies(ErrnoError, 'ErrnoError');

/** True for an `ErrnoError` with one of these codes, or with any code when none is given. */
export function isErrno(error: unknown, ...codes: Errno[]): error is ErrnoError {
  return error instanceof ErrnoError && (codes.length === 0 || codes.includes(error.code));
}
