import { AF_INET, SOCK_STREAM } from 'qplus-testbed';
import { bedOf, record } from './beds.js';

/** A virtual testbed whose board `a` is built from `spec`, with its trace so far in `events`. */
export async function boot(spec = {}, rest = {}, { traced = true, ...options } = {}) {
  const bed = await bedOf({ ...rest, boards: { a: spec, ...rest.boards } }, options);
  const events = traced ? record(bed) : [];
  const board = bed.board('a');
  return { bed, board, events, exec: (program, options) => board.exec(program, options) };
}

/** Runs one program on a fresh board. */
export async function run(program, spec = {}) {
  return (await boot(spec, {}, { traced: false })).exec(program);
}

/** Runs a call, and gives the name of its error or else its result. */
export function* attempt(call) {
  try {
    return yield* call;
  } catch (error) {
    if (error.code === undefined) throw error;
    return error.code;
  }
}

/** Starts a task above the caller, so it has blocked or ended by the time this returns. Errors become its result. */
export function start(sys, call, options = {}) {
  return sys.spawn(() => attempt(call()), { priority: 50, name: 'other', ...options });
}

/** From an event back to the start of its chain. */
export function chainOf(events, event) {
  const cause = events.find(({ id }) => id === event.cause);
  return [event, ...(cause ? chainOf(events, cause) : [])];
}

/** The chain behind the latest select, as `type` or `syscall name`. */
export function lastWake(events) {
  const wake = events.findLast(({ type }) => type === 'select.wake');
  return chainOf(events, wake).map(({ type, call }) => (call ? `${type} ${call}` : type));
}

/** Both ends of a TCP connection within the board. */
export function* tcpPair(sys) {
  const listener = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.listen(listener, 1);
  const client = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.connect(client, { address: '127.0.0.1', port: (yield* sys.getsockname(listener)).port });
  const { fd } = yield* sys.accept(listener);
  yield* sys.close(listener);
  return [client, fd];
}
