import * as z from 'zod';
import { duration, port, text } from '../../common/quantities.js';
import { O_NONBLOCK, O_RDWR, type Op, type Sys } from '../../kernel/api.js';
import { builtIn } from '../built-in.js';
import { isDisconnection } from '../connections.js';
import { unlessBlocked } from '../outbox.js';
import { ServerSockets } from '../server-sockets.js';
import { FlashLog } from './log.js';

const LONGEST_LINE = 1024;
const MOST_REPORTERS = 10_000;

const options = z.strictObject({
  udp: port.default(5000).describe('the UDP port for readings'),
  tcp: port.default(5000).describe('the TCP port for readings'),
  serial: text.default('/dev/tty1').describe('the serial port for readings'),
  log: text.default('/flash/log').describe('the file that every reading is added to'),
  silence: duration.default(3000).describe('how long a reporter may be quiet before the hub says so'),
});

type Options = z.output<typeof options>;

export const hub = builtIn(
  'collects readings from a serial port, UDP and TCP in one select loop, and logs them to flash',
  options,
  ['serial', 'flash', 'socket'],
  function* (sys, given) {
    const sockets = new ServerSockets(sys);
    const log = new FlashLog(sys, given.log);
    try {
      yield* new Hub(sys, given, sockets, log).run();
    } finally {
      yield* log.close();
      yield* sockets.closeAll();
    }
  },
);

/** A reading is a line whose first word names its reporter. */
class Hub {
  /** For the serial port and each TCP client, the start of a line whose end has not come. */
  private readonly streams = new Map<number, Buffer>();
  /** When each reporter was last heard, longest ago first, and those that have been found silent. */
  private readonly lastHeard = new Map<string, number>();
  private readonly silent = new Set<string>();

  constructor(
    private readonly sys: Sys,
    private readonly given: Options,
    private readonly sockets: ServerSockets,
    private readonly log: FlashLog,
  ) {}

  *run(): Op<void> {
    const { sys, given, sockets, log, streams } = this;
    const tty = sockets.keep(yield* sys.open(given.serial, O_RDWR | O_NONBLOCK));
    const udp = yield* sockets.bindUdp(given.udp);
    const listener = yield* sockets.listen(given.tcp);
    streams.set(tty, Buffer.alloc(0));
    // Last, since making the file takes time in which readings may already come.
    yield* log.open();
    yield* sys.print(
      `listening on ${given.serial}, udp ${given.udp} and tcp ${given.tcp}; logging to ${given.log}`,
    );
    for (;;) {
      const read = [udp, ...sockets.accepting, ...streams.keys()];
      const ready = yield* sys.select({ read, write: log.busy, timeout: this.timeout });
      if (ready.write.length > 0) yield* log.saveNext();
      for (const fd of ready.read) {
        if (fd === udp) yield* this.report(yield* sys.recv(udp, LONGEST_LINE), 'udp');
        else if (fd === listener) yield* this.accept(listener);
        else yield* this.readStream(fd, fd === tty ? 'serial' : 'tcp');
      }
      yield* this.noticeSilence();
    }
  }

  private get timeout(): number {
    const [oldest = Infinity] = this.lastHeard.values();
    return Math.min(
      Math.max(0, oldest + this.given.silence - this.sys.now()),
      this.sockets.pause ?? Infinity,
    );
  }

  private *accept(listener: number): Op<void> {
    const client = yield* this.sockets.accept(listener);
    if (client !== undefined) this.streams.set(client, Buffer.alloc(0));
  }

  private *readStream(fd: number, via: 'serial' | 'tcp'): Op<void> {
    const data = yield* readOrEnd(this.sys, fd);
    if (!data) return;
    const all = Buffer.concat([this.streams.get(fd) ?? Buffer.alloc(0), data]);
    const hasEnded = data.length === 0 && via === 'tcp';
    const whole = hasEnded || all.length > 2 * LONGEST_LINE ? all.length : all.lastIndexOf('\n') + 1;
    this.streams.set(fd, all.subarray(whole));
    yield* this.report(all.subarray(0, whole), via);
    if (!hasEnded) return;
    this.streams.delete(fd);
    yield* this.sockets.close(fd);
  }

  private *report(lines: Buffer, via: string): Op<void> {
    const { sys, lastHeard, silent } = this;
    for (const line of lines.toString().match(/\S.*\S|\S/g) ?? []) {
      const [reporter = ''] = line.split(/\s/, 1);
      const isKnown = lastHeard.delete(reporter);
      if (silent.delete(reporter)) yield* sys.print(`${reporter} is back`);
      else if (!isKnown) yield* sys.print(`${reporter} reports over ${via}`);
      if (lastHeard.size + silent.size < MOST_REPORTERS) lastHeard.set(reporter, sys.now());
      yield* this.log.add(`${(sys.now() / 1000).toFixed(3)} ${line}`);
    }
  }

  private *noticeSilence(): Op<void> {
    for (const [reporter, heard] of this.lastHeard) {
      if (this.sys.now() < heard + this.given.silence) return;
      this.lastHeard.delete(reporter);
      this.silent.add(reporter);
      yield* this.sys.print(`${reporter} is silent`);
    }
  }
}

/** A broken connection reads as one that has ended. Undefined if another task got to the port first. */
function* readOrEnd(sys: Sys, fd: number): Op<Buffer | undefined> {
  try {
    return yield* unlessBlocked(sys.read(fd, LONGEST_LINE));
  } catch (error) {
    if (isDisconnection(error)) return Buffer.alloc(0);
    throw error;
  }
}
