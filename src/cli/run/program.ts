// `qplus run PROGRAM`: a C program has the command's standard streams, and gives it its exit status.

import { addAbortSignal } from 'node:stream';
import { ROOT, type ProgramOptions } from '../../c/options.js';
import { defined } from '../../common/assert.js';
import { UsageError } from '../../common/usage-error.js';
import { O_RDONLY, O_WRONLY, type Driver, type Op, type Program, type Sys } from '../../kernel/api.js';
import type { Session } from '../../testbed/session/session.js';
import type { Topology } from '../../topology/model.js';
import { drained } from '../terminal.js';
import { HostFiles } from './host-files.js';

const STREAMS = ['/dev/stdin', '/dev/stdout', '/dev/stderr'];
/** In milliseconds: the least that lets the run pause. */
const INSTANT = 0.001;
/** As a shell gives it after Ctrl-C. */
const INTERRUPTED = 130;

/** The flags that only a program takes. */
export interface ProgramFlags {
  argv: string[];
  env?: string[];
  inheritEnv?: boolean;
  hostFiles?: boolean;
}

export function refuseProgramFlags({ argv, env, inheritEnv, hostFiles }: ProgramFlags): void {
  if (argv.length > 0)
    throw new UsageError('error: too many arguments: a topology gives its programs theirs, under "with"');
  if (env || inheritEnv)
    throw new UsageError('error: a topology gives its programs their environment, under "with"');
  if (hostFiles)
    throw new UsageError('error: a topology gives its boards their files, in an "image" of flash');
}

export class LoneProgram {
  private exitStatus: number | undefined = undefined;
  private session: Session | undefined = undefined;
  private input: Buffer | undefined = Buffer.alloc(0);
  private chunks: AsyncIterator<Buffer, undefined> | undefined = undefined;

  constructor(
    private readonly flags: ProgramFlags,
    private readonly stop: AbortSignal,
  ) {}

  /** For the topology that the program's file stands for. */
  joinedTo(topology: Topology): Topology {
    const [board, [program]] = [defined(topology.boards[0]), topology.programsInC];
    const task = defined(board.tasks[0]);
    const args = { ...(task.args as ProgramOptions), argv: this.flags.argv, env: this.environment() };
    const run = (sys: Sys): Op<void> => this.run(sys, program as Program<ProgramOptions, number>, args);
    return { ...topology, boards: [{ ...board, tasks: [{ ...task, program: run }] }] };
  }

  /** A program that was stopped from outside has not succeeded. */
  get status(): number {
    return this.exitStatus ?? (this.stop.aborted ? INTERRUPTED : 0);
  }

  /** The run ends when the program does. */
  endWith(session: Session): void {
    this.session = session;
  }

  private environment(): Record<string, string> {
    const { env = [], inheritEnv } = this.flags;
    const names = [...(inheritEnv ? Object.keys(process.env) : []), ...env];
    const settings = names.map((word) => /^([^=]+)=(.*)/s.exec(word)?.slice(1) ?? [word, process.env[word]]);
    return Object.fromEntries(settings.filter(([, value]) => value !== undefined) as [string, string][]);
  }

  private *run(sys: Sys, program: Program<ProgramOptions, number>, args: ProgramOptions): Op<void> {
    const driver: Driver<number> = {
      name: 'host',
      read: (_, max) => this.read(sys, max),
      write: ({ device }, data) => this.write(device === 2 ? process.stderr : process.stdout, data),
    };
    const number = yield* sys.installDriver(driver);
    for (const [standard, path] of STREAMS.entries()) {
      yield* sys.addDevice(path, number, standard);
      const fd = yield* sys.open(path, standard === 0 ? O_RDONLY : O_WRONLY);
      yield* sys.dup2(fd, standard);
      yield* sys.close(fd);
    }
    const files = this.flags.hostFiles && {
      paths: {},
      [ROOT]: new HostFiles(sys, yield* sys.mutex('host files')),
    };
    this.exitStatus = (yield* program(sys, { ...args, ...files })) & 0xff;
    const { run, simulation } = defined(this.session);
    simulation.runner.afterThisInstant(() => run.end('spent'));
  }

  /** Simulated time stands still until the host has something, so a run does not depend on how fast that comes. */
  private *read(sys: Sys, max: number): Op<Buffer> {
    while (this.input?.length === 0) {
      this.pauseFor(async () => {
        if (this.input?.length !== 0) return;
        this.chunks ??= addAbortSignal(this.stop, process.stdin)[Symbol.asyncIterator]();
        // An input that fails is as one that has ended.
        this.input = (await this.chunks.next().catch(() => undefined))?.value;
      });
      yield* sys.sleep(INSTANT);
    }
    const data = this.input?.subarray(0, max) ?? Buffer.alloc(0);
    this.input &&= this.input.subarray(max);
    return data;
  }

  private write(stream: NodeJS.WriteStream, data: Buffer): number {
    const wasDrained = !stream.writableNeedDrain;
    if (!stream.write(Buffer.from(data)) && wasDrained) this.pauseFor(() => drained(stream, this.stop));
    return data.length;
  }

  private pauseFor(work: () => Promise<void>): void {
    defined(this.session).simulation.runner.pauseFor(work);
  }
}
