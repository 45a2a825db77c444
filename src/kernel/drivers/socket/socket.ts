import type { Micros } from '../../../common/time.js';
import type { Cause } from '../../../trace/events.js';
import { FIONREAD, INADDR_ANY, O_RDWR, POLLIN, POLLRDHUP, TIOCOUTQ } from '../../constants.js';
import type { InterruptHandler } from '../../core/interrupt-table.js';
import { isOp, type Op, type Step } from '../../core/op.js';
import { ErrnoError } from '../../errno.js';
import { IRQ } from '../../hal/interrupt-lines.js';
import type { BsdSocket, Control, Endpoint, Received, SocketStack, StackHost } from '../../hal/network.js';
import { Device, Driver, type OpenFile } from '../../io/driver.js';
import * as requests from '../../io/requests.js';
import { FIOSELECT, FIOUNSELECT, unsupported } from '../../io/requests.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { OpenSocket, waitFlag } from './open-socket.js';
import { shown, SocketNode, UnixNames } from './unix-names.js';
import { UnixSocket } from './unix.js';

/** What a socket takes from the board's RAM before it holds any data. */
const SOCKET_SIZE = 2048;

type SocketFile = OpenFile<OpenSocket>;

/** Rule Q12: sockets as one more driver. It ties descriptors to the stack's sockets, and nobody else sees both. */
export class SocketDriver extends Driver<Device, OpenSocket> implements StackHost, InterruptHandler {
  readonly name = 'socket';
  readonly kind = 'socket';
  override readonly copiesData = true;
  readonly device = 'network';
  override readonly selects = new SelectList<OpenSocket>(readinessOf, causeOf);
  readonly stack: SocketStack;
  readonly memory: Kernel['memory'];
  private readonly interrupts: Kernel['interrupts'];
  private readonly scheduler: Kernel['scheduler'];
  private unixNames: UnixNames<UnixSocket> | undefined = undefined;

  constructor(
    private readonly kernel: Kernel,
    createStack: (host: StackHost) => SocketStack,
  ) {
    super();
    this.memory = kernel.memory;
    this.interrupts = kernel.interrupts;
    this.scheduler = kernel.scheduler;
    this.stack = createStack(this);
  }

  get date(): Micros {
    return this.kernel.date;
  }

  private get names(): UnixNames<UnixSocket> {
    return (this.unixNames ??= new UnixNames(this.kernel));
  }

  interrupt(socket: BsdSocket): Cause {
    return this.interrupts.raise(IRQ.network, this.scheduler.trace.cause, socket.owner);
  }

  /** The interrupt handler. A connection that has not been accepted yet has nobody to wake. */
  serve(owner: unknown): void {
    if (owner instanceof OpenSocket) this.scheduler.defer(wake, owner);
  }

  halt(): void {
    this.stack.halt();
  }

  /** The path is `/udp` or `/tcp`. */
  open(device: Device, path: string): OpenSocket {
    if (device instanceof SocketNode) throw new ErrnoError('ENXIO', 'a socket is reached with connect');
    this.memory.admit();
    this.memory.reserve('buffers', SOCKET_SIZE);
    return this.opened(this.stack.open(path === '/udp' ? 'udp' : 'tcp'));
  }

  /** Gives the descriptor of an AF_UNIX socket or, for a pair, those of two that are connected to each other. */
  makeUnix(type: number, flags: number, isPair: boolean): number[] {
    const { io, memory } = this.kernel;
    const first = new UnixSocket(type, this.kernel, this.names);
    const sockets = isPair ? [first, first.pair()] : [first];
    io.files.requireFree(sockets.length);
    memory.admit();
    memory.reserve('buffers', sockets.length * SOCKET_SIZE);
    return sockets.map((socket) => {
      const handle = this.opened(socket);
      handle.isNamed = true;
      return io.adopt(io.service('socket'), handle, O_RDWR | flags, isPair ? 'socket pair' : 'unix');
    });
  }

  /** Only the name goes: connections stay. */
  override delete(node: Device): void {
    this.kernel.io.devices.remove(node);
  }

  close({ handle }: SocketFile): Step<void> {
    this.memory.release('buffers', SOCKET_SIZE);
    return handle.close();
  }

  read(file: SocketFile, max: number): Step<Buffer> {
    return max === 0 ? Buffer.alloc(0) : dataOf(file.handle.receive(max, waitFlag(file.flags)));
  }

  write(file: SocketFile, data: Buffer): Step<number> {
    return file.handle.send(data, undefined, waitFlag(file.flags));
  }

  ioctl(file: SocketFile, request: number, argument: unknown): Step<unknown> {
    const { handle } = file;
    switch (request) {
      case requests.SIOCSEND: {
        const { data, to, flags, control } = argument as {
          data: Buffer;
          to: Endpoint | undefined;
          flags: number;
          control?: Control;
        };
        const sent = handle.send(data, to, flags | waitFlag(file.flags), control);
        // Sending binds a UDP socket.
        if (!handle.isNamed) this.rename(file);
        return sent;
      }
      case requests.SIOCRECEIVE:
      case requests.SIOCREAD: {
        const { max, flags, control } = argument as { max: number; flags: number; control?: Control };
        const received = handle.receive(max, flags | waitFlag(file.flags), control);
        return request === requests.SIOCREAD ? dataOf(received) : received;
      }
      case FIOSELECT:
      case FIOUNSELECT:
        return this.selects.ioctl(handle, request, argument);
      default:
        return this.control(file, request, argument);
    }
  }

  private control(file: SocketFile, request: number, argument: unknown): Step<unknown> {
    const { socket } = file.handle;
    const option = argument as { level: number; name: number; value: unknown };
    switch (request) {
      case requests.SIOCBIND:
        if (socket instanceof UnixSocket) return this.bindUnix(file, socket, argument as Endpoint);
        socket.bind(argument as Endpoint);
        return this.rename(file);
      case requests.SIOCLISTEN:
        socket.listen(argument as number);
        return this.rename(file);
      case requests.SIOCACCEPT:
        return file.handle.accept(() => this.tryAccept(file), waitFlag(file.flags));
      case requests.SIOCCONNECT: {
        if (argument === null) return this.disconnect(file);
        const unfinished = socket.connect(argument as Endpoint);
        this.rename(file);
        return unfinished && file.handle.finishConnect(unfinished, waitFlag(file.flags));
      }
      case requests.SIOCSHUTDOWN:
        return socket.shutdown(argument as number);
      case requests.SIOCLOCALNAME:
        return socket.localName();
      case requests.SIOCPEERNAME:
        return socket.peerName();
      case requests.SIOCGETOPTION:
        return socket.getOption(option.level, option.name);
      case requests.SIOCSETOPTION:
        return socket.setOption(option.level, option.name, option.value);
      case requests.SIOCINFO:
        return socket.info;
      case FIONREAD:
        return file.handle.promiseAvailable();
      case TIOCOUTQ:
        if (socket.info.state === 'listen') throw new ErrnoError('EINVAL', 'a listener has no bytes');
        return socket.info.sendQueue;
      default:
        throw unsupported(request);
    }
  }

  private opened(socket: BsdSocket): OpenSocket {
    return new OpenSocket(socket, this.kernel, this.selects);
  }

  private *bindUnix(file: SocketFile, socket: UnixSocket, { address }: Endpoint): Op<void> {
    yield* this.names.bind(socket, address === INADDR_ANY ? '' : address);
    this.rename(file);
  }

  private disconnect(file: SocketFile): void {
    file.handle.socket.dissolve();
    this.rename(file);
  }

  /** With no room on the board, the connection stays in the listener's queue. */
  private tryAccept(listener: SocketFile): { fd: number; peer: Endpoint | undefined } | undefined {
    const { io } = this.kernel;
    io.files.requireFree(1);
    this.memory.reserve('buffers', SOCKET_SIZE);
    let socket: BsdSocket | undefined;
    try {
      socket = listener.handle.socket.accept();
    } finally {
      if (!socket) this.memory.release('buffers', SOCKET_SIZE);
    }
    if (!socket) return undefined;
    const fd = io.adopt(listener.device, this.opened(socket), O_RDWR, nameOf(socket));
    return { fd, peer: socket.info.peer };
  }

  private rename(file: SocketFile): void {
    const { socket } = file.handle;
    const { protocol, local } = socket.info;
    const name = nameOf(socket);
    file.handle.isNamed = local.port !== 0 || protocol === 'unix';
    if (name === file.name) return;
    file.name = name;
    const fd = this.scheduler.current?.fd;
    if (fd !== undefined) this.kernel.io.announce(fd);
  }
}

/** Rules Q10 and Q12: network initialisation registers the driver and connects its interrupt. */
export function initNetwork(kernel: Kernel, createStack: (host: StackHost) => SocketStack): void {
  const driver = new SocketDriver(kernel, createStack);
  kernel.io.addDevice(new Device('socket', kernel.io.drivers.register(driver), 'socket'));
  kernel.interrupts.connect(IRQ.network, driver);
  kernel.provide(driver);
}

function wake(socket: OpenSocket): void {
  socket.wake();
}

function readinessOf({ socket }: OpenSocket): number {
  return socket.readiness | (socket.isReadShut ? POLLRDHUP : 0);
}

function causeOf({ socket }: OpenSocket, found: number): Cause {
  return socket.causeOf(found & POLLRDHUP ? (found & ~POLLRDHUP) | POLLIN : found);
}

function nameOf({ info: { protocol, local, peer } }: BsdSocket): string {
  if (protocol === 'unix') return shown(['unix', local.address, peer?.address].filter(Boolean).join(' '));
  return `${protocol} ${local.address}:${local.port}${peer ? ` ${peer.address}:${peer.port}` : ''}`;
}

function dataOf(received: Step<Received>): Step<Buffer> {
  return isOp(received) ? dataWhenReceived(received) : received.data;
}

function* dataWhenReceived(received: Op<Received>): Op<Buffer> {
  return (yield* received).data;
}
