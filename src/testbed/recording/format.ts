import { crc32 } from 'node:zlib';
import type { Overrides } from '../../topology/load.js';
import type { EventOf, TraceEvent } from '../../trace/events.js';
import type { RunEnd } from '../session/run.js';
import type { Simulation } from '../simulation.js';

export const RECORDING_FORMAT = 'qplus-recording';
export const RECORDING_VERSION = 1;

export interface RecordingHeader {
  type: 'header';
  format: typeof RECORDING_FORMAT;
  version: number;
  /** The build that made it, which alone is sure to repeat its events. Release 0.1 does not say. */
  release?: string | undefined;
  name: string;
  /** The path of the topology's file, from the recording's folder. Release 0.1 does not say. */
  topology?: string | undefined;
  /** What the command line changed in the topology. A replay changes it in the same way. */
  overrides: Overrides;
  /** On the host network: the date at the start, in milliseconds since 1970. */
  date?: number | undefined;
}

/** Something that came through the host door. `data` is its bytes in Base64. */
export interface InputLine {
  type: 'input';
  time: number;
  channel: string;
  input: object;
  data?: string | undefined;
}

export interface EndLine {
  type: 'end';
  time: number;
  reason: RunEnd | 'failed';
}

/**
 * What a replay is checked by: the events that show a run's behaviour, with these of their fields. Ids are left out,
 * since a `console.log` that is added takes one.
 */
const CHECKED = {
  syscall: ['task', 'call', 'fd'],
  'select.wake': ['task', 'reason', 'ready'],
  'task.exit': ['task', 'outcome'],
  console: ['text'],
  power: ['state'],
  link: ['peer', 'state'],
  stimulus: ['line'],
  'net.send': ['kind', 'from', 'to', 'bytes'],
  'net.deliver': ['kind', 'from', 'to', 'bytes'],
  'net.drop': ['kind', 'from', 'to', 'reason'],
  'serial.receive': ['port', 'bytes'],
  'flash.done': ['operation', 'offset', 'bytes'],
} as const satisfies { [Type in TraceEvent['type']]?: readonly (keyof EventOf<Type>)[] };

/** Something that a run did, as opposed to what was done to it. */
export interface Outcome {
  type: keyof typeof CHECKED;
  time: number;
  board: string;
  task?: string;
  call?: string;
  /** Of a `net.send`'s payload, which events do not hold. */
  crc32?: number | undefined;
}

export type RecordingLine = InputLine | Outcome | EndLine;

export function watchOutcomes({ events, network }: Simulation, listener: (outcome: Outcome) => void): void {
  const checksums = new Map<number | undefined, number>();
  network.onSend = ({ cause, data }) => data.length > 0 && checksums.set(cause, crc32(data));
  events.listen((event) => {
    // So a `console.log` can be added to a program to look into a run that was recorded without it.
    if (!(event.type in CHECKED) || (event.type === 'console' && event.logged)) return;
    const { time, board, id } = event;
    const type = event.type as Outcome['type'];
    const fields = CHECKED[type].map((key) => [key, event[key as keyof TraceEvent]] as const);
    listener({ type, time, board, ...Object.fromEntries(fields), crc32: checksums.get(id) });
    checksums.delete(id);
  });
}
