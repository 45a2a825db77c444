import * as z from 'zod';
import { unless } from '../common/errors.js';
import { port } from '../common/quantities.js';
import { COMMAND, escapeData, OPTION, Telnet } from '../common/telnet.js';
import { F_SETFL, O_NONBLOCK, type Op, type Sys, type Task } from '../kernel/api.js';
import { builtIn, type BuiltIn } from './built-in.js';
import { isDisconnection, isShortage, listenForEver, makeInteractive } from './connections.js';
import { Outbox, unflushed } from './outbox.js';
import { runShell } from './shell/shell.js';

const CHUNK_SIZE = 4096;
/** A client that has finished sending still gets its commands' output, until they have been quiet this long. */
const LINGER_MS = 2000;
const CTRL_D = 0x04;

/** Telnet's commands as the terminal's keys. */
const KEYS: ReadonlyMap<number, number> = new Map([
  [COMMAND.interrupt, 0x03],
  [COMMAND.endOfFile, CTRL_D],
  [COMMAND.eraseLine, 0x15],
  [COMMAND.eraseCharacter, 0x7f],
]);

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

/** Carries one Telnet connection to and from the master of a virtual terminal. */
class TelnetSession {
  private readonly telnet = new Telnet(
    [OPTION.binary, OPTION.echo, OPTION.suppressGoAhead],
    [OPTION.binary, OPTION.suppressGoAhead],
    'text',
  );
  private readonly toClient: Outbox;
  private readonly toTerminal: Outbox;
  private isEchoing = false;
  private clientHasEnded = false;

  constructor(
    private readonly sys: Sys,
    private readonly socket: number,
    private readonly master: number,
  ) {
    this.toClient = new Outbox(socket);
    this.toTerminal = new Outbox(master);
  }

  /** The terminal echoes only once the client has agreed not to, so `nc` shows nothing twice. */
  *open(): Op<void> {
    const { sys, socket, master } = this;
    yield* sys.tcsetattr(master, { echo: false });
    yield* sys.write(socket, this.telnet.propose([OPTION.echo, OPTION.suppressGoAhead], []));
    yield* sys.fcntl(socket, F_SETFL, O_NONBLOCK);
    yield* sys.fcntl(master, F_SETFL, O_NONBLOCK);
  }

  /** Returns once the slave is closed and its output sent, or the client has finished. Throws if the connection breaks. */
  *run(): Op<void> {
    const { sys, socket, master, toClient, toTerminal } = this;
    for (;;) {
      const read = toClient.isEmpty ? [master] : [];
      if (toClient.isEmpty && toTerminal.isEmpty && !this.clientHasEnded) read.push(socket);
      const timeout = this.clientHasEnded && toClient.isEmpty ? LINGER_MS : undefined;
      const ready = yield* sys.select({ read, write: unflushed(toClient, toTerminal), timeout });
      if (ready.read.length + ready.write.length === 0) return;
      if (ready.read.includes(master) && !(yield* this.readTerminal())) return;
      if (ready.read.includes(socket)) yield* this.readClient();
      yield* toClient.flush(sys);
      // Once the slave is closed, keys may be refused, while its last output is still to be sent.
      yield* unless(toTerminal.flush(sys), 'EIO');
    }
  }

  /** False when the slave is closed and nothing is left. */
  private *readTerminal(): Op<boolean> {
    const output = yield* unless(this.sys.read(this.master, CHUNK_SIZE), 'EIO');
    if (output) this.toClient.add(escapeData(output));
    return output !== undefined;
  }

  private *readClient(): Op<void> {
    const chunk = yield* this.sys.read(this.socket, CHUNK_SIZE);
    this.clientHasEnded = chunk.length === 0;
    // An unfinished last line takes two to end, one in the terminal and one in the shell.
    if (this.clientHasEnded) this.toTerminal.add(Buffer.alloc(3, CTRL_D));
    for (const message of this.telnet.receive(chunk)) {
      const key = message.type === 'command' ? KEYS.get(message.command) : undefined;
      if (key !== undefined) this.toTerminal.add(Buffer.of(key));
      else if (message.type === 'reply') this.toClient.add(message.data);
      else if (message.type === 'data') this.toTerminal.add(message.data);
    }
    if (this.isEchoing === this.telnet.weUse(OPTION.echo)) return;
    this.isEchoing = !this.isEchoing;
    yield* this.sys.tcsetattr(this.master, { echo: this.isEchoing });
  }
}
