import { IMMEDIATE_IMPORTS, SUSPENDING_IMPORTS } from '../../c/abi.js';
import type { ProgramOptions } from '../../c/options.js';
import { IMPORTS } from '../../c/runtime/calls/calls.js';
import { Image } from '../../c/runtime/image.js';
import { Process, type Caller, type Host } from '../../c/runtime/process.js';
import { programOf } from '../../c/runtime/program.js';
import { executing } from '../../c/runtime/thread.js';
import { defined } from '../../common/assert.js';
import { hashOf } from '../../common/hash.js';
import { entryOf } from '../../common/maps.js';
import type { Program, Task } from '../../kernel/api.js';
import { HOOK_IMPORTS, type Hooks } from '../program/hooks.js';
import type { Point } from '../program/points.js';
import { DebugProgram } from '../program/program.js';
import type { Execution } from './execution.js';

type Import = (...args: number[]) => number;

/** The C programs of a topology, each with the imports through which it tells the present execution what it does. */
export class Programs {
  /** Absent while a pass that is no longer wanted comes to its end. */
  execution: Execution | undefined = undefined;
  private readonly byHost = new Map<Host, DebugProgram>();
  private readonly loaded = new Map<string, Program<ProgramOptions, number>>();

  constructor(private readonly warn: (text: string) => void) {}

  get all(): DebugProgram[] {
    return [...this.byHost.values()];
  }

  /** For `BuildSettings.debugger`. A module that calls `compile` does so at each boot. */
  readonly load = (bytes: Buffer, name: string, twin?: Buffer): Program<ProgramOptions, number> =>
    entryOf(this.loaded, hashOf(name, bytes), () => {
      const program = new DebugProgram(name, bytes, twin);
      if (program.lack) this.warn(`${name} is debugged without ${program.lack}`);
      const host = this.hostOf(program);
      this.byHost.set(host, program);
      return programOf(new Image(program.bytes), name, host);
    });

  of(process: Process): DebugProgram {
    return defined(this.byHost.get(process.start.host));
  }

  private hostOf(program: DebugProgram): Host {
    const points = program.points as Point[];
    const crashed = (process: Process, error: Error): void => this.execution?.crash(program, process, error);
    const hooks: Hooks = {
      reach: (number) => this.execution?.reach(program, points[number] as Point),
      keep: (value, number) => this.execution?.keep(program, points[number] as Point, value),
    };
    const suspending = wrapped(SUSPENDING_IMPORTS, (serve, name) => (...args) => {
      const result = serve(...args);
      this.execution?.leaveKernel(program, name);
      return result;
    });
    const immediate = wrapped(IMMEDIATE_IMPORTS, (serve, name) => (...args) => {
      if (name === 'jump') this.execution?.jump(program);
      const result = serve(...args);
      const { fault, process } = executing.thread as Caller;
      if (fault) crashed(process, fault);
      return result;
    });
    return { imports: { ...suspending, ...immediate, [HOOK_IMPORTS]: { ...hooks } }, crashed };
  }
}

function wrapped(module: string, wrap: (serve: Import, name: string) => Import): Host['imports'] {
  const served = Object.entries(defined(IMPORTS[module]));
  return { [module]: Object.fromEntries(served.map(([name, serve]) => [name, wrap(serve as Import, name)])) };
}

/** The C program that a task is a thread of, while that has its memory. */
export function processOf({ group }: Task): Process | undefined {
  return group instanceof Process && group.memory.bytes.length > 0 ? group : undefined;
}
