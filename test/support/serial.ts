import { once } from 'node:events';
import { connect } from 'node:net';
import { O_RDWR } from 'qplus-testbed';
import { onTestFinished, vi } from 'vitest';
import { bedOf, record } from './beds.js';

export const ALL_BYTES = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));

/** Bytes with a period that no buffer size divides. */
export const pattern = (length) => Buffer.from(Array.from({ length }, (_, index) => index % 251));

/** Boards `a` and `b`, with a cable between their tty1. */
export async function cabled(cable = {}, options = {}) {
  const bed = await bedOf(
    { boards: { a: {}, b: {} }, links: [{ serial: ['a/tty1', 'b/tty1'], ...cable }] },
    options,
  );
  return { bed, a: bed.board('a'), b: bed.board('b'), events: record(bed) };
}

/** Runs `program` with tty1 open. */
export function onTty1(board, program, options = {}) {
  return board.exec(function* (sys) {
    return yield* program(sys, yield* sys.open('/dev/tty1', O_RDWR));
  }, options);
}

export const send = (board, data) => onTty1(board, (sys, fd) => sys.write(fd, data));
export const gather = (board) => onTty1(board, (sys, fd) => readUntilQuiet(sys, fd));

export const configure = (board, changes) => onTty1(board, (sys, fd) => sys.tcsetattr(fd, changes));

/** The sizes of the frames that come to tty1, where 3.5 characters of silence at 9600 baud end one. */
export function frameSizes(board) {
  return onTty1(board, function* (sys, fd) {
    const sizes = [];
    while ((yield* sys.select({ read: [fd], timeout: 100 })).read.length > 0)
      sizes.push((yield* readUntilQuiet(sys, fd, 3.65)).length);
    return sizes;
  });
}

export function* readExactly(sys, fd, length) {
  const chunks = [];
  for (let left = length; left > 0; left -= chunks.at(-1).length) chunks.push(yield* sys.read(fd, left));
  return Buffer.concat(chunks);
}

export function* readUntilQuiet(sys, fd, timeout = 100) {
  const chunks = [];
  while ((yield* sys.select({ read: [fd], timeout })).read.length > 0) chunks.push(yield* sys.read(fd, 4096));
  return Buffer.concat(chunks);
}

function* echoForEver(sys, fd) {
  for (;;) yield* sys.write(fd, yield* sys.read(fd, 4096));
}

export function startEcho(board) {
  return onTty1(board, (sys, fd) => sys.spawn(() => echoForEver(sys, fd)));
}

export function dropped(events, reason) {
  const drops = events.filter((event) => event.type === 'serial.drop' && event.reason === reason);
  return drops.reduce((sum, { bytes }) => sum + bytes, 0);
}

/** The event, its cause, that one's cause, and so on. */
export function chainOf(events, event) {
  const cause = events.find(({ id }) => id === event.cause);
  return cause ? [event, ...chainOf(events, cause)] : [event];
}

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

/** A host client that gathers what it receives, and is closed with its test. */
export async function clientOf({ address, port }) {
  const socket = connect({ host: address, port, allowHalfOpen: true, noDelay: true });
  const chunks = [];
  socket.on('data', (chunk) => chunks.push(chunk)).on('error', () => socket.destroy());
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return { socket, received: () => Buffer.concat(chunks) };
}

/** Types `keys` into a new virtual terminal, and gives each read of the slave and the echo, as Latin-1. */
export function* typeIntoPty(sys, keys, { prompt = '', attributes = {} } = {}) {
  const [master, slave] = yield* sys.openpty();
  yield* sys.tcsetattr(slave, attributes);
  yield* sys.write(slave, prompt);
  yield* sys.write(master, keys);
  const reads = [];
  while ((yield* sys.select({ read: [slave], timeout: 0 })).read.length > 0)
    reads.push((yield* sys.read(slave, 8192)).toString('latin1'));
  const screen = (yield* readUntilQuiet(sys, master, 0)).toString('latin1');
  yield* sys.close(master);
  yield* sys.close(slave);
  return { reads, screen };
}
