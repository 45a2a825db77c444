import { invalid } from '../arguments.js';
import { O_NONBLOCK } from '../constants.js';
import type { Op } from '../core/op.js';
import type { PipeDriver } from '../drivers/pipe/pipe.js';
import type { Kernel } from '../kernel.js';
import { StorageCalls } from './storage-calls.js';

export class PipeCalls extends StorageCalls {
  /** Gives the read end and the write end of a new pipe. `flags` may be `O_NONBLOCK`. */
  pipe(flags: number = 0): Op<[read: number, write: number]> {
    return this.call('pipe', undefined, () => {
      if (flags !== 0 && flags !== O_NONBLOCK) throw invalid('flags', '0 or O_NONBLOCK', flags);
      return pipesOf(this.kernel).makeAnonymous(flags);
    });
  }

  /** Makes a named pipe. It lives in RAM wherever its path lies, until `remove` or the next boot. */
  mkfifo(path: string): Op<void> {
    return this.call('mkfifo', undefined, () => pipesOf(this.kernel).makeNamed(path));
  }
}

function pipesOf({ io }: Kernel): PipeDriver {
  return io.serviceDriver('pipe') as PipeDriver;
}
