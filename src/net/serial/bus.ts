import { defined } from '../../common/assert.js';
import { Random } from '../../common/random.js';
import type { Micros } from '../../common/time.js';
import { bitsPerByte, type Burst, type Listener, type SerialLine, type Wire } from '../../kernel/hal/uart.js';
import type { Cause, SerialDropEvent } from '../../trace/events.js';
import { traceDrop } from '../../trace/tracer.js';
import type { Environment } from '../environment.js';
import { portName, type BoardPort, type MediumSpec, type PortName } from '../specs.js';
import { traceChange, type Medium } from './medium.js';
import { Noise } from './noise.js';

/** How traces name a host client. */
export const HOST_STATION = { board: 'host', port: 'bus' } as const;
/** The chance that a collision inverts any one bit: where two drivers disagree, either may win. */
const GARBLING = 0.25;

/** One byte on the wire. */
interface Transmission {
  readonly sender: Tap;
  readonly cause: Cause;
  readonly start: Micros;
  readonly end: Micros;
  /** The bytes that overlap it. They hold no list of their own, or a long collision would never be let go. */
  readonly rivals: Pick<Transmission, 'sender' | 'cause'>[];
}

/** A station's transceiver. It drives the wire exactly while it sends, and listens meanwhile only if it `echoes`. */
export class Tap implements Wire {
  /** Tied high, so that `rtscts` does no harm. */
  readonly cts = true;
  readonly isCongested = false;
  readonly burstSize = 1;
  isPlugged = true;
  echoes = false;
  /** Those that it has been cut off from. */
  readonly unheard = new Set<Tap>();
  sending: Transmission | undefined = undefined;
  /** When the last byte that it took in ended. One that began before then had no start bit of its own. */
  busyUntil: Micros = -1;
  hearsBreak = false;

  constructor(
    private readonly bus: SerialBus,
    readonly place: BoardPort | typeof HOST_STATION,
    readonly listener: Listener,
  ) {}

  /** A bus has no modem lines. As on an exposed port, DSR tells that a host client is there. */
  get dsr(): boolean {
    return this.isPlugged && this.bus.hasGuests;
  }

  hears(sender: Tap): boolean {
    if (sender === this) return this.echoes;
    return this.isPlugged && sender.isPlugged && !this.unheard.has(sender);
  }

  begin(burst: Burst): void {
    this.bus.begin(this, burst);
  }

  carry(burst: Burst): void {
    this.bus.carry(this, burst);
  }

  carryBreak(isOn: boolean, cause: Cause): void {
    this.bus.setBreak(this, isOn, cause);
  }
}

/**
 * An RS-485 bus: one pair of wires that all stations share, a byte at a time. A byte that overlaps another never
 * arrives as it was sent, even if the two are the same, since no two real stations are in step to the bit.
 */
export class SerialBus implements Medium {
  readonly lines: readonly SerialLine[];
  /** When the latest byte ended, or will. */
  quietFrom: Micros = -Infinity;
  private readonly taps = new Set<Tap>();
  private readonly ports = new Map<PortName, Tap>();
  private readonly breaking = new Set<Tap>();
  private onWire: Transmission[] = [];
  private readonly noise: Noise;
  private readonly random: Random;

  /** @param index Its place among the topology's buses. */
  constructor(
    private readonly environment: Environment,
    spec: MediumSpec,
    readonly index: number,
    lineOf: (port: BoardPort) => SerialLine,
  ) {
    const name = portName(spec.ports[0]);
    this.noise = new Noise(new Random(environment.seed, `bus ${name}`), spec.bitErrors);
    this.random = new Random(environment.seed, `collisions ${name}`);
    this.lines = spec.ports.map(({ baud, echoes = false, ...port }) => {
      const line = lineOf(port);
      const tap = this.join(port, line);
      tap.echoes = echoes;
      this.ports.set(portName(port), tap);
      line.setBootBaud(baud);
      line.attach(tap);
      return line;
    });
  }

  get hasGuests(): boolean {
    return this.taps.size > this.ports.size;
  }

  join(place: Tap['place'], listener: Listener): Tap {
    const tap = new Tap(this, place, listener);
    this.taps.add(tap);
    return tap;
  }

  /** For a tap that joined unplugged. It is no event. */
  connect(tap: Tap): void {
    tap.isPlugged = true;
    this.spreadBreaks(undefined);
  }

  leave(tap: Tap): void {
    this.taps.delete(tap);
  }

  setPlugged(port: PortName, isPlugged: boolean): void {
    const tap = this.tapOf(port);
    if (tap.isPlugged === isPlugged) return;
    tap.isPlugged = isPlugged;
    this.rewired(tap, tap, isPlugged, false);
  }

  setJoined(a: PortName, b: PortName, isJoined: boolean, oneWay: boolean): void {
    const [from, to] = [this.tapOf(a), this.tapOf(b)];
    const before = from.unheard.size + to.unheard.size;
    const verb = isJoined ? 'delete' : 'add';
    to.unheard[verb](from);
    if (!oneWay) from.unheard[verb](to);
    if (from.unheard.size + to.unheard.size !== before) this.rewired(from, to, isJoined, oneWay);
  }

  /** Noise is the whole wire's. */
  setBitErrors(a: PortName, b: PortName, bitErrors: number): void {
    const change = { type: 'link.set', changes: { bitErrors } } as const;
    traceChange(
      this.environment.trace,
      [this.tapOf(a).place, this.tapOf(b).place],
      change,
      false,
      this.index,
    );
    this.noise.set(bitErrors);
  }

  begin(sender: Tap, { span, cause }: Burst): void {
    const start = this.environment.clock.now;
    this.onWire = this.onWire.filter((other) => other.end > start && other.sender !== sender);
    const rivals = this.onWire.map((other) => ({ sender: other.sender, cause: other.cause }));
    for (const other of this.onWire) other.rivals.push({ sender, cause });
    sender.sending = { sender, cause, start, end: start + span, rivals };
    this.onWire.push(sender.sending);
    if (sender.isPlugged) this.quietFrom = Math.max(this.quietFrom, start + span);
  }

  /** Of bytes that overlap, each station takes in the one that ends first, garbled, and misses the others. */
  carry(sender: Tap, sent: Burst): void {
    const { start, end, rivals } = defined(sender.sending);
    const burst = this.noise.disturb(sent);
    let garbled: Burst | undefined;
    for (const tap of this.taps) {
      if (tap === sender && !tap.echoes) continue;
      if (!tap.hears(sender)) {
        this.drop(tap, 'unplugged', sent.cause);
        continue;
      }
      const rival = rivals.find((other) => other.sender === tap || tap.hears(other.sender));
      const heard = rival ? (garbled ??= this.collide(sender, sent, rival)) : burst;
      const wasSending = this.breaking.has(tap) || rivals.some((other) => other.sender === tap);
      if ((wasSending && !tap.echoes) || (rival && tap.busyUntil > start))
        this.drop(tap, 'collision', heard.cause);
      else {
        tap.busyUntil = end;
        // Each gets bytes of its own, since programs may change what they read.
        tap.listener.receive({ ...heard, data: Buffer.from(heard.data) });
      }
    }
  }

  setBreak(sender: Tap, isOn: boolean, cause: Cause): void {
    this.breaking[isOn ? 'add' : 'delete'](sender);
    this.spreadBreaks(cause);
  }

  private spreadBreaks(cause: Cause): void {
    const senders = [...this.breaking];
    for (const tap of this.taps) {
      if (tap.hearsBreak === senders.some((sender) => tap.hears(sender))) continue;
      tap.hearsBreak = !tap.hearsBreak;
      tap.listener.receiveBreak(tap.hearsBreak, cause);
    }
  }

  /** Inverts one data bit for certain, and leaves the rest but the start bit to chance. */
  private collide({ place }: Tap, burst: Burst, rival: Transmission['rivals'][number]): Burst {
    const id = this.environment.trace.note({
      type: 'serial.collision',
      board: place.board,
      cause: burst.cause,
      port: place.port,
      bytes: 1,
      bus: this.index,
      rival: portName(rival.sender.place),
      rivalCause: rival.cause,
    });
    const certain = 1 + this.random.below(burst.settings.dataBits);
    const flipped: number[] = [];
    for (let bit = 1; bit < bitsPerByte(burst.settings); bit++)
      if (bit === certain || this.random.chance(GARBLING)) flipped.push(bit);
    return { ...burst, cause: id, flipped, hasCollided: true };
  }

  private rewired(a: Tap, b: Tap, isJoined: boolean, oneWay: boolean): void {
    const change = { type: 'link', state: isJoined ? 'healed' : 'cut' } as const;
    this.spreadBreaks(traceChange(this.environment.trace, [a.place, b.place], change, oneWay, this.index));
  }

  private drop({ place }: Tap, reason: SerialDropEvent['reason'], cause: Cause): void {
    if (place !== HOST_STATION) traceDrop(this.environment.trace, { ...place, bytes: 1, reason, cause });
  }

  private tapOf(port: PortName): Tap {
    return defined(this.ports.get(port));
  }
}
