import { AF_INET, SOCK_DGRAM, type Op, type Sys } from 'qplus-testbed';

// Stop and wait: a command is its number, and so is its acknowledgement.

const PORT = 6000;
const RETRY_MS = 53;

interface Args {
  to: string;
  steps: number;
}

/**
 * The bug: when an acknowledgement is only late, the retry earns a second one. This remote takes that one for the next
 * command's, so if the next command is lost, it is never sent again.
 */
export function trustingRemote(sys: Sys, args: Args): Op<void> {
  return sendSteps(sys, args, () => true);
}

export function carefulRemote(sys: Sys, args: Args): Op<void> {
  return sendSteps(sys, args, (acknowledged, step) => acknowledged === step);
}

function* sendSteps(
  sys: Sys,
  { to, steps }: Args,
  accepts: (acknowledged: number, step: number) => boolean,
): Op<void> {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.connect(fd, { address: to, port: PORT });
  for (let step = 1; step <= steps; step++) {
    yield* sys.send(fd, String(step));
    for (;;) {
      const { read } = yield* sys.select({ read: [fd], timeout: RETRY_MS });
      if (read.length === 0) yield* sys.send(fd, String(step));
      else if (accepts(Number(yield* sys.recv(fd, 16)), step)) break;
    }
  }
  yield* sys.print(`all ${steps} steps acknowledged`);
}

/** Moves once for each command, however often it comes. */
export function* blinds(sys: Sys): Op<void> {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.bind(fd, { port: PORT });
  const done = new Set<number>();
  for (;;) {
    const { data, from } = yield* sys.recvfrom(fd, 16);
    const step = Number(data);
    if (!done.has(step)) yield* sys.print(`moved for step ${step}`);
    done.add(step);
    yield* sys.sendto(fd, data, from);
  }
}
