import type { TraceEvent } from '../trace/events.js';
import type { TraceHeader } from '../trace/header.js';
import type { Forgotten } from './history.js';

/** What a page starts from. A report holds one; it is always read by the script that it was written with. */
export interface Snapshot {
  header: TraceHeader;
  forgotten: Forgotten;
  events: TraceEvent[];
}

/** A cable's ends are named like `hub/tty1`. One port as both ends is a station of a bus. */
export type UiCommand =
  | { do: 'cut' | 'heal'; between: [string, string] }
  | { do: 'power-off' | 'power-on'; board: string }
  | { do: 'type'; board: string; text: string };

/** The page answers each `snapshot` and `events` with `more`, and gets nothing further until it has. */
export type PageMessage = UiCommand | { do: 'more' };

interface Progress {
  /** More events are waiting. */
  behind: boolean;
  /** If not: the run's time, which may be past its last event. */
  time?: number | undefined;
}

export type ServerMessage =
  /** Comes first, and again if the page falls so far behind that events are missed. */
  | ({ type: 'snapshot' } & Progress & Snapshot)
  | ({ type: 'events'; events: TraceEvent[] } & Progress)
  | { type: 'refused'; reason: string };

/** How many of the latest events the server keeps, and a live page at least. */
export const LIVE_EVENTS = 150_000;

/** The most characters in one `type` command. */
export const MAX_TYPED = 4096;

/** The WebSocket close code which says that the run is over and all of it was sent. */
export const RUN_ENDED = 1000;
