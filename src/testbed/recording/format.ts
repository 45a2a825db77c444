import { crc32 } from 'node:zlib';
import type { TraceEvent } from '../../kernel/trace/events.js';
import type { RunEnd } from '../run.js';
import type { Overrides } from '../launch.js';
import type { Simulation } from '../simulation.js';

export const RECORDING_FORMAT = 'qplus-recording';
export const RECORDING_VERSION = 1;

export interface RecordingHeader {
  type: 'header';
  format: typeof RECORDING_FORMAT;
  version: number;
  name: string;
  /** What the command line changed in the topology. A replay changes it in the same way. */
  overrides: Overrides;
}

/** Something that came through the host door. `data` is its bytes in Base64. */
export interface InputLine {
  type: 'input';
  time: number;
  channel: string;
  input: object;
  data?: string | undefined;
}

/** The checksum of what a board sent in the `net.send` with that id, since events hold no payloads. */
export interface PayloadLine {
  type: 'payload';
  of: number;
  crc32: number;
}

export interface EndLine {
  type: 'end';
  time: number;
  reason: RunEnd | 'failed';
}

/** What a run does, as opposed to what is done to it. A replay must do the same. */
export type Outcome = TraceEvent | PayloadLine;

export type RecordingLine = InputLine | Outcome | EndLine;

/** Gives `listener` every event, each `net.send` with a payload being followed by its checksum. */
export function watchOutcomes({ events, network }: Simulation, listener: (outcome: Outcome) => void): void {
  const checksums = new Map<number | undefined, number>();
  network.onSend = ({ cause, data }) => data.length > 0 && checksums.set(cause, crc32(data));
  events.listen((event) => {
    listener(event);
    const checksum = checksums.get(event.id);
    if (checksums.delete(event.id)) listener({ type: 'payload', of: event.id, crc32: checksum ?? 0 });
  });
}
