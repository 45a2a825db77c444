import * as z from 'zod';
import { unless } from '../common/errors.js';
import { duration, integer, peerName, port, text } from '../common/quantities.js';
import { AF_INET, IPPROTO_TCP, isErrno, O_WRONLY, SO_SNDTIMEO, SOCK_DGRAM } from '../kernel/api.js';
import { SOCK_STREAM, SOL_SOCKET, TCP_NODELAY, type Endpoint, type Op, type Sys } from '../kernel/api.js';
import { builtIn } from './built-in.js';
import { isDisconnection, SHORTAGES } from './connections.js';

const PATIENCE_MS = 1000;

const options = z
  .strictObject({
    to: peerName.optional().describe('who gets the readings, for "udp" and "tcp"'),
    udp: port.optional().describe('send to this UDP port'),
    tcp: port.optional().describe('send to this TCP port, and connect again when the connection breaks'),
    serial: text.optional().describe('write to this serial port, such as /dev/tty1'),
    measures: text.default('temperature').describe('the name of the reading'),
    around: integer(0).default(21).describe('the value that readings wander around'),
    every: duration.default(1000).describe('the time from one reading to the next'),
    count: integer(1).optional().describe('how many to send; by default it goes on for ever'),
  })
  .refine(
    ({ udp, tcp, serial }) => [udp, tcp, serial].filter(Boolean).length === 1,
    'sensor needs one of "udp", "tcp" and "serial"',
  )
  .refine(
    ({ to, serial }) => (to === undefined) !== (serial === undefined),
    '"to" goes with "udp" and "tcp", and only with them',
  );

export const sensor = builtIn(
  'reports a reading, as "BOARD name=value", at a steady rate',
  options,
  [],
  function* (sys, given) {
    const { to: address = '', udp, tcp, serial, around, count = Infinity } = given;
    const peer = { address, port: udp ?? tcp ?? 0 };
    const began = sys.now();
    let fd: number | undefined;
    let drift = 0;
    try {
      for (let sent = 0; sent < count; sent++) {
        yield* sys.sleep(Math.max(0, began + sent * given.every - sys.now()));
        drift = 0.9 * drift + (sys.random() - 0.5) * around * 0.05;
        const line = `${sys.board} ${given.measures}=${(around + drift).toFixed(1)}\n`;
        fd ??= yield* unless(
          serial ? sys.open(serial, O_WRONLY) : sys.socket(AF_INET, udp ? SOCK_DGRAM : SOCK_STREAM),
          ...SHORTAGES,
        );
        if (fd === undefined) continue;
        if (serial) yield* sys.write(fd, line);
        else if (udp) yield* sys.sendto(fd, line, peer);
        else if (!(yield* sendOnStream(sys, fd, peer, line))) {
          yield* sys.close(fd);
          fd = undefined;
        }
      }
    } finally {
      if (fd !== undefined) yield* sys.close(fd);
    }
  },
);

/** Connects first if need be. False if the connection failed or is stuck, and the reading is lost. */
function* sendOnStream(sys: Sys, fd: number, peer: Endpoint, line: string): Op<boolean> {
  try {
    if ((yield* sys.getsockname(fd)).port === 0) {
      yield* sys.setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, PATIENCE_MS);
      yield* sys.setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, 1);
      yield* sys.connect(fd, peer);
    }
    for (let rest = Buffer.from(line); rest.length > 0;) rest = rest.subarray(yield* sys.send(fd, rest));
    return true;
  } catch (error) {
    if (isDisconnection(error) || isErrno(error, 'EINPROGRESS', 'EAGAIN')) return false;
    throw error;
  }
}
