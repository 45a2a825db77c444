import * as q from 'qplus-testbed';
import { beforeAll, describe, expect, test } from 'vitest';
import { POSIX_ERRORS } from '../../src/common/posix-errors.js';
import { BUILD_TIME, compileFixtures } from '../support/c.js';
import { NETWORKS } from '../support/beds.js';
import { casesFor, NOT_OPEN, portOf, runCase } from '../support/linux-cases.js';

// The recorded scripts again, with each call made by fixtures/c/on-board/calls.c.

let program;
beforeAll(async () => void (program = await compileFixtures('on-board')), BUILD_TIME);

const errorNamed = (number) =>
  Object.keys(POSIX_ERRORS).find((name) => POSIX_ERRORS[name][0] === number) ?? null;

function* startProgram(sys) {
  const [[requests, asking], [hearing, answers]] = [yield* sys.pipe(), yield* sys.pipe()];
  yield* sys.spawn(program, { args: { argv: ['calls', requests, answers] } });
  return { asking, hearing };
}

function callsInC(sys, fds) {
  const fd = (name) => fds.get(name) ?? NOT_OPEN;

  function* call(words, convert = () => undefined, payload = '') {
    if (!fds.has(program)) fds.set(program, yield* startProgram(sys));
    const { asking, hearing } = fds.get(program);
    const head = [0, 1, 2, 3].map((index) => `${words[index] ?? 0}\0`).join('');
    yield* sys.write(
      asking,
      Buffer.concat([Buffer.from(`${head}${payload.length}\0`), Buffer.from(payload, 'latin1')]),
    );
    let answer = '';
    const parts = () => /^(\S+) (\d+) (\d+) (\d+)\n(.*)$/s.exec(answer) ?? [];
    while (parts()[5]?.length !== Number(parts()[4]))
      answer += (yield* sys.read(hearing, 65_536)).toString('latin1');
    const [, result, error, port, , text] = parts();
    if (error !== '0') throw { code: errorNamed(Number(error)) };
    return convert({ result: Number(result), port: Number(port), text });
  }

  const count = ({ result }) => result;
  const text = ({ text }) => text;
  const keep =
    (name) =>
    ({ result }) =>
      void fds.set(name, result);
  const flagsOf = (flags) => flags.split('|').reduce((all, flag) => all | q[flag], 0);
  const onPaths = ['remove', 'rename', 'mkdir', 'rmdir'].map((name) => [
    name,
    (...paths) => call([name, ...paths]),
  ]);
  return {
    ...Object.fromEntries(onPaths),
    open: (name, path, flags) => call(['open', path, flagsOf(flags)], keep(name)),
    close: (name) => call(['close', fd(name)], () => void fds.delete(name)),
    read: (name, max) => call(['read', fd(name), max], text),
    write: (name, data) => call(['write', fd(name)], count, String(data)),
    lseek: (name, offset, whence) => call(['lseek', fd(name), offset, q[whence]], count),
    ftruncate: (name, size) => call(['ftruncate', fd(name), size]),
    readdir: (path) =>
      call(['readdir', path], ({ text }) =>
        Buffer.from(text, 'latin1').toString().split('/').slice(2, -1).sort(),
      ),
    stat: (path) => call(['stat', path], ({ result, port: isFolder }) => (isFolder ? 'directory' : result)),
    fionread: (name) => call(['fionread', fd(name)], count),
    readable: (name) => call(['ready', fd(name), 1], ({ result }) => result > 0),
    writable: (name) => call(['ready', fd(name), 2], ({ result }) => result > 0),
    ready: (name) => call(['ready', fd(name), 3], ({ result }) => ['', 'r', 'w', 'rw'][result]),
    pipe: (reader, writer) =>
      call(['pipe'], ({ result, port }) => void fds.set(reader, result).set(writer, port)),
    socket: (name, type) => call(['socket', q[type]], keep(name)),
    accept: (name, listener) => call(['accept', fd(listener)], keep(name)),
    bind: (name, port) => call(['bind', fd(name), port]),
    listen: (name) => call(['listen', fd(name)]),
    connect: (name, to) => call(['connect', fd(name), ...to.split(':')]),
    send: (name, data) => call(['send', fd(name)], count, String(data)),
    sendto: (name, data, to) => call(['sendto', fd(name), ...to.split(':')], count, String(data)),
    sendsize: (name, size, to) => call(['sendto', fd(name), ...to.split(':')], count, '\0'.repeat(size)),
    recv: (name, max) => call(['recv', fd(name), max], text),
    peek: (name, max) => call(['recv', fd(name), max, q.MSG_PEEK], text),
    recvfrom: (name, max) => call(['recvfrom', fd(name), max], (answer) => [answer.text, portOf(answer)]),
    shutdown: (name, how) => call(['shutdown', fd(name), q[how]]),
    getsockname: (name) => call(['getsockname', fd(name)], portOf),
    getpeername: (name) => call(['getpeername', fd(name)], portOf),
    soerror: (name) => call(['soerror', fd(name)], ({ result }) => errorNamed(result)),
  };
}

describe.each(NETWORKS)('C is answered as on Linux, on the %s network', (network) => {
  test.concurrent.each(casesFor(network).map((script) => [script.name, script]))(
    '%s',
    async (_name, script) => {
      const { linux, boards } = await runCase(script, network, callsInC);
      expect(boards).toEqual(linux);
    },
  );
});
