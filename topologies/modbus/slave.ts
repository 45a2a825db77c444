// A meter whose address is the number in its board's name. Input register 0 is its voltage, and 1 its uptime in seconds.
import type { Op, Sys } from 'qplus-testbed';
import { openPort, READ_HOLDING, READ_INPUT, receiveFrame, sendFrame, WRITE_MANY, WRITE_ONE } from './rtu.js';

const BROADCAST = 0;
const [ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE] = [1, 2, 3];
const MOST_REGISTERS = 125;

export default function* slave(sys: Sys): Op<void> {
  const address = Number(/\d+$/.exec(sys.board)?.[0] ?? 1);
  const port = yield* openPort(sys);
  const holding = Buffer.alloc(2 * 200);
  const inputs = Buffer.alloc(2 * 8);
  inputs.writeUInt16BE(230 + address, 0);
  for (;;) {
    const frame = yield* receiveFrame(sys, port);
    if (frame?.[0] !== address && frame?.[0] !== BROADCAST) continue;
    inputs.writeUInt16BE(Math.floor(sys.now() / 1000) & 0xffff, 2);
    const code = frame.readUInt8(1);
    const result = serve(code, frame.subarray(2), code === READ_INPUT ? inputs : holding);
    const answer = typeof result === 'number' ? [code | 0x80, result] : [code, ...result];
    if (frame[0] === address) yield* sendFrame(sys, port, Buffer.of(address, ...answer));
  }
}

/** Gives the answer's data, or the code of an exception. */
function serve(code: number, request: Buffer, registers: Buffer): Buffer | number {
  if (![READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY].includes(code)) return ILLEGAL_FUNCTION;
  if (request.length < 4) return ILLEGAL_VALUE;
  const start = 2 * request.readUInt16BE(0);
  const size = code === WRITE_ONE ? 2 : 2 * request.readUInt16BE(2);
  if (size === 0 || size > 2 * MOST_REGISTERS) return ILLEGAL_VALUE;
  if (start + size > registers.length) return ILLEGAL_ADDRESS;
  if (code === READ_HOLDING || code === READ_INPUT)
    return Buffer.of(size, ...registers.subarray(start, start + size));
  const values = request.subarray(code === WRITE_ONE ? 2 : 5);
  if (values.length !== size) return ILLEGAL_VALUE;
  values.copy(registers, start);
  return request.subarray(0, 4);
}
