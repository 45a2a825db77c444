// Modbus RTU's framing: a frame is an address, a function, its data and a CRC, and silence ends it.
import { O_RDWR, type Op, type Sys } from 'qplus-testbed';

export const READ_HOLDING = 3;
export const READ_INPUT = 4;
export const WRITE_ONE = 6;
export const WRITE_MANY = 16;

const BITS_PER_CHARACTER = 11;
const LONGEST_FRAME = 256;

export interface Port {
  fd: number;
  /** The milliseconds of silence that end a frame: 3.5 characters, but no less than 1.75 ms. */
  gap: number;
}

export function* openPort(sys: Sys): Op<Port> {
  const fd = yield* sys.open('/dev/tty1', O_RDWR);
  yield* sys.tcsetattr(fd, { parity: 'even' });
  const { baud } = yield* sys.tcgetattr(fd);
  return { fd, gap: Math.max(1.75, (3.5 * BITS_PER_CHARACTER * 1000) / baud) };
}

/** Returns once the last bit has left. */
export function* sendFrame(sys: Sys, { fd }: Port, message: Buffer): Op<void> {
  const crc = crcOf(message);
  yield* sys.write(fd, Buffer.concat([message, Buffer.of(crc & 0xff, crc >> 8)]));
  yield* sys.tcdrain(fd);
}

/** The next frame without its CRC. Undefined if none begins within `timeout`, or if it is damaged. */
export function* receiveFrame(sys: Sys, { fd, gap }: Port, timeout?: number): Op<Buffer | undefined> {
  let frame = Buffer.alloc(0);
  while ((yield* sys.select({ read: [fd], timeout: frame.length > 0 ? gap : timeout })).read.length > 0)
    frame = Buffer.concat([frame.subarray(0, LONGEST_FRAME), yield* sys.read(fd, LONGEST_FRAME)]);
  if (frame.length >= 4 && crcOf(frame) === 0) return frame.subarray(0, -2);
  if (frame.length > 0) yield* sys.print(`damaged frame of ${frame.length} bytes`);
  return undefined;
}

function crcOf(bytes: Buffer): number {
  let crc = 0xffff;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xa001 : crc >> 1;
  }
  return crc;
}
