import { ErrnoError } from '../errno.js';
import type { Control, Endpoint, Received, SocketInfo } from '../hal/network.js';
import type { FileAttributes, FullStat } from './driver.js';

/** An ioctl request's number, which also carries the types of its argument and result. */
export type Request<Argument, Result> = number & { readonly signature?: (argument: Argument) => Result };

/** Opens a path only to name it in an ioctl. Nothing is looked up yet, and no descriptor is used. */
export const O_PATH = 0o10000000;

// Rule Q6: the calls that are not among a driver's seven routines. The high byte names the family.

/** Adds a watch to the driver's select list. Both take a watch and never block. */
export const FIOSELECT = 0xf001;
export const FIOUNSELECT = 0xf002;

export const FIOSEEK: Request<{ offset: number; whence: number }, number> = 0xf101;
export const FIOTRUNCATE: Request<number, void> = 0xf102;
export const FIOSYNC: Request<undefined, void> = 0xf103;
/** On an open file, or on one opened with `O_PATH`. Without it, the device's type stands. */
export const FIOSTAT: Request<undefined, FullStat> = 0xf104;
/** On a file below a mount point, open or opened with `O_PATH`. */
export const FIOSETATTRIBUTES: Request<FileAttributes, void> = 0xf105;
/** `read` and `write` at an offset. They leave the file's own offset alone. */
export const FIOPREAD: Request<{ max: number; offset: number }, Buffer> = 0xf1f0;
export const FIOPWRITE: Request<{ data: Buffer; offset: number }, number> = 0xf1f1;

// On a file opened with O_PATH, below a mount point.
/** Takes the new path below the same device. */
export const FIORENAME: Request<string, void> = 0xf201;
/** Takes its permissions. */
export const FIOMKDIR: Request<number | undefined, void> = 0xf202;
export const FIORMDIR: Request<undefined, void> = 0xf203;
export const FIOREADDIR: Request<undefined, string[]> = 0xf204;

const SOCKET_REQUESTS = 0xf300;

/** Whether the number belongs to one of the families above, which programs reach through calls of their own. */
export function isKernelRequest(request: number): boolean {
  return request >= 0xf000 && request <= 0xffff;
}

/** The error that Linux gives when a request does not apply to a kind of file. */
export function unsupported(request: number): ErrnoError {
  if (request === FIOSEEK || request === FIOPREAD || request === FIOPWRITE) return new ErrnoError('ESPIPE');
  if (request === FIOTRUNCATE || request === FIOSYNC) return new ErrnoError('EINVAL');
  return new ErrnoError(request >> 8 === SOCKET_REQUESTS >> 8 ? 'ENOTSOCK' : 'ENOTTY');
}

// Rule Q6: the socket calls reach their driver as ioctl requests. Any other driver answers them with ENOTSOCK.

export const SIOCBIND: Request<Endpoint, void> = SOCKET_REQUESTS + 1;
export const SIOCLISTEN: Request<number, void> = SOCKET_REQUESTS + 2;
export const SIOCACCEPT: Request<undefined, { fd: number; peer: Endpoint }> = SOCKET_REQUESTS + 3;
/** With null, it disconnects. */
export const SIOCCONNECT: Request<Endpoint | null, void> = SOCKET_REQUESTS + 4;
export const SIOCSEND: Request<
  { data: Buffer; to: Endpoint | undefined; flags: number; control?: Control },
  number
> = SOCKET_REQUESTS + 5;
export const SIOCRECEIVE: Request<{ max: number; flags: number; control?: Control }, Received> =
  SOCKET_REQUESTS + 6;
/** As `SIOCRECEIVE`, without the sender. */
export const SIOCREAD: Request<{ max: number; flags: number }, Buffer> = SOCKET_REQUESTS + 7;
export const SIOCSHUTDOWN: Request<number, void> = SOCKET_REQUESTS + 8;
export const SIOCLOCALNAME: Request<undefined, Endpoint> = SOCKET_REQUESTS + 9;
export const SIOCPEERNAME: Request<undefined, Endpoint> = SOCKET_REQUESTS + 10;
export const SIOCGETOPTION: Request<{ level: number; name: number }, unknown> = SOCKET_REQUESTS + 11;
export const SIOCSETOPTION: Request<{ level: number; name: number; value: unknown }, void> =
  SOCKET_REQUESTS + 12;
/** A row for a table of sockets. Never blocks. */
export const SIOCINFO: Request<undefined, SocketInfo> = SOCKET_REQUESTS + 13;
