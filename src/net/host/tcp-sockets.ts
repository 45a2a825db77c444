import { once } from 'node:events';
import { closeSync, openSync, readSync } from 'node:fs';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { devNull } from 'node:os';
import { unlessItFails } from '../../common/errors.js';
import type { Listening } from '../endpoint.js';
import type { ExposeSpec } from '../specs.js';
import { isOutOfDescriptors, outOfDescriptors } from './warnings.js';

/** The most that Node reads from a socket at once. */
export const FULL_READ = 65_536;

/** With no descriptor left, Node closes new clients without a word. So whoever takes the last one has to tell. */
function checkSpareDescriptor(onError: (error: Error) => void): void {
  try {
    closeSync(openSync(devNull, 'r'));
  } catch (error) {
    if (isOutOfDescriptors(error)) onError(outOfDescriptors());
  }
}

/**
 * Listens on loopback or where `spec` says. Clients come half-open and without delay; an error just closes one.
 * `onError` hears of connections that the host could not accept, or will not for want of descriptors.
 */
export async function listenTcp(
  { bind, hostPort }: Pick<ExposeSpec, 'bind' | 'hostPort'>,
  onClient: (client: Socket) => void,
  onError: (error: Error) => void,
): Promise<Listening> {
  const clients = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    clients.add(client);
    client.on('error', () => client.destroy()).on('close', () => clients.delete(client));
    checkSpareDescriptor(onError);
    onClient(client);
  });
  await once(server.listen({ port: hostPort, host: bind, backlog: 4096 }), 'listening');
  server.on('error', onError);
  const { address, port } = server.address() as AddressInfo;
  const close = async (): Promise<void> => {
    for (const client of clients) client.destroy();
    await new Promise((resolve) => server.close(resolve));
  };
  return { address, port, close };
}

function descriptorOf(socket: Socket): number {
  return (socket as { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
}

/** What the host holds for a flowing socket right now, if anything, without a turn of the event loop. Not on Windows. */
export function readNow(socket: Socket, most: number): Buffer | undefined {
  const fd = descriptorOf(socket);
  if (fd < 0 || socket.readableLength > 0) return undefined;
  const buffer = Buffer.allocUnsafe(most);
  return unlessItFails(() => buffer.subarray(0, readSync(fd, buffer)));
}

/**
 * Gives `data`, which a flowing socket has just read, and behind it what the host holds right now, up to `most` bytes in
 * all. The host tells of an error only once, so that is passed on to the socket.
 */
export function readOn(socket: Socket, data: Buffer, most: number): Buffer {
  const fd = descriptorOf(socket);
  if (fd < 0 || socket.readableLength > 0) return data;
  const buffer = Buffer.allocUnsafe(most);
  try {
    const length = data.length + readSync(fd, buffer, data.length, most - data.length, null);
    data.copy(buffer);
    return buffer.subarray(0, length);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') socket.destroy(error as Error);
    return data;
  }
}

/**
 * Reads what the host still holds for a connection that has ended or failed, and says how the stream ends. Node's
 * 'end' does not tell: before Node 24 it also comes for a reset that is right behind data. Windows gives no descriptor
 * to read, and reports every reset as an error.
 */
export function readRest(socket: Socket, onData: (data: Buffer) => void): 'fin' | 'reset' | 'unknown' {
  const fd = descriptorOf(socket);
  if (fd < 0) return 'unknown';
  const buffer = Buffer.allocUnsafe(FULL_READ);
  for (;;) {
    let length: number;
    try {
      length = readSync(fd, buffer);
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'ECONNRESET' ? 'reset' : 'unknown';
    }
    if (length === 0) return 'fin';
    onData(Buffer.from(buffer.subarray(0, length)));
  }
}

/** Calls `listener` when the socket fails. Unlike 'error', that is before its descriptor and unread data are gone. */
export function onFailing(socket: Socket, listener: (error: NodeJS.ErrnoException) => void): void {
  const destroy = socket._destroy.bind(socket);
  socket._destroy = (error, done) => {
    if (error) listener(error);
    destroy(error, done);
  };
}

/** Closes with a TCP reset. Resetting a socket whose `end()` has not finished would leave Node spinning at exit. */
export function resetSocket(socket: Socket): void {
  if (socket.destroyed) return;
  if (socket.connecting || (socket.writableEnded && !socket.writableFinished)) socket.destroy();
  else socket.resetAndDestroy();
}
