import type { Clock, Micros } from '../../../common/time.js';
import { narrowed, Sampler, soundBytes } from '../../../kernel/hal/framing.js';
import { characterTime, type Burst, type LineSettings } from '../../../kernel/hal/uart.js';
import type { Cause } from '../../../trace/events.js';
import type { Environment } from '../../environment.js';
import { HOST_STATION, type SerialBus, type Tap } from '../bus.js';
import { Keyboard, type Inlet } from '../keyboard.js';

/**
 * It is plugged in after this many characters of silence, or after so long at most: a tool that finds the rest of an
 * exchange in its buffer takes that for its first answer.
 */
const LULL = 10;
const LONGEST_WAIT: Micros = 100_000;
/**
 * It hands each byte on this many characters late, or so long at least, as a real one does. Tools that answer at once
 * rely on that for the silence between two frames.
 */
const LATENCY = 4;
const LEAST_LATENCY: Micros = 2000;

/** The client behind an adapter. */
export interface AdapterUser {
  settings(): Readonly<LineSettings>;
  output(data: Buffer): void;
  breakBegan(): void;
}

/** One host client's station on a bus. As an inlet, it is where that client's keyboard sends. */
export class Adapter implements Inlet {
  readonly burstSize = 1;
  readonly keyboard: Keyboard;
  private readonly clock: Clock;
  private readonly tap: Tap;
  private readonly sampler: Sampler;
  private lastHandOver: Micros = 0;

  constructor(
    environment: Environment,
    private readonly bus: SerialBus,
    private readonly user: AdapterUser,
  ) {
    this.clock = environment.clock;
    this.keyboard = new Keyboard(environment, { ...HOST_STATION, bus: bus.index }, this);
    this.sampler = new Sampler(this.clock, this, (characters) => this.output(soundBytes(characters)));
    this.tap = bus.join(HOST_STATION, {
      receive: (burst) => this.hear(burst),
      receiveBreak: (isOn) => isOn && this.handOver(() => user.breakBegan()),
    });
    this.tap.isPlugged = false;
    this.awaitLull(this.clock.now + LONGEST_WAIT);
  }

  get settings(): Readonly<LineSettings> {
    return this.user.settings();
  }

  get isThrottled(): boolean {
    return !this.tap.isPlugged;
  }

  begin(burst: Burst): void {
    this.tap.begin(burst);
  }

  receive(burst: Burst): void {
    this.tap.carry(burst);
  }

  receiveBreak(isOn: boolean, cause: Cause): void {
    this.tap.carryBreak(isOn, cause);
  }

  remove(): void {
    this.bus.leave(this.tap);
  }

  private awaitLull(deadline: Micros): void {
    const due = Math.min(this.bus.quietFrom + Math.ceil(LULL * characterTime(this.settings)), deadline);
    if (due > this.clock.now) return void this.clock.at(due, () => this.awaitLull(deadline));
    this.bus.connect(this.tap);
    this.keyboard.resume();
  }

  private hear(burst: Burst): void {
    if (this.tap.hearsBreak) return;
    if (this.sampler.isIntact(burst)) this.output(narrowed(burst.data, this.settings));
    else this.sampler.take(burst, true);
  }

  private output(data: Buffer): void {
    this.handOver(() => this.user.output(data));
  }

  private handOver(tell: () => void): void {
    const latency = Math.max(LEAST_LATENCY, Math.ceil(LATENCY * characterTime(this.settings)));
    this.lastHandOver = Math.max(this.lastHandOver, this.clock.now + latency);
    this.clock.at(this.lastHandOver, tell);
  }
}
