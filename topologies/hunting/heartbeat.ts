import { AF_INET, SOCK_DGRAM, type Check, type Op, type Sys } from 'qplus-testbed';

// Two controllers share a pump, and must never both drive it. The standby takes over when the primary's beats stop.
// By then the primary has let go, since its lease is shorter than the standby's patience.

const PORT = 7000;
const BEAT_MS = 100;
const LEASE_MS = 350;
const PATIENCE_MS = 500;

/** What the standby reports. `lastBeat` is the primary's own time, from the latest beat that has arrived. */
interface Status {
  drives: boolean;
  lastBeat: number;
}

/** The bug: because it hears the standby, it believes that the standby hears it. */
export function trustingPrimary(sys: Sys): Op<void> {
  return primary(sys, () => Date.now());
}

export function carefulPrimary(sys: Sys): Op<void> {
  return primary(sys, ({ lastBeat }) => lastBeat);
}

function* primary(sys: Sys, leaseStart: (status: Status) => number): Op<void> {
  let leaseEnd = 0;
  yield* control(sys, 'standby', {
    say: () => Date.now(),
    hear: (status: Status) => (leaseEnd = status.drives ? 0 : leaseStart(status) + LEASE_MS),
    drives: () => Date.now() < leaseEnd,
  });
}

export function* standby(sys: Sys): Op<void> {
  let [lastBeat, heardAt] = [0, Date.now()];
  const drives = (): boolean => Date.now() >= heardAt + PATIENCE_MS;
  yield* control(sys, 'primary', {
    say: (): Status => ({ drives: drives(), lastBeat }),
    hear: (beat: number) => ([lastBeat, heardAt] = [beat, Date.now()]),
    drives,
  });
}

export function oneDriver(): Check {
  let driver: string | undefined;
  return {
    line({ board, text }) {
      if (text === 'lets go') driver = undefined;
      if (text !== 'drives the pump') return;
      if (driver) throw new Error(`${board} drives the pump while ${driver} does`);
      driver = board;
    },
  };
}

interface Role<Heard> {
  say(): unknown;
  hear(message: Heard): void;
  drives(): boolean;
}

function* control<Heard>(sys: Sys, peer: string, role: Role<Heard>): Op<void> {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.bind(fd, { port: PORT });
  let [isDriving, nextBeat] = [false, Date.now()];
  for (;;) {
    const { read } = yield* sys.select({ read: [fd], timeout: Math.max(0, nextBeat - Date.now()) });
    if (read.length > 0) role.hear(JSON.parse(String(yield* sys.recv(fd, 100))) as Heard);
    if (role.drives() !== isDriving) {
      isDriving = !isDriving;
      yield* sys.print(isDriving ? 'drives the pump' : 'lets go');
    }
    if (Date.now() < nextBeat) continue;
    yield* sys.sendto(fd, JSON.stringify(role.say()), { address: peer, port: PORT });
    nextBeat += BEAT_MS;
  }
}
