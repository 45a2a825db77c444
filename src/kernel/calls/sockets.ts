import { checkSpelling, invalid, viewOf, wholeNumber, type Data } from '../arguments.js';
import { AF_INET, INADDR_ANY, IPPROTO_TCP, IPPROTO_UDP, O_RDWR, SHUT_RDWR } from '../constants.js';
import { SOCK_DGRAM, SOCK_NONBLOCK, SOCK_STREAM, SOMAXCONN, type SO_ERROR } from '../constants.js';
import { AF_UNIX, SOCK_SEQPACKET, type SO_LINGER, type SOL_SOCKET } from '../constants.js';
import type { Op, Step } from '../core/op.js';
import type { Task } from '../core/task/task.js';
import { SocketDriver } from '../drivers/socket/socket.js';
import { ErrnoError, type Errno } from '../errno.js';
import type { Endpoint, Received } from '../hal/network.js';
import * as requests from '../io/requests.js';
import type { Kernel } from '../kernel.js';
import { call, CallGroup } from './group.js';

/** `SO_LINGER`: whether `close` waits, and for how many milliseconds. On with 0, it resets the connection. */
export interface Linger {
  onoff: boolean | number;
  linger: number;
}

interface Sending {
  fd: number;
  data: Data;
  to: Endpoint | undefined;
  flags: number;
}

interface Receiving {
  fd: number;
  max: number;
  flags: number;
}

const ENDPOINT = ['address', 'port'];

/** The BSD socket calls. `flags` are `MSG_` flags. */
export abstract class SocketCalls extends CallGroup {
  /** `type` is `SOCK_DGRAM` or `SOCK_STREAM`, with `SOCK_NONBLOCK` if wanted. */
  socket(domain: number, type: number, protocol: number = 0): Op<number> {
    return call(this, 'socket', undefined, ({ io }) => {
      const device = io.service('socket');
      if (domain !== AF_INET) throw new ErrnoError('EAFNOSUPPORT', 'only AF_INET is');
      const isStream = (type & ~SOCK_NONBLOCK) === SOCK_STREAM;
      if (!isStream && (type & ~SOCK_NONBLOCK) !== SOCK_DGRAM) throw new ErrnoError('ESOCKTNOSUPPORT');
      if (protocol !== 0 && protocol !== (isStream ? IPPROTO_TCP : IPPROTO_UDP))
        throw invalid('the protocol', "0 or the type's own", protocol);
      return io.open(device, isStream ? '/tcp' : '/udp', O_RDWR | (type & SOCK_NONBLOCK));
    });
  }

  /** Two sockets that are connected to each other. `type` may also be `SOCK_SEQPACKET`. */
  socketpair(domain: number, type: number): Op<[number, number]> {
    return call(this, 'socketpair', undefined, (kernel) => {
      const driver = kernel.require(SocketDriver, 'socket');
      if (domain !== AF_UNIX)
        throw new ErrnoError(domain === AF_INET ? 'EOPNOTSUPP' : 'EAFNOSUPPORT', 'only AF_UNIX makes pairs');
      const kind = type & ~SOCK_NONBLOCK;
      if (![SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET].includes(kind)) throw new ErrnoError('ESOCKTNOSUPPORT');
      return driver.makePair(kind, type & SOCK_NONBLOCK);
    });
  }

  /** With no address, any of the board's; with no port or 0, a free one. */
  bind(fd: number, local: Partial<Endpoint>): Op<void> {
    return call(this, 'bind', fd, ({ io }) => {
      if (typeof local !== 'object' || local === null)
        throw invalid('the endpoint', '{ address?, port? }', local);
      checkSpelling(local, ENDPOINT);
      const { address = INADDR_ANY, port = 0 } = local;
      return io.ioctl(fd, requests.SIOCBIND, checked({ address, port }));
    });
  }

  /** As on Linux, one more than `backlog` connections may wait. */
  listen(fd: number, backlog: number = SOMAXCONN): Op<void> {
    return call(this, 'listen', fd, ({ io }) => {
      if (!Number.isInteger(backlog)) throw invalid('backlog', 'an integer', backlog);
      return io.ioctl(fd, requests.SIOCLISTEN, backlog < 0 ? SOMAXCONN : Math.min(backlog, SOMAXCONN));
    });
  }

  /** The new descriptor blocks, whether or not the listener does. */
  accept(fd: number): Op<{ fd: number; peer: Endpoint }> {
    return call(this, 'accept', fd, ({ io }) => io.ioctl(fd, requests.SIOCACCEPT, undefined));
  }

  /** `null` disconnects, as AF_UNSPEC does in C. A port that the program did not choose is then given up. */
  connect(fd: number, peer: Endpoint | null): Op<void> {
    return call(this, 'connect', fd, ({ io }) =>
      io.ioctl(fd, requests.SIOCCONNECT, peer === null ? null : checked(peer)),
    );
  }

  send(fd: number, data: Data, flags: number = 0): Op<number> {
    return call(this, 'send', fd, send, { fd, data, to: undefined, flags });
  }

  sendto(fd: number, data: Data, to: Endpoint, flags: number = 0): Op<number> {
    return call(this, 'sendto', fd, sendTo, { fd, data, to, flags });
  }

  /** What a datagram holds beyond `max` is lost. From a stream, an empty buffer is its end. */
  recv(fd: number, max: number, flags: number = 0): Op<Buffer> {
    return call(this, 'recv', fd, receive, { fd, max, flags });
  }

  recvfrom(fd: number, max: number, flags: number = 0): Op<Received> {
    return call(this, 'recvfrom', fd, receiveFrom, { fd, max, flags });
  }

  shutdown(fd: number, how: number): Op<void> {
    return call(this, 'shutdown', fd, ({ io }) =>
      io.ioctl(fd, requests.SIOCSHUTDOWN, wholeNumber('how', how, SHUT_RDWR)),
    );
  }

  getsockname(fd: number): Op<Endpoint> {
    return call(this, 'getsockname', fd, ({ io }) => io.ioctl(fd, requests.SIOCLOCALNAME, undefined));
  }

  getpeername(fd: number): Op<Endpoint> {
    return call(this, 'getpeername', fd, ({ io }) => io.ioctl(fd, requests.SIOCPEERNAME, undefined));
  }

  /** `SO_ERROR` gives and clears the pending error's name. Switches read as 0 or 1, and times as milliseconds. */
  getsockopt(fd: number, level: typeof SOL_SOCKET, name: typeof SO_ERROR): Op<Errno | null>;
  getsockopt(fd: number, level: typeof SOL_SOCKET, name: typeof SO_LINGER): Op<Linger>;
  getsockopt(fd: number, level: number, name: number): Op<number>;
  getsockopt(fd: number, level: number, name: number): Op<unknown> {
    return call(this, 'getsockopt', fd, ({ io }) => io.ioctl(fd, requests.SIOCGETOPTION, { level, name }));
  }

  /** Times are milliseconds. A multicast group is its address. */
  setsockopt(fd: number, level: number, name: number, value: number | boolean | string | Linger): Op<void> {
    return call(this, 'setsockopt', fd, ({ io }) =>
      io.ioctl(fd, requests.SIOCSETOPTION, { level, name, value }),
    );
  }

  /** The simulated address of a board, a remote, `host` or `localhost`. ENOENT for any other name, and EAGAIN while lookups fail. */
  resolve(name: string): Op<string> {
    return call(this, 'resolve', undefined, (kernel) => {
      const address = kernel.require(SocketDriver, 'socket').stack.resolve(name);
      // A board knows these without asking.
      const isKnown = address === name || name === 'localhost' || name === kernel.board;
      if (!isKnown && kernel.platform.impairments.has('dns'))
        throw new ErrnoError('EAGAIN', `a fault makes the lookup of ${name} fail`);
      if (address === undefined) throw new ErrnoError('ENOENT', `no board or remote is named ${name}`);
      return address;
    });
  }
}

// The bodies of the calls that each packet makes. They are no closures, and hand on the object that they are given.

function send({ io }: Kernel, _task: Task, sending: Sending): Step<number> {
  sending.data = viewOf(sending.data);
  return io.ioctl(sending.fd, requests.SIOCSEND, sending as Sending & { data: Buffer });
}

function sendTo({ io }: Kernel, _task: Task, sending: Sending): Step<number> {
  sending.data = viewOf(sending.data);
  checked(sending.to);
  return io.ioctl(sending.fd, requests.SIOCSEND, sending as Sending & { data: Buffer });
}

function receive({ io }: Kernel, _task: Task, receiving: Receiving): Step<Buffer> {
  wholeNumber('max', receiving.max);
  return io.ioctl(receiving.fd, requests.SIOCREAD, receiving);
}

function receiveFrom({ io }: Kernel, _task: Task, receiving: Receiving): Step<Received> {
  wholeNumber('max', receiving.max);
  return io.ioctl(receiving.fd, requests.SIOCRECEIVE, receiving);
}

function checked(endpoint: Endpoint | undefined): Endpoint {
  if (endpoint?.address === undefined || endpoint.port === undefined) checkSpelling(endpoint, ENDPOINT);
  if (typeof endpoint?.address !== 'string') throw invalid('the endpoint', '{ address, port }', endpoint);
  wholeNumber('the port', endpoint.port, 65535);
  return endpoint;
}
