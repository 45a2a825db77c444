import * as z from 'zod';
import { integer, peerName, port, text } from '../common/quantities.js';
import { AF_INET, F_SETFL, O_NONBLOCK, O_RDWR, SOCK_DGRAM, SOCK_STREAM, TCIFLUSH } from '../kernel/api.js';
import type { Endpoint, Op, Sys } from '../kernel/api.js';
import { builtIn } from './built-in.js';
import { isDisconnection, isShortage, listenForEver, makeInteractive } from './connections.js';
import { Outbox, unflushed, unlessBlocked } from './outbox.js';

const CHUNK_SIZE = 4096;
const LARGEST_DATAGRAM = 65_507;
const DATAGRAM_SIZE = 1024;
/** A datagram ends at a silence of this many bits, which is a little longer than a UART takes to fill its FIFO. */
const GAP_BITS = 200;
const RECONNECT_MS = 250;
/** A client that has finished sending still gets the answer, until the port has been quiet this long. */
const LINGER_MS = 2000;

const options = z
  .strictObject({
    udp: port.optional().describe('the UDP port to listen on or, with "to", to send to'),
    tcp: port.optional().describe('the TCP port to listen on or, with "to", to connect to'),
    to: peerName.optional().describe('the peer to reach; without it, the relay waits for one'),
    'local-port': port.optional().describe('with "udp" and "to": the port to send from and listen on'),
    device: text.default('/dev/tty1').describe('the serial port'),
    baud: integer(50, 12_000_000)
      .optional()
      .describe("the serial port's rate; by default it is left as it is"),
  })
  .refine(({ udp, tcp }) => (udp === undefined) !== (tcp === undefined), 'relay needs either "udp" or "tcp"')
  .refine(
    (given) => given['local-port'] === undefined || (given.udp !== undefined && given.to !== undefined),
    {
      message: '"local-port" needs "udp" and "to"',
      path: ['local-port'],
    },
  );

export const relay = builtIn(
  'relays between a serial port and a UDP or TCP socket',
  options,
  ['socket'],
  function* (sys, given) {
    const { udp, tcp, to } = given;
    const tty = yield* sys.open(given.device, O_RDWR | O_NONBLOCK);
    try {
      yield* sys.tcsetattr(tty, { mode: 'raw', baud: given.baud });
      if (udp && to) yield* relayDatagrams(sys, tty, given['local-port'] ?? 0, { address: to, port: udp });
      else if (udp) yield* relayDatagrams(sys, tty, udp, undefined);
      else if (tcp && to) yield* keepConnected(sys, tty, { address: to, port: tcp });
      else if (tcp) yield* serveClients(sys, tty, tcp);
    } finally {
      yield* sys.close(tty);
    }
  },
);

/** Serial input goes to `fixedPeer`, or else to whoever sent the last datagram; before the first it is dropped. */
function* relayDatagrams(
  sys: Sys,
  tty: number,
  localPort: number,
  fixedPeer: Endpoint | undefined,
): Op<void> {
  const socket = yield* sys.socket(AF_INET, SOCK_DGRAM);
  try {
    yield* sys.bind(socket, { port: localPort });
    const gap = (GAP_BITS * 1000) / (yield* sys.tcgetattr(tty)).baud;
    const toTty = new Outbox(tty);
    let peer = fixedPeer;
    let gathered = Buffer.alloc(0);
    let sendAt = Infinity;
    for (;;) {
      const timeout = Math.max(0, sendAt - sys.now());
      const ready = yield* sys.select({
        read: toTty.isEmpty ? [tty, socket] : [tty],
        write: unflushed(toTty),
        timeout,
      });
      if (ready.read.includes(socket)) {
        const { data, from } = yield* sys.recvfrom(socket, LARGEST_DATAGRAM);
        peer = fixedPeer ?? from;
        toTty.add(data);
      }
      yield* toTty.flush(sys);
      if (ready.read.includes(tty)) {
        gathered = Buffer.concat([gathered, yield* readSome(sys, tty, DATAGRAM_SIZE - gathered.length)]);
        sendAt = sys.now() + gap;
      }
      if (gathered.length < DATAGRAM_SIZE && sys.now() < sendAt) continue;
      if (peer && gathered.length > 0) yield* sys.sendto(socket, gathered, peer);
      gathered = Buffer.alloc(0);
      sendAt = Infinity;
    }
  } finally {
    yield* sys.close(socket);
  }
}

/** Serial input waits in the driver's buffer while there is no connection. */
function* keepConnected(sys: Sys, tty: number, peer: Endpoint): Op<void> {
  const toTty = new Outbox(tty);
  for (;;) {
    let socket: number | undefined;
    try {
      socket = yield* sys.socket(AF_INET, SOCK_STREAM);
      yield* sys.connect(socket, peer);
      yield* relayStream(sys, toTty, socket, undefined);
    } catch (error) {
      if (!isDisconnection(error) && !isShortage(error)) throw error;
    } finally {
      if (socket !== undefined) yield* sys.close(socket);
    }
    yield* sys.sleep(RECONNECT_MS);
  }
}

/** A new client takes over from the last, so a dead one cannot hold the port. It gets no input from before it came. */
function* serveClients(sys: Sys, tty: number, localPort: number): Op<void> {
  const toTty = new Outbox(tty);
  yield* listenForEver(sys, localPort, function* (listener) {
    const { fd } = yield* sys.accept(listener);
    try {
      yield* sys.tcflush(tty, TCIFLUSH);
      yield* relayStream(sys, toTty, fd, listener);
    } finally {
      yield* sys.close(fd);
    }
  });
}

/** Returns when the peer has finished, or once another client waits at `listener` and this one has no more to say. */
function* relayStream(sys: Sys, toTty: Outbox, socket: number, listener: number | undefined): Op<void> {
  const tty = toTty.fd;
  const toSocket = new Outbox(socket);
  let hasEnded = false;
  yield* makeInteractive(sys, socket);
  yield* sys.fcntl(socket, F_SETFL, O_NONBLOCK);
  while (!hasEnded || listener !== undefined) {
    const read = toSocket.isEmpty ? [tty] : [];
    if (toTty.isEmpty && !hasEnded) read.push(socket);
    if (toTty.isEmpty && listener !== undefined) read.push(listener);
    const write = unflushed(toTty, toSocket);
    const timeout: number = hasEnded && write.length === 0 ? LINGER_MS : Infinity;
    const ready = yield* sys.select({ read, write, timeout });
    if (ready.read.includes(socket)) {
      const data = yield* sys.read(socket, CHUNK_SIZE);
      hasEnded = data.length === 0;
      toTty.add(data);
    } else if (ready.read.some((fd) => fd === listener) || ready.read.length + ready.write.length === 0)
      return;
    if (ready.read.includes(tty)) toSocket.add(yield* readSome(sys, tty, CHUNK_SIZE));
    yield* toTty.flush(sys);
    yield* toSocket.flush(sys);
  }
}

/** Another task may have read the port first. */
function* readSome(sys: Sys, tty: number, max: number): Op<Buffer> {
  return (yield* unlessBlocked(sys.read(tty, max))) ?? Buffer.alloc(0);
}
