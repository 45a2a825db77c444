import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { lstatSync, mkdirSync, readFileSync, readlinkSync, rmSync, statSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join, parse } from 'node:path';
import { fileURLToPath } from 'node:url';
import { unlessItFails } from '../../../common/errors.js';
import { hashOf } from '../../../common/hash.js';
import { packageFile } from '../../../common/package-files.js';
import type { Outcome } from '../llvm.js';
import { receive, send, STARTER_FD, type Answer, type Job } from './protocol.js';

const SERVER_FLAGS = [
  '--no-warnings',
  // Node's WASI can crash when it is called the fast way while memory grows.
  '--no-turbo-fast-api-calls',
  // Most of LLVM never runs, and little of it for long enough to be worth optimising.
  ...['--wasm-lazy-validation', '--wasm-tiering-budget=300000000'],
];
/** The system cuts a longer path of a socket short. */
const LONGEST_ADDRESS = 100;

/** A build's connection to the build server, which it starts if none is running. */
export class BuildClient {
  /** The hash of the code that does the jobs. */
  readonly identity: string;
  private readonly server = fileURLToPath(packageFile('dist/c/server.js'));
  private connection: Promise<Socket> | undefined = undefined;
  private readonly waiting = new Map<number, (answer: Answer | undefined) => void>();
  private sent = 0;

  constructor() {
    this.identity = hashOf(readFileSync(this.server), readFileSync(packageFile('dist/c/worker.js')));
  }

  /** Throws if the server failed. One that has just ended, for want of clients or through another's job, gets a successor. */
  async run(job: Job): Promise<Outcome> {
    const answer = (await this.ask(job)) ??
      (await this.ask(job)) ?? { failure: 'the build server has ended' };
    if ('failure' in answer) throw new Error(answer.failure);
    return { ...answer.outcome, output: Buffer.from(answer.output, 'base64') };
  }

  async close(): Promise<void> {
    (await this.connection)?.destroy();
  }

  private async ask(job: Job): Promise<Answer | undefined> {
    const connection = await (this.connection ??= this.open());
    const id = this.sent++;
    send(connection, { ...job, id });
    return new Promise((resolve) => this.waiting.set(id, resolve));
  }

  private async open(): Promise<Socket> {
    const address =
      process.env.QPLUS_BUILD_SERVER === 'off' ? undefined : unlessItFails(() => this.address());
    const connection = (address && (await reach(address))) || this.start(address);
    receive<Answer>(connection, (answer) => this.waiting.get(answer.id)?.(answer));
    return connection.on('close', () => {
      this.connection = undefined;
      for (const resolve of this.waiting.values()) resolve(undefined);
    });
  }

  /** The server holds none of this process's streams, its folder or its terminal, so nothing waits for it to end. */
  private start(address: string | undefined): Socket {
    const child = spawn(process.execPath, [...SERVER_FLAGS, this.server, ...(address ? [address] : [])], {
      stdio: ['ignore', 'ignore', 'ignore', 'pipe'],
      cwd: parse(this.server).root,
      env: {},
      detached: true,
      windowsHide: true,
    });
    child.on('error', () => undefined).unref();
    return child.stdio[STARTER_FD] as Socket;
  }

  /**
   * A server reads and writes files for its clients, so it is shared only by those that may do the same and see the same files.
   * Undefined if there is no place for it that is the user's own.
   */
  private address(): string | undefined {
    const { dev, ino } = statSync('/');
    const view = [dev, ino, unlessItFails(() => readlinkSync('/proc/self/ns/mnt'))];
    const rights = [process.getgid?.(), process.getgroups?.(), process.umask(), tmpdir()];
    const name = hashOf(this.identity, JSON.stringify([this.server, process.version, view, rights])).slice(
      0,
      16,
    );
    const uid = process.getuid?.();
    if (uid === undefined) return `\\\\.\\pipe\\qplus-testbed-${name}`;
    const folder = join(tmpdir(), `qplus-${uid}`);
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const { uid: owner, mode } = lstatSync(folder);
    const address = join(folder, name);
    return owner === uid && (mode & 0o077) === 0 && Buffer.byteLength(address) <= LONGEST_ADDRESS
      ? address
      : undefined;
  }
}

async function reach(address: string): Promise<Socket | undefined> {
  const socket = connect(address);
  try {
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    // A server that was killed has left its socket behind.
    if ((error as NodeJS.ErrnoException).code === 'ECONNREFUSED') rmSync(address, { force: true });
    return undefined;
  }
}
