import { invalid } from '../arguments.js';
import { O_NONBLOCK } from '../constants.js';
import type { Op } from '../core/op.js';
import type { PipeDriver } from '../drivers/pipe/pipe.js';
import type { Kernel } from '../kernel.js';
import { call, CallGroup } from './group.js';

/** Rule Q14: pipes, with and without a name. */
export abstract class PipeCalls extends CallGroup {
  /** Gives the read end and the write end of a new pipe. `flags` may be `O_NONBLOCK`. */
  pipe(flags: number = 0): Op<[read: number, write: number]> {
    return call(this, 'pipe', undefined, (kernel) => {
      if (flags !== 0 && flags !== O_NONBLOCK) throw invalid('flags', '0 or O_NONBLOCK', flags);
      return pipesOf(kernel).makeAnonymous(flags);
    });
  }

  /** Makes a named pipe. It lives in RAM wherever its path lies, until `remove` or the next boot. */
  mkfifo(path: string): Op<void> {
    return call(this, 'mkfifo', path, (kernel) => pipesOf(kernel).makeNamed(path));
  }
}

function pipesOf({ io }: Kernel): PipeDriver {
  return io.serviceDriver('pipe') as PipeDriver;
}
