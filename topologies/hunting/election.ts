import { AF_INET, isErrno, O_RDONLY, SOCK_DGRAM, type Check, type Op, type Sys } from 'qplus-testbed';

// Raft's election. A node gives one vote in each term, and a majority makes a leader, so no term has two.

const PORT = 7000;
const HEARTBEAT_MS = 100;

interface Message {
  kind: 'ask' | 'vote' | 'lead';
  term: number;
  from: string;
}

interface Ballot {
  term: number;
  votedFor?: string;
}

interface Args {
  nodes: string[];
}

/** The bug: it keeps its term through a reboot, but not its vote. */
export function forgetful(sys: Sys, { nodes }: Args): Op<void> {
  return elect(sys, nodes, ({ term }) => ({ term }));
}

export function faithful(sys: Sys, { nodes }: Args): Op<void> {
  return elect(sys, nodes, (ballot) => ballot);
}

export function oneLeader(): Check {
  const leaders = new Map<string, string>();
  return {
    line({ board, text }) {
      const [, term] = /^leads term (\d+)/.exec(text) ?? [];
      if (term === undefined) return;
      const other = leaders.get(term) ?? board;
      if (other !== board) throw new Error(`${other} and ${board} both lead term ${term}`);
      leaders.set(term, board);
    },
  };
}

function* elect(sys: Sys, nodes: string[], toKeep: (ballot: Ballot) => Ballot): Op<void> {
  const me = sys.board;
  const others = nodes.filter((name) => name !== me);
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.bind(fd, { port: PORT });
  let ballot = yield* load(sys);
  let votes = new Set<string>();
  const isLeader = (): boolean => votes.size > nodes.length / 2;
  const patience = (): number => Date.now() + (isLeader() ? HEARTBEAT_MS : 300 + Math.random() * 300);
  let deadline = patience();

  function* send(kind: Message['kind'], to: string[]): Op<void> {
    const text = JSON.stringify({ kind, term: ballot.term, from: me });
    for (const address of to) yield* sys.sendto(fd, text, { address, port: PORT });
    deadline = patience();
  }

  function* decide(term: number, votedFor?: string): Op<void> {
    ballot = { term, votedFor };
    votes = new Set(votedFor === me ? [me] : []);
    yield* save(sys, toKeep(ballot));
  }

  for (;;) {
    const { read } = yield* sys.select({ read: [fd], timeout: Math.max(0, deadline - Date.now()) });
    if (read.length === 0) {
      if (!isLeader()) yield* decide(ballot.term + 1, me);
      yield* send(isLeader() ? 'lead' : 'ask', others);
      continue;
    }
    const { kind, term, from } = JSON.parse(String(yield* sys.recv(fd, 100))) as Message;
    if (term < ballot.term) continue;
    if (kind === 'ask' && (term > ballot.term || (ballot.votedFor ?? from) === from)) {
      yield* decide(term, from);
      yield* send('vote', [from]);
    } else if (kind === 'lead') {
      if (term > ballot.term) yield* decide(term);
      deadline = patience();
    } else if (kind === 'vote' && votes.has(me) && !isLeader()) {
      votes.add(from);
      if (!isLeader()) continue;
      yield* sys.print(`leads term ${term}`);
      yield* send('lead', others);
    }
  }
}

function* load(sys: Sys): Op<Ballot> {
  try {
    const fd = yield* sys.open('/flash/ballot', O_RDONLY);
    const text = String(yield* sys.read(fd, 100));
    yield* sys.close(fd);
    return JSON.parse(text) as Ballot;
  } catch (error) {
    if (isErrno(error, 'ENOENT')) return { term: 0 };
    throw error;
  }
}

function* save(sys: Sys, ballot: Ballot): Op<void> {
  const fd = yield* sys.creat('/flash/ballot.new');
  yield* sys.write(fd, JSON.stringify(ballot));
  yield* sys.close(fd);
  yield* sys.rename('/flash/ballot.new', '/flash/ballot');
}
