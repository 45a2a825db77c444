import * as z from 'zod';
import { duration, integer, peerName, port } from '../common/quantities.js';
import { formatDuration } from '../common/text.js';
import { AF_INET, isErrno, SOCK_DGRAM, type Op, type Sys } from '../kernel/api.js';
import { builtIn } from './built-in.js';

const options = z.strictObject({
  to: peerName.describe('a board or remote that echoes UDP'),
  port: port.default(7).describe('its port'),
  count: integer(1).optional().describe('how many to send; by default it goes on for ever'),
  every: duration.default(1000).describe('the time from one to the next'),
  timeout: duration.default(1000).describe('how long to wait for each reply'),
  size: integer(4, 65_507).default(64).describe('bytes in each datagram'),
});

export const ping = builtIn(
  'measures round trips to a UDP echo',
  options,
  ['socket'],
  function* (sys, given) {
    const { to, count = Infinity, every } = given;
    const socket = yield* sys.socket(AF_INET, SOCK_DGRAM);
    try {
      yield* sys.connect(socket, { address: to, port: given.port });
      let [replies, total] = [0, 0];
      for (let sequence = 1; sequence <= count; sequence++) {
        const began = sys.now();
        const probe = Buffer.alloc(given.size);
        probe.writeUInt32BE(sequence % 2 ** 32);
        const failure = yield* exchange(sys, socket, probe, began + given.timeout);
        const time = sys.now() - began;
        if (!failure) [replies, total] = [replies + 1, total + time];
        yield* sys.print(
          failure
            ? `no reply from ${to}: seq=${sequence} ${failure}`
            : `reply from ${to}: seq=${sequence} time=${formatDuration(time)}`,
        );
        if (sequence < count) yield* sys.sleep(Math.max(0, began + every - sys.now()));
      }
      const average = replies > 0 ? `, average ${formatDuration(total / replies)}` : '';
      yield* sys.print(`${count} sent, ${replies} received, ${count - replies} lost${average}`);
    } finally {
      yield* sys.close(socket);
    }
  },
);

/** Gives why no reply came, or undefined if one did. Late replies to earlier probes are passed over. */
function* exchange(sys: Sys, socket: number, probe: Buffer, deadline: number): Op<string | undefined> {
  try {
    yield* sys.send(socket, probe);
    for (;;) {
      const { read } = yield* sys.select({ read: [socket], timeout: Math.max(0, deadline - sys.now()) });
      if (read.length === 0) return 'timed out';
      if (probe.equals(yield* sys.recv(socket, probe.length + 1))) return undefined;
    }
  } catch (error) {
    if (isErrno(error, 'ECONNREFUSED')) return 'port closed';
    throw error;
  }
}
