import { toMillis } from '../../common/time.js';
import { checkSpelling, invalid, viewOf, wholeNumber, type Data } from '../arguments.js';
import { AF_INET, INADDR_ANY, IPPROTO_TCP, IPPROTO_UDP, O_RDWR, SHUT_RDWR } from '../constants.js';
import { SOCK_DGRAM, SOCK_NONBLOCK, SOCK_STREAM, SOMAXCONN, type SO_ERROR } from '../constants.js';
import { AF_UNIX, SOCK_SEQPACKET, type SO_LINGER, type SOL_SOCKET, type TCP_INFO } from '../constants.js';
import { complete, type Op, type Step } from '../core/op.js';
import type { Task } from '../core/task/task.js';
import { SocketDriver } from '../drivers/socket/socket.js';
import { ErrnoError, type Errno } from '../errno.js';
import type { Control, Endpoint, Received, SocketInfo, TcpInfo } from '../hal/network.js';
import type { SharedFile } from '../io/file-table.js';
import * as requests from '../io/requests.js';
import type { Kernel } from '../kernel.js';
import { call, CallGroup } from './group.js';

/** `SO_LINGER`: whether `close` waits, and for how many milliseconds. On with 0, it resets the connection. */
export interface Linger {
  onoff: boolean | number;
  linger: number;
}

/** An endpoint or, for an AF_UNIX socket, a path. Such a socket's own endpoints have the path as their address. */
type Address = Endpoint | string;

export interface SendOptions {
  to?: Address | undefined;
  /** UDP: which of the board's addresses it is to come from. */
  source?: string | undefined;
  /** AF_UNIX: descriptors, of which the receiver gets copies. */
  fds?: readonly number[] | undefined;
}

export interface ReceivedMessage extends Received {
  /** Of the whole datagram, which is more than `data` has if that was cut short. */
  length: number;
  /** Under `IP_PKTINFO`: the address that it was sent to, which may be a group's. */
  to?: string;
  /** Under `SO_TIMESTAMP`: the date at which it arrived, in milliseconds since 1970. */
  date?: number;
  /** The copies of the descriptors that came with it. One that finds the file table full is closed, and is -1 here. */
  fds?: number[];
  /** Under `SO_PASSCRED`: the id of the task that sent it. */
  sender?: number;
}

interface Sending {
  fd: number;
  data: Data;
  to: Address | undefined;
  flags: number;
}

type Checked = Sending & { data: Buffer; to: Endpoint | undefined };

interface Receiving {
  fd: number;
  max: number;
  flags: number;
}

const MOST_FDS = 253;
const ENDPOINT = ['address', 'port'];

/** The BSD socket calls. `flags` are `MSG_` flags. */
export abstract class SocketCalls extends CallGroup {
  /** `type` is `SOCK_DGRAM` or `SOCK_STREAM`, with `SOCK_NONBLOCK` if wanted. For `AF_UNIX` it may also be `SOCK_SEQPACKET`. */
  socket(domain: number, type: number, protocol: number = 0): Op<number> {
    return call(this, 'socket', undefined, (kernel) => {
      const { io } = kernel;
      const device = io.service('socket');
      if (domain === AF_UNIX) return makeUnix(kernel, type, false)[0] as number;
      if (domain !== AF_INET) throw new ErrnoError('EAFNOSUPPORT', 'only AF_INET and AF_UNIX are');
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
      kernel.io.service('socket');
      if (domain !== AF_UNIX)
        throw new ErrnoError(domain === AF_INET ? 'EOPNOTSUPP' : 'EAFNOSUPPORT', 'only AF_UNIX makes pairs');
      return makeUnix(kernel, type, true) as [number, number];
    });
  }

  /** With no address, any of the board's; with no port or 0, a free one. An AF_UNIX socket takes a path. */
  bind(fd: number, local: Partial<Endpoint> | string): Op<void> {
    return call(this, 'bind', fd, ({ io }) => {
      if (typeof local === 'string') return io.ioctl(fd, requests.SIOCBIND, pathFor(io, fd, local));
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
  connect(fd: number, peer: Address | null): Op<void> {
    return call(this, 'connect', fd, ({ io }) =>
      io.ioctl(fd, requests.SIOCCONNECT, peer === null ? null : endpointFor(io, fd, peer)),
    );
  }

  send(fd: number, data: Data, flags: number = 0): Op<number> {
    return call(this, 'send', fd, send, { fd, data, to: undefined, flags });
  }

  sendto(fd: number, data: Data, to: Address, flags: number = 0): Op<number> {
    return call(this, 'sendto', fd, sendTo, { fd, data, to, flags });
  }

  /** `send` or `sendto`, with what goes beside the bytes. */
  sendmsg(fd: number, data: Data, options: SendOptions = {}, flags: number = 0): Op<number> {
    return call(this, 'sendmsg', fd, ({ io }) => {
      checkSpelling(options, ['to', 'source', 'fds']);
      const { to, source, fds = [] } = options;
      if (!Array.isArray(fds satisfies unknown) || fds.length > MOST_FDS)
        throw invalid('fds', `at most ${MOST_FDS} descriptors`, fds);
      const control = { address: source, files: fds.map((each) => io.files.get(each).file) };
      return io.ioctl(fd, requests.SIOCSEND, {
        data: viewOf(data),
        to: to === undefined ? to : endpointFor(io, fd, to),
        flags,
        control,
      });
    });
  }

  /** What a datagram holds beyond `max` is lost. From a stream, an empty buffer is its end. */
  recv(fd: number, max: number, flags: number = 0): Op<Buffer> {
    return call(this, 'recv', fd, receive, { fd, max, flags });
  }

  recvfrom(fd: number, max: number, flags: number = 0): Op<Received> {
    return call(this, 'recvfrom', fd, receiveFrom, { fd, max, flags });
  }

  /** `recvfrom`, with what came beside the bytes. */
  recvmsg(fd: number, max: number, flags: number = 0): Op<ReceivedMessage> {
    return call(this, 'recvmsg', fd, function* ({ io }) {
      const control: Control = {};
      const received = yield* complete(
        io.ioctl(fd, requests.SIOCRECEIVE, { max: wholeNumber('max', max), flags, control }),
      );
      const { length = received.data.length, address, arrived, files = [], sender } = control;
      return {
        ...received,
        length,
        ...(address !== undefined && { to: address }),
        ...(arrived !== undefined && { date: toMillis(arrived) }),
        ...(files.length > 0 && { fds: files.map((file) => io.receive(file as SharedFile) ?? -1) }),
        ...(sender !== undefined && { sender }),
      };
    });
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
  getsockopt(fd: number, level: typeof IPPROTO_TCP, name: typeof TCP_INFO): Op<TcpInfo>;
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
    return call(this, 'resolve', name, (kernel) => {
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
  return io.ioctl(sending.fd, requests.SIOCSEND, sending as Checked);
}

function sendTo({ io }: Kernel, _task: Task, sending: Sending): Step<number> {
  sending.data = viewOf(sending.data);
  sending.to = endpointFor(io, sending.fd, sending.to);
  return io.ioctl(sending.fd, requests.SIOCSEND, sending as Checked);
}

function receive({ io }: Kernel, _task: Task, receiving: Receiving): Step<Buffer> {
  wholeNumber('max', receiving.max);
  return io.ioctl(receiving.fd, requests.SIOCREAD, receiving);
}

function receiveFrom({ io }: Kernel, _task: Task, receiving: Receiving): Step<Received> {
  wholeNumber('max', receiving.max);
  return io.ioctl(receiving.fd, requests.SIOCRECEIVE, receiving);
}

function makeUnix(kernel: Kernel, type: number, isPair: boolean): number[] {
  const kind = type & ~SOCK_NONBLOCK;
  if (![SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET].includes(kind)) throw new ErrnoError('ESOCKTNOSUPPORT');
  return kernel.require(SocketDriver, 'socket').makeUnix(kind, type & SOCK_NONBLOCK, isPair);
}

function endpointFor(io: Kernel['io'], fd: number, address: Address | undefined): Endpoint {
  return typeof address === 'string' ? pathFor(io, fd, address) : checked(address);
}

function pathFor(io: Kernel['io'], fd: number, path: string): Endpoint {
  const { protocol } = io.ioctl(fd, requests.SIOCINFO, undefined) as SocketInfo;
  if (protocol !== 'unix') throw invalid('the endpoint', '{ address, port }', path);
  return { address: path, port: 0 };
}

function checked(endpoint: Endpoint | undefined): Endpoint {
  if (endpoint?.address === undefined || endpoint.port === undefined) checkSpelling(endpoint, ENDPOINT);
  if (typeof endpoint?.address !== 'string') throw invalid('the endpoint', '{ address, port }', endpoint);
  wholeNumber('the port', endpoint.port, 65535);
  return endpoint;
}
