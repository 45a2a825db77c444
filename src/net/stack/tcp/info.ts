import { toMillis, type Micros } from '../../../common/time.js';
import type { TcpInfo } from '../../../kernel/hal/network.js';
import type { TcpConnection } from './connection.js';
import { FIRST_WINDOW } from './sender/cubic.js';

/** Linux gives these for a socket that has no connection, and keeps a segment on loopback within half of the first window. */
const [LEAST_SEGMENT, FIRST_RETRY, LOOPBACK_SEGMENT] = [536, 1000, 32_741];

export const segmentSizeOf = ({ largestSegment }: TcpConnection): number =>
  Math.min(largestSegment, LOOPBACK_SEGMENT);

/** `TCP_INFO`. */
export function infoOf(state: string, connection: TcpConnection | undefined): TcpInfo {
  const {
    roundTrip,
    scoreboard,
    congestion,
    doublings = 0,
    retransmitted = 0,
    lastAddedAt,
    timeout,
  } = connection?.sender ?? {};
  const since = (time: Micros | undefined): number =>
    connection ? toMillis(connection.clock.now - (time ?? connection.openedAt)) : 0;
  return {
    state,
    congestion: congestion?.state ?? 'open',
    timeouts: doublings,
    retryTime: timeout === undefined ? FIRST_RETRY : toMillis(timeout),
    roundTrip: toMillis(roundTrip?.smoothed ?? 0),
    roundTripDeviation: toMillis(roundTrip?.deviation ?? 0),
    segmentSize: connection?.phase === 'open' ? segmentSizeOf(connection) : LEAST_SEGMENT,
    unacknowledged: scoreboard?.unacknowledged ?? 0,
    lost: scoreboard?.lost ?? 0,
    window: congestion?.cubic.window ?? FIRST_WINDOW,
    threshold: congestion?.cubic.threshold ?? Infinity,
    retransmitted,
    sinceDataSent: since(lastAddedAt),
    sinceDataReceived: since(connection?.lastDataAt),
    sinceHeard: since(connection?.lastHeardAt),
  };
}
