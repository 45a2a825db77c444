import * as z from 'zod';
import { port } from '../../common/quantities.js';
import type { Op, Sys, Task } from '../../kernel/api.js';
import { builtIn, type BuiltIn } from '../built-in.js';
import { isDisconnection, isShortage, listenForEver, makeInteractive } from '../connections.js';
import { runShell } from '../shell/session.js';
import { unless } from '../unless.js';
import { TelnetSession } from './session.js';

type Programs = ReadonlyMap<string, BuiltIn>;

const options = z.strictObject({ port: port.default(23).describe('the TCP port to listen on') });

/** `programs` are those that its shells can run. */
export function telnetd(programs: Programs): BuiltIn<z.output<typeof options>> {
  return builtIn(
    'serves the shell over Telnet, on a virtual terminal for each client',
    options,
    ['pty', 'socket'],
    (sys, given) => listenForEver(sys, given.port, (listener) => admit(sys, listener, programs)),
  );
}

function* admit(sys: Sys, listener: number, programs: Programs): Op<void> {
  const { fd } = yield* sys.accept(listener);
  let isServed = false;
  try {
    const { priority } = yield* sys.self();
    yield* sys.spawn(() => serve(sys, fd, programs), { name: 'telnet', priority });
    isServed = true;
  } finally {
    if (!isServed) yield* sys.close(fd);
  }
}

function* serve(sys: Sys, socket: number, programs: Programs): Op<void> {
  try {
    yield* makeInteractive(sys, socket);
    yield* logInOrRefuse(sys, socket, programs);
  } catch (error) {
    if (!isDisconnection(error)) throw error;
  } finally {
    yield* sys.close(socket);
  }
}

function* logInOrRefuse(sys: Sys, socket: number, programs: Programs): Op<void> {
  try {
    yield* logIn(sys, socket, programs);
  } catch (error) {
    if (!isShortage(error)) throw error;
    yield* sys.write(socket, `telnetd: no room for another session: ${error.message}\r\n`);
  }
}

function* logIn(sys: Sys, socket: number, programs: Programs): Op<void> {
  const [master, slave] = yield* sys.openpty();
  let shell: Task | undefined;
  let shellClosesSlave = false;
  function* login(): Op<void> {
    try {
      yield* runShell(sys, { input: slave, output: slave }, programs);
    } finally {
      shellClosesSlave = true;
      yield* sys.close(slave);
    }
  }
  try {
    const session = new TelnetSession(sys, socket, master);
    yield* session.open();
    shell = yield* sys.spawn(login, { name: 'shell', priority: (yield* sys.self()).priority });
    yield* session.run();
  } finally {
    if (shell && !shellClosesSlave) yield* end(sys, shell);
    // A shell that was killed before it started has run no `finally` block.
    if (!shellClosesSlave) yield* sys.close(slave);
    yield* sys.close(master);
  }
}

function* end(sys: Sys, task: Task): Op<void> {
  yield* sys.kill(task);
  yield* unless(sys.join(task), 'ECANCELED');
}
