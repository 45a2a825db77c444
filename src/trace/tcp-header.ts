import type { Micros } from '../common/time.js';
import type { NetSendEvent } from './events.js';

/** Offsets in a stream, which starts at 0 and counts its FIN as a byte. `end` is just past it. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

/** What a segment says of itself. The stack writes and reads it, and a pcap file shows it. */
export interface TcpHeader {
  readonly offset: number;
  /** The timestamps: when it left, and when the segment that it answers did. */
  readonly sentAt: Micros;
  readonly echo: Micros | undefined;
  /** What has arrived beyond a hole, the latest first. */
  readonly sacks: readonly Range[];
  /** What has just arrived a second time. */
  readonly duplicate?: Range | undefined;
  /** Nothing more was waiting to be sent. */
  readonly isPush?: boolean;
  readonly repeat?: NetSendEvent['repeat'];
}
