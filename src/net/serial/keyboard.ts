import { BaudClock, characterTime, type Burst, type Listener } from '../../kernel/hal/uart.js';
import type { SerialLine } from '../../kernel/hal/uart.js';
import type { Cause, SerialInputEvent } from '../../trace/events.js';
import type { Environment } from '../environment.js';

/** Nothing follows the beginning or the end of a break for this many characters' time, so that even the shortest is one. */
const BREAK_GUARD = 2;

/** Where a keyboard's bytes go: a port, or a bus. */
export interface Inlet
  extends Listener, Readonly<Pick<SerialLine, 'settings' | 'burstSize' | 'isThrottled'>> {
  begin?(burst: Burst): void;
}

/** Who sent something: a host client's number, or undefined for all that is typed. */
export type Owner = number | undefined;

interface Item {
  /** Bytes, or whether a break begins or ends. */
  content: Buffer | boolean;
  readonly owner: Owner;
  readonly cause: Cause;
}

const sizeOf = (content: Item['content']): number => (typeof content === 'boolean' ? 1 : content.length);

/** Sends bytes from outside into an inlet, always at the inlet's own settings, and pauses rather than overrun it. */
export class Keyboard {
  /** Each runs whenever an owner's backlog has shrunk. */
  readonly listeners: ((owner: Owner) => void)[] = [];
  /** In order of arrival. */
  private readonly waiting = new Set<Item>();
  private readonly backlogs = new Map<Owner, number>();
  private readonly paused = new Set<Owner>();
  private readonly baudClock = new BaudClock();
  /** The item whose first `count` bytes are on the wire. */
  private sending: { item: Item; count: number } | undefined = undefined;

  constructor(
    private readonly environment: Environment,
    private readonly place: Pick<SerialInputEvent, 'board' | 'port' | 'bus'>,
    private readonly inlet: Inlet,
  ) {}

  /** How many of an owner's bytes have not arrived yet. */
  backlogOf(owner: Owner): number {
    return this.backlogs.get(owner) ?? 0;
  }

  /** Takes bytes, or the beginning (true) or end (false) of a break, which waits for the bytes before it. */
  type(given: Buffer | boolean, source: SerialInputEvent['source'], owner?: Owner): void {
    const isBreak = typeof given === 'boolean';
    if (!isBreak && given.length === 0) return;
    const what = isBreak ? ({ bytes: 0, break: given ? 'on' : 'off' } as const) : { bytes: given.length };
    const data = isBreak ? undefined : given;
    const cause = this.environment.trace.note({ type: 'serial.input', ...this.place, ...what, source }, data);
    this.waiting.add({ content: isBreak ? given : Buffer.from(given), owner, cause });
    this.backlogs.set(owner, this.backlogOf(owner) + sizeOf(given));
    this.resume();
  }

  /** Discards an owner's bytes that have not begun to cross. */
  purge(owner: Owner): void {
    for (const item of this.waiting) {
      const { content } = item;
      if (item.owner !== owner || typeof content === 'boolean') continue;
      this.shorten(item, content.subarray(0, this.sending?.item === item ? this.sending.count : 0));
    }
    for (const listener of this.listeners) listener(owner);
  }

  setPaused(owner: Owner, isPaused: boolean): void {
    this.paused[isPaused ? 'add' : 'delete'](owner);
    this.resume();
  }

  /** Call when the inlet may have stopped being throttled. */
  resume(): void {
    if (this.sending) return;
    for (const item of this.waiting) {
      if (this.paused.has(item.owner)) continue;
      const { content } = item;
      if (typeof content === 'boolean') this.sendBreak(item, content);
      else if (!this.inlet.isThrottled) this.sendBurst(item, content);
      return;
    }
  }

  /** If the inlet has filled up by the time that the burst ends, it is sent again later. */
  private sendBurst(item: Item, content: Buffer): void {
    const { inlet } = this;
    const { clock } = this.environment;
    const data = content.subarray(0, inlet.burstSize);
    const span = this.baudClock.endOf(data.length, inlet.settings, clock.now) - clock.now;
    const burst = { data, settings: inlet.settings, span, cause: item.cause };
    this.sending = { item, count: data.length };
    inlet.begin?.(burst);
    clock.at(clock.now + span, () => {
      if (!inlet.isThrottled) {
        this.shorten(item, (item.content as Buffer).subarray(data.length));
        inlet.receive({ ...burst, settings: inlet.settings });
      }
      this.finish(item);
    });
  }

  private sendBreak(item: Item, isOn: boolean): void {
    const { clock } = this.environment;
    this.sending = { item, count: 0 };
    this.inlet.receiveBreak(isOn, item.cause);
    clock.at(clock.now + Math.ceil(BREAK_GUARD * characterTime(this.inlet.settings)), () => {
      this.shorten(item, Buffer.alloc(0));
      this.finish(item);
    });
  }

  private finish({ owner }: Item): void {
    this.sending = undefined;
    this.resume();
    for (const listener of this.listeners) listener(owner);
  }

  private shorten(item: Item, rest: Buffer): void {
    const backlog = this.backlogOf(item.owner) - sizeOf(item.content) + rest.length;
    if (backlog > 0) this.backlogs.set(item.owner, backlog);
    else this.backlogs.delete(item.owner);
    item.content = rest;
    if (rest.length === 0) this.waiting.delete(item);
  }
}
