import { fromMillis } from '../common/time.js';
import type { EventOf, TraceEvent } from '../trace/events.js';
import type { TraceHeader } from '../trace/header.js';
import { ConsoleLines } from './console-lines.js';
import { LineWriter } from './line-file.js';
import type { Observer } from './observer.js';
import { Origins, type Origin } from './origins.js';

/** Beyond this many, a board's oldest tracks are forgotten, and a task of that name gets a new one. */
const MOST_TRACKS = 4096;

interface Track {
  readonly pid: number;
  readonly tid: number;
  readonly name: string;
  /** The latest stay on the CPU, in µs, held back since the next may begin at the same instant. */
  stay: { start: number; end: number | undefined } | undefined;
}

interface Process {
  readonly pid: number;
  readonly tracks: Map<string, Track>;
}

/**
 * Writes the Trace Event format that ui.perfetto.dev opens: a process for each board, a thread for each task, a slice
 * for each stay on the CPU and a flow from each wake-up's origin. A flow must lie inside a slice, and most stays take
 * no simulated time, so each slice is 1 µs longer than its stay and flows are placed 0.5 µs late.
 */
export class PerfettoWriter implements Observer {
  private readonly file: LineWriter;
  private readonly origins = new Origins();
  private readonly processes = new Map<string, Process>();
  /** By board: what its flash chip is doing. */
  private readonly operations = new Map<string, EventOf<'flash.start'>>();
  private readonly outside: Process;
  private readonly consoles = new ConsoleLines(({ board, time, text }) =>
    this.mark(this.device(board, 'console'), time, text),
  );
  private separator = '';
  private lastId = 0;
  private lastFlow = 0;
  private now = 0;

  constructor(path: string, { name, network, seed, boards }: TraceHeader) {
    this.file = new LineWriter(path);
    this.file.writeLine(`{"otherData":${JSON.stringify({ name, network, seed })},"traceEvents":[`);
    for (const board of boards) this.processes.set(board.name, this.addProcess(board.name));
    this.outside = this.addProcess('outside');
  }

  observe(event: TraceEvent): void {
    this.now = event.time;
    this.origins.observe(event);
    this.consoles.observe(event);
    switch (event.type) {
      case 'task.run':
        return this.beginStay(this.task(event));
      case 'task.stop':
      case 'task.exit':
        return this.endStay(this.task(event));
      case 'syscall':
        return this.mark(this.task(event), event.time, event.call, { fd: event.fd });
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
    const { board, time } = event;
    switch (event.type) {
      case 'irq':
        return this.mark(this.device(board, 'interrupts'), time, event.device, { line: event.line });
      case 'net.drop':
      case 'net.stall':
      case 'serial.drop':
        return this.mark(this.device(board, 'faults'), time, `${event.type}: ${event.reason}`, event);
      case 'link':
        return this.mark(this.device(board, 'faults'), time, `link to ${event.peer} ${event.state}`, event);
      case 'power':
        for (const track of this.processes.get(board)?.tracks.values() ?? []) this.endStay(track);
        return this.mark(this.device(board, 'power'), time, `power ${event.state}`);
      case 'flash.start':
        return void this.operations.set(board, event);
      case 'flash.done':
      case 'flash.torn':
        return this.endOperation(board);
    }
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
    const track = this.task(event);
    const ready = this.origins.of(event);
    this.mark(track, event.time, `select: ${event.reason}`, { id: event.id, waited: event.waited, ready });
    for (const { kind, origin, latency } of ready) {
      if (!origin || latency === undefined) continue;
      const flow = { name: kind, cat: 'wake', id: ++this.lastFlow };
      this.emit('s', this.trackOfOrigin(origin), fromMillis(origin.time) + 0.5, flow);
      this.emit('f', track, fromMillis(event.time) + 0.5, { ...flow, bp: 'e' });
    }
  }

  /** An origin that is no task's call gets a slice of its own for the flow to leave from. */
  private trackOfOrigin(origin: Origin): Track {
    if (origin.type === 'syscall') return this.task(origin);
    const track = this.device(origin.board, 'origins');
    this.emit('X', track, fromMillis(origin.time), { name: origin.type, dur: 1, args: origin });
    return track;
  }

  private beginStay(track: Track): void {
    const start = fromMillis(this.now);
    if (track.stay?.end !== start) this.writeStay(track);
    track.stay = { start: track.stay?.start ?? start, end: undefined };
  }

  private endStay({ stay }: Track): void {
    if (stay) stay.end ??= fromMillis(this.now);
  }

  private writeStay(track: Track): void {
    if (!track.stay) return;
    const { start, end = fromMillis(this.now) } = track.stay;
    track.stay = undefined;
    this.emit('X', track, start, { name: track.name, cat: 'task', dur: end - start + 1 });
  }

  private task({ board, task = '' }: Pick<Origin, 'board' | 'task'>): Track {
    return this.track(board, task);
  }

  private device(board: string, name: string): Track {
    return this.track(board, `[${name}]`);
  }

  private track(board: string, name: string): Track {
    const { pid, tracks } = this.processes.get(board) ?? this.outside;
    const known = tracks.get(name);
    if (known) return known;
    for (const oldest of tracks.values()) {
      if (tracks.size < MOST_TRACKS) break;
      if (oldest.stay && oldest.stay.end === undefined) continue;
      this.writeStay(oldest);
      tracks.delete(oldest.name);
    }
    const track: Track = { pid, tid: ++this.lastId, name, stay: undefined };
    tracks.set(name, track);
    this.emit('M', track, 0, { name: 'thread_name', args: { name } });
    return track;
  }

  private addProcess(name: string): Process {
    const pid = ++this.lastId;
    this.emit('M', { pid, tid: 0 }, 0, { name: 'process_name', args: { name } });
    return { pid, tracks: new Map() };
  }

  private mark(track: Track, time: number, name: string, args?: object): void {
    this.emit('i', track, fromMillis(time), { name, s: 't', args });
  }

  private emit(phase: string, { pid, tid }: Pick<Track, 'pid' | 'tid'>, ts: number, fields: object): void {
    const rest = JSON.stringify(fields).slice(1);
    this.file.writeLine(`${this.separator}{"ph":"${phase}","pid":${pid},"tid":${tid},"ts":${ts},${rest}`);
    this.separator = ',';
  }
}
