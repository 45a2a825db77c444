import { defined } from '../common/assert.js';
import { fromMillis } from '../common/time.js';
import type { EventOf, TraceEvent } from '../trace/events.js';
import type { TraceHeader } from '../trace/header.js';
import type { CallEvent } from './calls.js';
import { ConsoleLines } from './console-lines.js';
import { headlineOf } from './failures.js';
import { LineWriter } from './line-file.js';
import { faultPhrase } from './faults.js';
import type { Observer } from './observer.js';
import { Origins, type Origin } from './origins.js';

/** Beyond this many, a board's oldest tracks are forgotten, and a task of that name gets a new one. */
const MOST_TRACKS = 4096;
/** Beyond this many for a board, an origin that wakes a task once more is marked once more. */
const MOST_MARKED_ORIGINS = 256;
/** In µs. Perfetto cuts times down to whole nanoseconds, so a step of just one could be lost to rounding. */
const STEP = 2 ** -9;
/** The category of marks and of flows, which Chrome requires to be the same. */
const MARK = 'mark';

interface Track {
  readonly pid: number;
  readonly tid: number;
  readonly process: Process;
  name: string;
  /** When it was made, by its process's clock. */
  readonly since: number;
  /** The latest stay on the CPU, in µs, held back since the next may begin at the same instant. */
  stay: { start: number; end: number | undefined } | undefined;
}

interface Process {
  readonly pid: number;
  readonly tracks: Map<string, Track>;
  /** By the time of the mark. */
  readonly markedOrigins: Map<number, Track>;
  /** Where its latest event is drawn, in µs. */
  now: number;
}

/** Moves a board's clock a step past both itself and `time`. After 25 days the step grows, as doubles get coarser. */
function advance(process: Process, time: number): number {
  const latest = Math.max(process.now, time);
  return (process.now = latest + Math.max(STEP, latest * 2 ** -50));
}

/**
 * Writes the Trace Event format that ui.perfetto.dev opens: a process for each board, a thread for each task, a slice
 * for each stay on the CPU and a flow from each wake-up's origin. Most stays take no simulated time, so each slice is
 * 1 µs longer than its stay.
 *
 * Perfetto binds an end of a flow to the track's latest slice or mark, and Chrome to the first of the same time and
 * category. So no two events of a board are drawn at the same time, and an end is written after its mark, at its time.
 */
export class PerfettoWriter implements Observer {
  private readonly file: LineWriter;
  private readonly origins = new Origins();
  private readonly processes = new Map<string, Process>();
  /** By board: what its flash chip is doing. */
  private readonly operations = new Map<string, EventOf<'flash.start'>>();
  private readonly outside: Process;
  private readonly consoles = new ConsoleLines(({ board, time, text }) =>
    this.mark(this.device(board, 'console'), text, undefined, fromMillis(time)),
  );
  private separator = '';
  private lastId = 0;
  private lastFlow = 0;
  private now = 0;

  constructor(path: string, { name, network, seed, boards, payloads }: TraceHeader) {
    this.file = new LineWriter(path, payloads !== undefined);
    this.file.writeLine(`{"otherData":${JSON.stringify({ name, network, seed })},"traceEvents":[`);
    for (const board of boards) this.processes.set(board.name, this.addProcess(board.name));
    this.outside = this.addProcess('outside');
  }

  observe(event: TraceEvent): void {
    this.now = event.time;
    this.origins.observe(event, advance(this.process(event.board), fromMillis(event.time)));
    this.consoles.observe(event);
    switch (event.type) {
      case 'task.run':
        return this.beginStay(this.task(event));
      case 'task.stop':
      case 'task.exit':
        return this.endStay(this.task(event));
      case 'syscall':
      case 'syscall.return':
        return this.markCall(event);
      case 'task.rename':
        return this.rename(event);
      case 'select.wake':
        return this.wake(event);
      default:
        return this.observeDevice(event);
    }
  }

  close(): void {
    try {
      this.consoles.flush();
      for (const board of this.operations.keys()) this.endOperation(board);
      for (const { tracks } of this.processes.values())
        for (const track of tracks.values()) this.writeStay(track);
      this.file.writeLine(']}');
    } finally {
      this.file.close();
    }
  }

  private observeDevice(event: TraceEvent): void {
    const { board } = event;
    switch (event.type) {
      case 'irq':
        return this.mark(this.device(board, 'interrupts'), event.device, { line: event.line });
      case 'net.drop':
      case 'net.stall':
      case 'serial.drop':
        return this.mark(this.device(board, 'faults'), `${event.type}: ${event.reason}`, event);
      case 'serial.collision':
        return this.mark(this.device(board, 'faults'), `collision with ${event.rival}`, event);
      case 'net.send':
        return event.repeat && this.mark(this.device(board, 'faults'), `sent again: ${event.repeat}`, event);
      case 'link':
      case 'link.set':
      case 'task.preempt':
      case 'fault':
        return this.mark(this.device(board, 'faults'), faultPhrase(event), event);
      case 'task.deadlock':
      case 'failure':
        return this.mark(this.device(board, 'faults'), headlineOf(event), event);
      case 'power':
        for (const track of this.processes.get(board)?.tracks.values() ?? []) this.endStay(track);
        return this.mark(this.device(board, 'power'), faultPhrase(event));
      case 'flash.start':
        return void this.operations.set(board, event);
      case 'flash.done':
      case 'flash.torn':
        return this.endOperation(board);
    }
  }

  private markCall(event: CallEvent): void {
    const { type, call, fd, object, place, result, errno } = event;
    this.mark(this.task(event), type === 'syscall' ? call : `${call} returns`, {
      fd,
      object,
      place,
      result,
      errno,
    });
  }

  private rename({ board, task: name = '', was }: EventOf<'task.rename'>): void {
    const track = this.track(board, was);
    const { tracks } = track.process;
    const earlier = tracks.get(name);
    if (earlier) this.writeStay(earlier);
    tracks.delete(was);
    tracks.set(name, Object.assign(track, { name }));
    this.emit('M', track, 0, { name: 'thread_name', args: { name } });
  }

  /** One whole slice: Perfetto would sort an end before a beginning of the same instant. */
  private endOperation(board: string): void {
    const args = this.operations.get(board);
    if (!args) return;
    this.operations.delete(board);
    const [start, end] = [fromMillis(args.time), fromMillis(this.now)];
    this.emit('X', this.device(board, 'flash'), start, { name: args.operation, dur: end - start, args });
  }

  private wake(event: EventOf<'select.wake'>): void {
    const [ready, stamps] = [this.origins.of(event), this.origins.stampsOf(event)];
    const flows = ready.flatMap(({ kind, origin, latency }, index) => {
      if (!origin || latency === undefined) return [];
      const ts = defined(stamps[index]);
      const fields = { name: kind, cat: MARK, id: ++this.lastFlow };
      this.emit('s', this.trackOfOrigin(origin, ts), ts, fields);
      // Another board's clock may be ahead, and a flow must run forward.
      advance(this.process(event.board), ts);
      return [fields];
    });
    const track = this.task(event);
    this.mark(track, `select: ${event.reason}`, { id: event.id, waited: event.waited, ready });
    for (const fields of flows) this.emit('f', track, track.process.now, { ...fields, bp: 'e' });
  }

  /** An origin that is no call, or whose task's track is forgotten, gets a mark of its own for flows to leave from. */
  private trackOfOrigin(origin: Origin, ts: number): Track {
    const { tracks, markedOrigins } = this.process(origin.board);
    const caller = origin.type === 'syscall' ? tracks.get(origin.task ?? '') : undefined;
    if (caller && caller.since <= ts) return caller;
    const track = this.device(origin.board, 'origins');
    if (markedOrigins.get(ts) === track) return track;
    if (markedOrigins.size === MOST_MARKED_ORIGINS) markedOrigins.clear();
    markedOrigins.set(ts, track);
    this.mark(track, origin.call ?? origin.type, origin, ts);
    return track;
  }

  private beginStay(track: Track): void {
    const start = Math.floor(track.process.now);
    if (track.stay?.end !== start) this.writeStay(track);
    track.stay = { start: track.stay?.start ?? start, end: undefined };
  }

  private endStay({ stay, process }: Track): void {
    if (stay) stay.end ??= Math.floor(process.now);
  }

  private writeStay(track: Track): void {
    if (!track.stay) return;
    const { start, end = Math.max(fromMillis(this.now), Math.floor(track.process.now)) } = track.stay;
    track.stay = undefined;
    this.emit('X', track, start, { name: track.name, cat: 'task', dur: end - start + 1 });
  }

  private process(board: string): Process {
    return this.processes.get(board) ?? this.outside;
  }

  private task({ board, task = '' }: Pick<Origin, 'board' | 'task'>): Track {
    return this.track(board, task);
  }

  private device(board: string, name: string): Track {
    return this.track(board, `[${name}]`);
  }

  private track(board: string, name: string): Track {
    const process = this.process(board);
    const { pid, tracks, now } = process;
    const known = tracks.get(name);
    if (known) return known;
    for (const oldest of tracks.values()) {
      if (tracks.size < MOST_TRACKS) break;
      if (oldest.stay && oldest.stay.end === undefined) continue;
      this.writeStay(oldest);
      tracks.delete(oldest.name);
    }
    const track: Track = { pid, tid: ++this.lastId, process, name, since: now, stay: undefined };
    tracks.set(name, track);
    this.emit('M', track, 0, { name: 'thread_name', args: { name } });
    return track;
  }

  private addProcess(name: string): Process {
    const pid = ++this.lastId;
    this.emit('M', { pid, tid: 0 }, 0, { name: 'process_name', args: { name } });
    return { pid, tracks: new Map(), markedOrigins: new Map(), now: 0 };
  }

  private mark(track: Track, name: string, args?: object, ts = track.process.now): void {
    this.emit('i', track, ts, { name, cat: MARK, s: 't', args });
  }

  private emit(phase: string, { pid, tid }: Pick<Track, 'pid' | 'tid'>, ts: number, fields: object): void {
    const rest = JSON.stringify(fields).slice(1);
    this.file.writeLine(`${this.separator}{"ph":"${phase}","pid":${pid},"tid":${tid},"ts":${ts},${rest}`);
    this.separator = ',';
  }
}
