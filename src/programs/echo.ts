import * as z from 'zod';
import { port } from '../common/quantities.js';
import { SO_ZEROCOPY, SOL_SOCKET, type Op, type Sys } from '../kernel/api.js';
import { builtIn } from './built-in.js';
import { isDisconnection } from './connections.js';
import { Outbox } from './outbox.js';
import { ServerSockets } from './server-sockets.js';

const ECHO_PORT = 7;
const CHUNK_SIZE = 512 * 1024;

const options = z.strictObject({
  udp: port.optional().describe('the UDP port; with neither port given, both are 7'),
  tcp: port.optional().describe('the TCP port'),
});

export const echo = builtIn(
  'sends back whatever it gets, over UDP and TCP',
  options,
  ['socket'],
  function* (sys, given) {
    const { udp, tcp } = given.udp || given.tcp ? given : { udp: ECHO_PORT, tcp: ECHO_PORT };
    const sockets = new ServerSockets(sys);
    try {
      const datagrams = udp && (yield* sockets.bindUdp(udp));
      const listener = tcp && (yield* sockets.listen(tcp));
      if (listener) yield* sys.setsockopt(listener, SOL_SOCKET, SO_ZEROCOPY, true);
      yield* serve(sys, sockets, datagrams, listener);
    } finally {
      yield* sockets.closeAll();
    }
  },
);

/** A client is not read while its last bytes have yet to go back, so one that does not read is slowed down. */
function* serve(
  sys: Sys,
  sockets: ServerSockets,
  datagrams: number | undefined,
  listener: number | undefined,
): Op<void> {
  const clients = new Map<number, Outbox>();
  for (;;) {
    const read = datagrams === undefined ? sockets.accepting : [datagrams, ...sockets.accepting];
    const write: number[] = [];
    for (const { fd, isEmpty } of clients.values()) (isEmpty ? read : write).push(fd);
    const ready = yield* sys.select({ read, write, timeout: sockets.pause });
    for (const fd of [...ready.read, ...ready.write]) {
      const client = clients.get(fd);
      if (fd === datagrams) {
        const { data, from } = yield* sys.recvfrom(fd, CHUNK_SIZE);
        if (from.port !== 0) yield* sys.sendto(fd, data, from);
      } else if (fd === listener) {
        const accepted = yield* sockets.accept(fd);
        if (accepted !== undefined) clients.set(accepted, new Outbox(accepted));
      } else if (client && !(yield* echoSome(sys, client))) {
        clients.delete(fd);
        yield* sockets.close(fd);
      }
    }
  }
}

/** False once the client has finished or gone. */
function* echoSome(sys: Sys, client: Outbox): Op<boolean> {
  try {
    if (client.isEmpty) client.add(yield* sys.read(client.fd, CHUNK_SIZE));
    if (client.isEmpty) return false;
    yield* client.flush(sys);
    return true;
  } catch (error) {
    if (isDisconnection(error)) return false;
    throw error;
  }
}
