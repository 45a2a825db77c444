// Reads each slave's measurements twice a second, unless a master on the host has the bus.
import { TCIFLUSH, TIOCMGET, type Op, type Sys } from 'qplus-testbed';
import { openPort, READ_INPUT, receiveFrame, sendFrame, type Port } from './rtu.js';

const PERIOD = 500;
const ANSWER_TIMEOUT = 100;
const REGISTERS = 8;

export default function* master(sys: Sys, { slaves }: { slaves: number[] }): Op<void> {
  const port = yield* openPort(sys);
  let wasTaken = false;
  for (;;) {
    yield* sys.sleep(PERIOD - (sys.now() % PERIOD));
    for (const slave of slaves) {
      const { dsr: isTaken } = yield* sys.ioctl(port.fd, TIOCMGET);
      if (isTaken !== wasTaken) yield* sys.print(isTaken ? 'the host has the bus' : 'the host has left');
      wasTaken = isTaken;
      if (!isTaken) yield* sys.print(`meter ${slave}: ${yield* poll(sys, port, slave)}`);
    }
  }
}

function* poll(sys: Sys, port: Port, slave: number): Op<string> {
  // The port has also heard what another master said, and the answers that it got.
  yield* sys.tcflush(port.fd, TCIFLUSH);
  yield* sendFrame(sys, port, Buffer.of(slave, READ_INPUT, 0, 0, 0, REGISTERS));
  const answer = yield* receiveFrame(sys, port, ANSWER_TIMEOUT);
  if (answer?.[0] !== slave || answer[1] !== READ_INPUT || answer.length !== 3 + 2 * REGISTERS)
    return 'no answer';
  return `${answer.readUInt16BE(3)} V, up for ${answer.readUInt16BE(5)} s`;
}
