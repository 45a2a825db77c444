import type { Cause, ReadyDescriptor, SelectWakeEvent, SyscallEvent, TraceEvent } from '../trace/events.js';

/**
 * Where a wake-up began, by `type`:
 * - `syscall`: a task's call;
 * - `net.send` or `serial.send`: a machine outside, or a board's kernel answering with no call of its own;
 * - `serial.input` or `stimulus`: input from outside, where `board` is the board that it came to;
 * - `timer`, `task.exit`, `power` and the like: that event;
 * - `select.wait`: nothing had to happen, as with room to write on an idle port.
 */
export interface Origin {
  board: string;
  task?: string | undefined;
  type: TraceEvent['type'];
  /** For a `syscall`. */
  call?: string | undefined;
  time: number;
}

export interface ReadyOrigin extends ReadyDescriptor {
  /** Of the packet that made it ready, if one did. */
  protocol?: 'udp' | 'tcp' | undefined;
  /** Undefined if the cause came before the first event observed, or is forgotten. */
  origin: Origin | undefined;
  /** Milliseconds from the origin to the wake-up. Undefined if nothing was kept waiting. */
  latency: number | undefined;
}

interface Remembered {
  origin: Origin;
  stamp: number;
  flags: number;
}

const RECENT = 2 ** 18;
const OVERDUE = 2 ** 16;
const UDP = 1;
const TCP = 2;
/** Nothing has followed from the event yet, and something may. */
const AWAITED = 4;
const CALL = 8;

/**
 * Carries each chain's origin forward from event to event, so a wake-up's is known at once. It remembers the last
 * 262,144 events, in columns so that none is kept alive, and beyond them 65,536 or more whose effect has yet to come.
 */
export class Origins {
  private readonly ids = new Float64Array(RECENT);
  private readonly times = new Float64Array(RECENT);
  private readonly stamps = new Float64Array(RECENT);
  private readonly flags = new Uint8Array(RECENT);
  private readonly boards = new Array<string>(RECENT);
  private readonly tasks = new Array<string | undefined>(RECENT);
  /** The origin's type, or with the flag `CALL` the name of its call. */
  private readonly deeds = new Array<string>(RECENT);
  private overdue = new Map<number, Remembered>();
  private longOverdue = this.overdue;
  /** Of the event being observed. */
  private stamp = 0;

  /** `stamp` is any number that the caller wants back from `stampsOf`, should this event prove to be an origin. */
  observe(event: TraceEvent, stamp = 0): void {
    this.stamp = stamp;
    switch (event.type) {
      case 'task.run':
      case 'task.stop':
      case 'select.wake':
        return;
      case 'syscall':
        return this.call(event);
      case 'select.wait':
      case 'timer':
        return this.store(event.id, 0, event.board, event.task, event.type, event.time);
      case 'net.send':
        // A handshake belongs to the `connect` that began it, at both ends.
        if (event.kind === 'accept') return this.inherit(event, AWAITED | TCP);
        return this.send(event, AWAITED | (event.protocol === 'udp' ? UDP : TCP));
      case 'serial.send':
        return this.send(event, AWAITED);
      case 'net.deliver':
      case 'irq':
      case 'flash.start':
      case 'serial.input':
        return this.inherit(event, AWAITED);
      default:
        return this.inherit(event, 0);
    }
  }

  /** One entry for each of `wake.ready`. */
  of(wake: SelectWakeEvent): ReadyOrigin[] {
    return wake.ready.map(({ fd, for: set, kind }, index) => {
      const known = this.recall(wake.causes?.[index] ?? wake.cause);
      const origin = known?.origin;
      // Unread data has been kept waiting, but room to write and an idle chip have not.
      const wasIdle = wake.waited === 0 && (set === 'write' || kind === 'flash');
      const latency = !origin || origin.type === 'select.wait' || wasIdle ? undefined : elapsed(origin, wake);
      return { fd, for: set, kind, protocol: protocolOf(known?.flags ?? 0), origin, latency };
    });
  }

  /** One entry for each of `wake.ready`: the stamp of its origin, or 0 if that is not known. */
  stampsOf(wake: SelectWakeEvent): number[] {
    return wake.ready.map((_, index) => this.recall(wake.causes?.[index] ?? wake.cause)?.stamp ?? 0);
  }

  /** Only a pipe's or a terminal's readiness comes straight from a call, and may be noticed much later. */
  private call({ id, board, task, call, time }: SyscallEvent): void {
    this.store(id, call === 'write' || call === 'close' ? CALL | AWAITED : CALL, board, task, call, time);
  }

  /** What a board sends in answer to another begins a chain of its own, so the origin is the last sender. */
  private send(event: TraceEvent, flags: number): void {
    const known = this.recall(event.cause);
    if (known?.origin.board === event.board) this.remember(event.id, known.origin, flags, known.stamp);
    else this.remember(event.id, event, flags, this.stamp);
  }

  private inherit(event: TraceEvent, flags: number): void {
    const { id, cause, type } = event;
    if (cause === undefined) return this.remember(id, event, flags, this.stamp);
    // One serial.send is received in many pieces, and a stalled packet is still to come.
    const known = this.recall(cause, type === 'serial.receive' || type === 'net.stall');
    if (known) this.remember(id, known.origin, flags | (known.flags & (UDP | TCP)), known.stamp);
  }

  private recall(id: Cause, isStillAwaited = false): Remembered | undefined {
    if (id === undefined) return undefined;
    const slot = id & (RECENT - 1);
    if (this.ids[slot] !== id) return this.overdue.get(id) ?? this.longOverdue.get(id);
    if (!isStillAwaited) this.flags[slot] = (this.flags[slot] as number) & ~AWAITED;
    return this.read(slot);
  }

  private read(slot: number): Remembered {
    const flags = this.flags[slot] as number;
    const deed = this.deeds[slot];
    const origin: Origin = {
      board: this.boards[slot] as string,
      task: this.tasks[slot],
      type: flags & CALL ? 'syscall' : (deed as Origin['type']),
      call: flags & CALL ? deed : undefined,
      time: this.times[slot] as number,
    };
    return { origin, stamp: this.stamps[slot] as number, flags };
  }

  private remember(
    id: number,
    { board, task, type, call, time }: Origin,
    flags: number,
    stamp: number,
  ): void {
    this.store(id, call === undefined ? flags : flags | CALL, board, task, call ?? type, time, stamp);
  }

  private store(
    id: number,
    flags: number,
    board: string,
    task: string | undefined,
    deed: string,
    time: number,
    stamp = this.stamp,
  ): void {
    const slot = id & (RECENT - 1);
    if ((this.flags[slot] as number) & AWAITED) this.keepLonger(slot);
    this.ids[slot] = id;
    this.flags[slot] = flags;
    this.boards[slot] = board;
    this.tasks[slot] = task;
    this.deeds[slot] = deed;
    this.times[slot] = time;
    this.stamps[slot] = stamp;
  }

  private keepLonger(slot: number): void {
    if (this.overdue.size === OVERDUE)
      [this.longOverdue, this.overdue] = [this.overdue, new Map<number, Remembered>()];
    this.overdue.set(this.ids[slot] as number, this.read(slot));
  }
}

function protocolOf(flags: number): ReadyOrigin['protocol'] {
  return flags & UDP ? 'udp' : flags & TCP ? 'tcp' : undefined;
}

/** Milliseconds between two events, free of floating-point dust. */
export function elapsed(from: { time: number }, to: { time: number }): number {
  return Math.round((to.time - from.time) * 1000) / 1000;
}
