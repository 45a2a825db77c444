import { defined } from '../../common/assert.js';
import { Random } from '../../common/random.js';
import type { Micros } from '../../common/time.js';
import type { Burst, SerialLine, Wire } from '../../kernel/hal/uart.js';
import type { Cause } from '../../trace/events.js';
import { traceDrop } from '../../trace/tracer.js';
import type { Environment } from '../environment.js';
import { portName, type BoardPort, type MediumSpec, type PortName, type WiredPort } from '../specs.js';
import { traceChange, type Medium } from './medium.js';
import { Noise } from './noise.js';

/** A null-modem cable: each end's data, RTS and DTR reach the other as data, CTS and DSR. */
export class Cable implements Medium {
  private readonly strands: readonly [Strand, Strand];

  constructor(
    private readonly environment: Environment,
    { ports, bitErrors }: MediumSpec,
    lineOf: (port: BoardPort) => SerialLine,
  ) {
    const [a, b] = [ports[0], defined(ports[1])];
    const there = new Strand(environment, a, b, lineOf, bitErrors);
    const back = new Strand(environment, b, a, lineOf, bitErrors);
    [there.back, back.back] = [back, there];
    this.strands = [there, back];
  }

  setPlugged(port: PortName, isPlugged: boolean): void {
    this.setJoined(port, port, isPlugged, false);
  }

  /** A byte is lost if its direction is cut when its last bit is sent. */
  setJoined(a: PortName, _b: PortName, isJoined: boolean, oneWay: boolean): void {
    const strands = this.strandsFrom(a, oneWay);
    const change = { type: 'link', state: isJoined ? 'healed' : 'cut' } as const;
    const id = traceChange(this.environment.trace, strands[0].ends, change, oneWay);
    for (const strand of strands) strand.setWhole(isJoined, id);
    for (const { sender } of this.strands) sender.wireChanged();
  }

  setBitErrors(a: PortName, _b: PortName, bitErrors: number, oneWay: boolean): void {
    const strands = this.strandsFrom(a, oneWay);
    traceChange(
      this.environment.trace,
      strands[0].ends,
      { type: 'link.set', changes: { bitErrors } },
      oneWay,
    );
    for (const { noise } of strands) noise.set(bitErrors);
  }

  private strandsFrom(port: PortName, oneWay: boolean): readonly [Strand, ...Strand[]] {
    const [there, back] = this.strands;
    return oneWay ? [portName(there.ends[0]) === port ? there : back] : this.strands;
  }
}

/** One direction of a cable: it carries its sender's data, RTS and DTR. */
class Strand implements Wire {
  readonly isCongested = false;
  readonly burstSize: number;
  readonly ends: readonly [WiredPort, WiredPort];
  readonly sender: SerialLine;
  readonly noise: Noise;
  /** Brings the sender its CTS and DSR. */
  back: Strand = this;
  private readonly receiver: SerialLine;
  private isWhole = true;
  private isBreaking = false;
  /** How it stood until each cut or heal since the last burst. */
  private changes: { time: Micros; wasWhole: boolean }[] | undefined = undefined;

  constructor(
    private readonly environment: Environment,
    from: WiredPort,
    to: WiredPort,
    lineOf: (port: BoardPort) => SerialLine,
    bitErrors: number,
  ) {
    const [sender, receiver] = [lineOf(from), lineOf(to)];
    this.ends = [from, to];
    this.sender = sender;
    this.receiver = receiver;
    this.burstSize = receiver.fifoSize;
    this.noise = new Noise(new Random(environment.seed, `cable ${portName(from)}`), bitErrors);
    sender.setBootBaud(from.baud);
    sender.attach(this);
    receiver.watch(() => sender.wireChanged());
  }

  get cts(): boolean {
    return this.back.isWhole && this.receiver.rts;
  }

  get dsr(): boolean {
    return this.back.isWhole && this.receiver.dtr;
  }

  carry(burst: Burst): void {
    const crossed = this.changes ? this.remainsOf(burst, this.changes) : this.isWhole ? burst : undefined;
    this.changes = undefined;
    if (crossed) this.receiver.receive(this.noise.disturb(crossed));
    if (crossed === burst) return;
    const { board, port } = this.ends[1];
    const bytes = burst.data.length - (crossed?.data.length ?? 0);
    traceDrop(this.environment.trace, { board, port, bytes, reason: 'unplugged', cause: burst.cause });
  }

  carryBreak(isOn: boolean, cause: Cause): void {
    this.isBreaking = isOn;
    if (this.isWhole) this.receiver.receiveBreak(isOn, cause);
  }

  setWhole(isWhole: boolean, cause: Cause): void {
    (this.changes ??= []).push({ time: this.environment.clock.now, wasWhole: this.isWhole });
    if (this.isBreaking && isWhole !== this.isWhole) this.receiver.receiveBreak(isWhole, cause);
    this.isWhole = isWhole;
  }

  private remainsOf(burst: Burst, changes: NonNullable<Strand['changes']>): Burst | undefined {
    const { data, span } = burst;
    const each = span / data.length;
    const start = this.environment.clock.now - span;
    const isWholeAt = (end: number): boolean =>
      changes.find(({ time }) => time > end)?.wasWhole ?? this.isWhole;
    const left = Buffer.from(data.filter((_, index) => isWholeAt(start + (index + 1) * each)));
    return left.length > 0 ? { ...burst, data: left, span: Math.round(left.length * each) } : undefined;
  }
}
