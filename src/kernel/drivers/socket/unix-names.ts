import type { Memory } from '../../core/memory.js';
import type { Op } from '../../core/op.js';
import { ErrnoError, isErrno } from '../../errno.js';
import type { Endpoint } from '../../hal/network.js';
import { Device } from '../../io/driver.js';
import { claim } from '../../io/paths.js';
import type { Kernel } from '../../kernel.js';

const NODE_SIZE = 256;

interface Named {
  readonly name: Endpoint;
  bind(name: Endpoint): void;
}

/** As a named pipe is, it is a device: it may stand anywhere in the tree, and outlasts its socket until it is removed. */
export class SocketNode<Socket = unknown> extends Device {
  constructor(
    name: string,
    driverNumber: number,
    public socket: Socket | undefined,
    private readonly memory: Memory,
  ) {
    super(name, driverNumber, 'socket');
    memory.reserve('tables', NODE_SIZE);
  }

  override removed(): void {
    this.memory.release('tables', NODE_SIZE);
  }
}

const isAbstract = (address: string): boolean => address.startsWith('\0');

/** The names of a board's AF_UNIX sockets. An abstract one starts with a NUL, is no file, and goes with its socket. */
export class UnixNames<Socket extends Named> {
  private readonly abstract = new Map<string, Socket>();
  private readonly nodes = new WeakMap<Socket, SocketNode<Socket>>();
  private madeUp = 0;

  constructor(private readonly kernel: Kernel) {}

  /** With no address, the socket gets an abstract one of five digits. */
  *bind(socket: Socket, given: string): Op<void> {
    const { io, memory } = this.kernel;
    const address = given || `\0${(this.madeUp++).toString(16).padStart(5, '0')}`;
    try {
      const path = isAbstract(address) ? undefined : yield* claim(io, address);
      if (socket.name.address !== '') throw new ErrnoError('EINVAL', 'already bound');
      if (this.abstract.has(address)) throw new ErrnoError('EEXIST');
      const node = path && new SocketNode(path, io.service('socket').driverNumber, socket, memory);
      if (node) io.addDevice(node);
      if (node) this.nodes.set(socket, node);
      else this.abstract.set(address, socket);
    } catch (error) {
      throw isErrno(error, 'EEXIST') ? new ErrnoError('EADDRINUSE', shown(address)) : error;
    }
    socket.bind(Object.freeze({ address, port: 0 }));
  }

  find(address: string): Socket {
    const place = isAbstract(address) ? undefined : this.kernel.io.devices.locate(address);
    const socket =
      place?.device instanceof SocketNode
        ? (place.device.socket as Socket | undefined)
        : this.abstract.get(address);
    if (socket) return socket;
    const isThere = isAbstract(address) || (place !== undefined && place.device?.type !== 'directory');
    throw new ErrnoError(isThere ? 'ECONNREFUSED' : 'ENOENT', shown(address));
  }

  release(socket: Socket): void {
    const node = this.nodes.get(socket);
    if (node) node.socket = undefined;
    else if (this.abstract.get(socket.name.address) === socket) this.abstract.delete(socket.name.address);
  }
}

/** With an @ for each NUL, as Linux's tools show it. */
export const shown = (address: string): string => address.replaceAll('\0', '@');
