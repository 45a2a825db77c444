import type { Socket } from 'node:net';

/** Closes with a TCP reset. Resetting a socket whose `end()` has not finished would leave Node spinning at exit. */
export function resetSocket(socket: Socket): void {
  if (socket.destroyed) return;
  if (socket.connecting || (socket.writableEnded && !socket.writableFinished)) socket.destroy();
  else socket.resetAndDestroy();
}
