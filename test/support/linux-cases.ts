import { readdirSync, readFileSync } from 'node:fs';
import * as q from 'qplus-testbed';

// Runs call scripts that were recorded on Linux; test/fixtures/linux/README.md gives their format.

export const NOT_OPEN = 60;
const bytes = (text) => Buffer.from(String(text), 'latin1');
const text = (data) => data.toString('latin1');
export const portOf = ({ port }) => (port < 10000 ? port : 'ephemeral');
const endpoint = (to) => ({ address: to.split(':')[0], port: Number(to.split(':')[1]) });

function callsOf(sys, fds) {
  const fd = (name) => fds.get(name) ?? NOT_OPEN;
  function* keepNonBlocking(name, opened) {
    fds.set(name, opened);
    yield* sys.fcntl(opened, q.F_SETFL, q.O_NONBLOCK);
  }
  function* isReady(set, name) {
    return (yield* sys.select({ [set]: [fd(name)], timeout: 0 }))[set].length > 0;
  }
  function* then(op, convert) {
    return convert(yield* op);
  }
  return {
    open: (name, path, flags) =>
      then(
        sys.open(
          path,
          flags.split('|').reduce((all, flag) => all | q[flag], 0),
        ),
        (it) => void fds.set(name, it),
      ),
    close: (name) => then(sys.close(fd(name)), () => void fds.delete(name)),
    read: (name, count) => then(sys.read(fd(name), count), text),
    write: (name, data) => sys.write(fd(name), bytes(data)),
    lseek: (name, offset, whence) => sys.lseek(fd(name), offset, q[whence]),
    ftruncate: (name, size) => sys.ftruncate(fd(name), size),
    remove: (path) => sys.remove(path),
    rename: (from, to) => sys.rename(from, to),
    mkdir: (path) => sys.mkdir(path),
    rmdir: (path) => sys.rmdir(path),
    readdir: (path) => then(sys.readdir(path), (names) => names.sort()),
    stat: (path) => then(sys.stat(path), ({ type, size }) => (type === 'directory' ? type : size)),
    fionread: (name) => sys.ioctl(fd(name), q.FIONREAD),
    readable: (name) => isReady('read', name),
    writable: (name) => isReady('write', name),
    *ready(name) {
      const { read, write } = yield* sys.select({ read: [fd(name)], write: [fd(name)], timeout: 0 });
      return 'r'.repeat(read.length) + 'w'.repeat(write.length);
    },
    *pipe(reader, writer) {
      const [readEnd, writeEnd] = yield* sys.pipe();
      yield* keepNonBlocking(reader, readEnd);
      yield* keepNonBlocking(writer, writeEnd);
    },
    *socket(name, type) {
      yield* keepNonBlocking(name, yield* sys.socket(q.AF_INET, q[type]));
    },
    *accept(name, listener) {
      yield* keepNonBlocking(name, (yield* sys.accept(fd(listener))).fd);
    },
    bind: (name, port) => sys.bind(fd(name), { port }),
    listen: (name) => sys.listen(fd(name), 8),
    connect: (name, to) => sys.connect(fd(name), endpoint(to)),
    send: (name, data) => sys.send(fd(name), bytes(data)),
    sendto: (name, data, to) => sys.sendto(fd(name), bytes(data), endpoint(to)),
    sendsize: (name, size, to) => sys.sendto(fd(name), Buffer.alloc(size), endpoint(to)),
    recv: (name, count) => then(sys.recv(fd(name), count), text),
    peek: (name, count) => then(sys.recv(fd(name), count, q.MSG_PEEK), text),
    recvfrom: (name, count) =>
      then(sys.recvfrom(fd(name), count), ({ data, from }) => [text(data), portOf(from)]),
    shutdown: (name, how) => sys.shutdown(fd(name), q[how]),
    getsockname: (name) => then(sys.getsockname(fd(name)), portOf),
    getpeername: (name) => then(sys.getpeername(fd(name)), portOf),
    soerror: (name) => sys.getsockopt(fd(name), q.SOL_SOCKET, q.SO_ERROR),
  };
}

const show = ({ on, call, args }, outcome) => `${on} ${call} ${args.join(' ')} -> ${JSON.stringify(outcome)}`;

/** The scripts with no socket are run on only one network. */
export function casesFor(network) {
  const folder = new URL('../fixtures/linux/', import.meta.url);
  return readdirSync(folder)
    .filter((file) => file.endsWith('.jsonl'))
    .flatMap((file) => readFileSync(new URL(file, folder), 'utf8').trim().split('\n'))
    .map((line) => JSON.parse(line))
    .filter(({ steps }) => network === 'virtual' || steps.some(({ call }) => call === 'socket'));
}

/** Gives what Linux answered and what the boards answer, a line a step. `calls` makes a board's calls. */
export async function runCase({ steps }, network, calls = callsOf) {
  const bed = await q.launch({ boards: { a: {}, b: {} } }, { network });
  const fds = { a: new Map(), b: new Map() };
  const [linux, boards] = [[], []];
  try {
    for (const step of steps) {
      const outcome = await bed
        .board(step.on)
        .exec((sys) => calls(sys, fds[step.on])[step.call](...step.args))
        .then(
          (value) => ({ gives: value ?? null }),
          (error) => ({ fails: error.code ?? error.stack }),
        );
      await bed.advance(1);
      linux.push(show(step, step.fails ? { fails: step.fails } : { gives: step.gives }));
      boards.push(show(step, outcome));
    }
  } finally {
    await bed.close();
  }
  return { linux, boards };
}
