import { fromMillis, toMillis, type Micros } from '../common/time.js';
import type { Cause, NetSendEvent, ReadyDescriptor, SelectWakeEvent, TraceEvent } from '../trace/events.js';
import { BoardNumbers } from '../trace/board-numbers.js';
import type { CauseTracker } from '../trace/routine.js';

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

export type WakeOrigins = Pick<Origins, 'of' | 'latencyOf' | 'boardNumbers'>;

const AWAITS_EFFECT: ReadonlySet<string> = new Set(['net.deliver', 'irq', 'flash.start', 'serial.input']);

const RECENT = 2 ** 18;
const OVERDUE = 2 ** 17;
const UDP = 1;
const TCP = 2;
/** Nothing has followed from the event yet, and something may. */
const AWAITED = 4;
const CALL = 8;
/** The origin is a `select.wait`. */
const IDLE = 16;
const PROTOCOL = UDP | TCP;

const UNKNOWN = -1;
const slotFor = (id: number): number => id & (RECENT - 1);

// A slot is 16 bytes: the low 32 bits of an id, the origin's board above the flags, and the origin's time.
const idAt = (slot: number): number => 4 * slot;
const tagAt = (slot: number): number => 4 * slot + 1;
const timeAt = (slot: number): number => 2 * slot + 1;
const FLAG_BITS = 5;

/**
 * Carries each chain's origin forward from event to event, so a wake-up's is known at once. It remembers the last
 * 262,144 events, in typed arrays so that none is kept alive, and beyond them the last 131,072 whose effect has yet to come.
 */
export class Origins implements CauseTracker {
  /** Two views of the slots, which grow with the run, since most are short. */
  private words = new Int32Array(0);
  private times = new Float64Array(0);
  private readonly tasks: (string | undefined)[] = [];
  /** The origin's type, or with the flag `CALL` the name of its call. */
  private readonly originNames: string[] = [];
  private stamps: number[] | undefined = undefined;
  private overdue: OverdueIndex | undefined = undefined;
  /** Of the event being observed. */
  private stamp = 0;

  /** @param keepsNames Of tasks, calls and event types. Latencies need none, and they are most of what remembering costs. */
  constructor(
    readonly boardNumbers = new BoardNumbers(),
    public keepsNames = true,
  ) {}

  /** `stamp` is any number that the caller wants back from `stampsOf`, should this event prove to be an origin. */
  observe(event: TraceEvent, stamp = 0): void {
    const { id, task, cause, type } = event;
    const time = fromMillis(event.time);
    const board = this.boardNumbers.numberOf(event.board);
    if (stamp !== 0) this.stamps ??= new Array<number>(RECENT + OVERDUE).fill(0);
    this.stamp = stamp;
    switch (type) {
      case 'task.run':
      case 'task.stop':
      case 'select.wake':
      case 'syscall.return':
        return;
      case 'syscall':
        return this.called(id, time, board, task, event.call);
      case 'select.wait':
        return this.selected(id, time, board, task);
      case 'timer':
        return this.begin(id, time, board, task, type, 0);
      case 'net.send':
        return this.sent(id, time, board, cause, event);
      case 'serial.send':
        if (!this.continuesOn(board, id, cause, AWAITED)) this.begin(id, time, board, task, type, AWAITED);
        return;
      default: {
        const flags = AWAITS_EFFECT.has(type) ? AWAITED : 0;
        // One serial.send is received in many pieces, and a stalled packet is still to come.
        const isStillAwaited = type === 'serial.receive' || type === 'net.stall';
        if (cause === undefined) this.begin(id, time, board, task, type, flags);
        else this.inherit(id, this.recall(cause, isStillAwaited), flags);
      }
    }
  }

  /** Only a pipe's or a terminal's readiness comes straight from a call, and may be noticed much later. */
  called(id: number, time: Micros, board: number, task: string | undefined, call: string): void {
    this.begin(id, time, board, task, call, call === 'write' || call === 'close' ? CALL | AWAITED : CALL);
  }

  selected(id: number, time: Micros, board: number, task: string | undefined): void {
    this.begin(id, time, board, task, 'select.wait', IDLE);
  }

  sent(
    id: number,
    time: Micros,
    board: number,
    cause: Cause,
    { protocol, kind }: Pick<NetSendEvent, 'protocol' | 'kind'>,
  ): void {
    const flags = AWAITED | (protocol === 'udp' ? UDP : TCP);
    // A handshake belongs to the `connect` that began it, at both ends.
    if (kind === 'accept' && cause !== undefined) this.inherit(id, this.recall(cause), flags);
    else if (!this.continuesOn(board, id, cause, flags))
      this.begin(id, time, board, undefined, 'net.send', flags);
  }

  arrived(id: number, time: Micros, board: number, cause: Cause, type: 'net.deliver' | 'irq'): void {
    if (cause === undefined) this.begin(id, time, board, undefined, type, AWAITED);
    else this.inherit(id, this.recall(cause), AWAITED);
  }

  /** One entry for each of `wake.ready`. */
  of(wake: SelectWakeEvent): ReadyOrigin[] {
    const [time, waited] = [fromMillis(wake.time), fromMillis(wake.waited)];
    return wake.ready.map(({ fd, for: set, kind }, index) => {
      const cause = causeOfReady(wake, index);
      const micros = this.latencyOf(kind, set, cause, time, waited);
      const slot = this.recall(cause);
      const origin = slot === UNKNOWN ? undefined : this.originIn(slot);
      const latency = micros && toMillis(micros);
      return { fd, for: set, kind, protocol: origin && protocolOf(this.tagIn(slot)), origin, latency };
    });
  }

  /** The `latency` of one of those, from what a `WakeCounter` is told. */
  latencyOf(
    kind: string,
    set: ReadyDescriptor['for'],
    cause: Cause,
    time: Micros,
    waited: Micros,
  ): Micros | undefined {
    const slot = this.recall(cause);
    if (slot === UNKNOWN || this.tagIn(slot) & IDLE) return undefined;
    // Unread data has been kept waiting, but room to write and an idle chip have not.
    const wasIdle = waited === 0 && (set === 'write' || kind === 'flash');
    return wasIdle ? undefined : time - this.timeIn(slot);
  }

  /** One entry for each of `wake.ready`: the stamp of its origin, or 0 if that is not known. */
  stampsOf(wake: SelectWakeEvent): number[] {
    return wake.ready.map((_, index) => this.stamps?.[this.recall(causeOfReady(wake, index))] ?? 0);
  }

  /** What a board sends in answer to another begins a chain of its own, so the origin is the last sender. */
  private continuesOn(board: number, id: number, cause: Cause, flags: number): boolean {
    const known = this.recall(cause);
    if (known === UNKNOWN || this.tagIn(known) >> FLAG_BITS !== board) return false;
    this.copy(known, this.claim(id), flags);
    return true;
  }

  private inherit(id: number, known: number, flags: number): void {
    if (known !== UNKNOWN) this.copy(known, this.claim(id), flags | (this.tagIn(known) & PROTOCOL));
  }

  /** Gives the event's slot, which is good until the next event is remembered. */
  private recall(id: Cause, isStillAwaited = false): number {
    if (id === undefined) return UNKNOWN;
    const slot = slotFor(id);
    if (this.words[idAt(slot)] !== (id | 0)) return this.overdue?.find(id, this.words) ?? UNKNOWN;
    if (!isStillAwaited) this.words[tagAt(slot)] = this.tagIn(slot) & ~AWAITED;
    return slot;
  }

  private tagIn(slot: number): number {
    return this.words[tagAt(slot)] as number;
  }

  private timeIn(slot: number): Micros {
    return this.times[timeAt(slot)] as number;
  }

  private originIn(slot: number): Origin {
    const isCall = this.tagIn(slot) & CALL;
    const name = this.originNames[slot];
    return {
      board: this.boardNumbers.names[this.tagIn(slot) >> FLAG_BITS] as string,
      task: this.tasks[slot],
      type: isCall ? 'syscall' : (name as Origin['type']),
      call: isCall ? name : undefined,
      time: toMillis(this.timeIn(slot)),
    };
  }

  private begin(
    id: number,
    time: Micros,
    board: number,
    task: string | undefined,
    name: string,
    flags: number,
  ): void {
    const slot = this.claim(id);
    this.words[tagAt(slot)] = (board << FLAG_BITS) | flags;
    this.times[timeAt(slot)] = time;
    if (this.stamps !== undefined) this.stamps[slot] = this.stamp;
    if (!this.keepsNames) return;
    this.tasks[slot] = task;
    this.originNames[slot] = name;
  }

  private copy(from: number, to: number, flags: number): void {
    this.words[tagAt(to)] = flags | (this.tagIn(from) & ~(PROTOCOL | AWAITED));
    this.times[timeAt(to)] = this.timeIn(from);
    if (this.stamps !== undefined) this.stamps[to] = this.stamps[from] as number;
    if (!this.keepsNames) return;
    this.tasks[to] = this.tasks[from];
    this.originNames[to] = this.originNames[from] as string;
  }

  /** Gives the slot for a new event. */
  private claim(id: number): number {
    const slot = slotFor(id);
    if (idAt(slot) >= this.words.length) this.grow(Math.min(8 * (slot + 64), RECENT));
    else if (this.tagIn(slot) & AWAITED) this.keepLonger(slot);
    this.words[idAt(slot)] = id;
    return slot;
  }

  private grow(size: number): void {
    const words = new Int32Array(idAt(size));
    words.set(this.words);
    this.words = words;
    this.times = new Float64Array(words.buffer);
    if (this.keepsNames) this.tasks.length = this.originNames.length = size;
  }

  private keepLonger(slot: number): void {
    if (!this.overdue) this.grow(RECENT + OVERDUE);
    const id = this.words[idAt(slot)] as number;
    const kept = (this.overdue ??= new OverdueIndex()).add(id);
    this.words[idAt(kept)] = id;
    this.copy(slot, kept, this.tagIn(slot));
  }
}

/** Deals out the slots behind the recent ones in turn, and finds them by id. With a `Map`, a run of short writes is half as slow again. */
class OverdueIndex {
  private added = 0;
  /** Chains of those with the same low bits, newest first. Each is known by how many had been added with it. */
  private readonly newest = new Float64Array(OVERDUE);
  private readonly older = new Float64Array(OVERDUE);

  add(id: number): number {
    const [chain, place] = [id & (OVERDUE - 1), ++this.added % OVERDUE];
    this.older[place] = this.newest[chain] as number;
    this.newest[chain] = this.added;
    return RECENT + place;
  }

  find(id: number, ids: Int32Array): number {
    const oldest = Math.max(0, this.added - OVERDUE);
    for (let each = this.newest[id & (OVERDUE - 1)] as number; each > oldest;) {
      const place = each % OVERDUE;
      if (ids[idAt(RECENT + place)] === (id | 0)) return RECENT + place;
      each = this.older[place] as number;
    }
    return UNKNOWN;
  }
}

export function causeOfReady({ causes, cause }: SelectWakeEvent, index: number): Cause {
  return causes?.[index] ?? cause;
}

function protocolOf(flags: number): ReadyOrigin['protocol'] {
  return flags & UDP ? 'udp' : flags & TCP ? 'tcp' : undefined;
}

/** Milliseconds between two events, free of floating-point dust. */
export function elapsed(from: { time: number }, to: { time: number }): number {
  return Math.round((to.time - from.time) * 1000) / 1000;
}
