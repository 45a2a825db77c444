import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { devNull } from 'node:os';
import { messageOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { Listening } from '../endpoint.js';
import type { ExposeSpec } from '../specs.js';
import { isOutOfDescriptors, outOfDescriptors } from './warnings.js';

const REASONS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is already in use; stop what uses it, or leave out "host" to get a free one',
  EACCES: 'permission denied; ports below 1024 need root',
  EADDRNOTAVAIL: 'this machine has no such address',
  EMFILE: 'the process has no descriptors left; raise the limit with "ulimit -n"',
};

export function cannotExpose(spec: ExposeSpec, error: unknown): UsageError {
  const reason = REASONS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
  const what = `${spec.board} ${spec.protocol} ${spec.port}`;
  return new UsageError(`${spec.where}: cannot expose ${what} on ${spec.bind}:${spec.hostPort}: ${reason}`);
}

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

/** Closes with a TCP reset. Resetting a socket whose `end()` has not finished would leave Node spinning at exit. */
export function resetSocket(socket: Socket): void {
  if (socket.destroyed) return;
  if (socket.connecting || (socket.writableEnded && !socket.writableFinished)) socket.destroy();
  else socket.resetAndDestroy();
}
