import type { Endpoint, Received, SocketInfo } from '../hal/network.js';
import { SOCKET_REQUESTS, type Request } from './requests.js';

// Rule Q6: the socket calls reach their driver as ioctl requests. Any other driver answers them with ENOTSOCK.

export const SIOCBIND: Request<Endpoint, void> = SOCKET_REQUESTS + 1;
export const SIOCLISTEN: Request<number, void> = SOCKET_REQUESTS + 2;
export const SIOCACCEPT: Request<undefined, { fd: number; peer: Endpoint }> = SOCKET_REQUESTS + 3;
export const SIOCCONNECT: Request<Endpoint, void> = SOCKET_REQUESTS + 4;
export const SIOCSEND: Request<{ data: Buffer; to: Endpoint | undefined; flags: number }, number> =
  SOCKET_REQUESTS + 5;
export const SIOCRECEIVE: Request<{ max: number; flags: number }, Received> = SOCKET_REQUESTS + 6;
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
