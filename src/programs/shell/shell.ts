import * as z from 'zod';
import { text } from '../../common/quantities.js';
import { O_RDWR, type Op, type Sys } from '../../kernel/api.js';
import { builtIn, type BuiltIn } from '../built-in.js';
import { unless } from '../unless.js';
import { converse } from './session.js';
import { Terminal } from './terminal.js';

const options = z.strictObject({
  device: text.default('/dev/tty0').describe('the terminal to serve, which is put in line mode'),
});

/** `programs` are those that its `run` command can start. */
export function shell(programs: ReadonlyMap<string, BuiltIn>): BuiltIn {
  return builtIn(
    'a command shell that shows tables, files and tasks',
    options,
    [],
    function* (sys, { device }) {
      const fd = yield* sys.open(device, O_RDWR);
      try {
        yield* useLineMode(sys, fd);
        // As on a real console, a new session follows each one that the user ends.
        while (yield* converse({ sys, terminal: new Terminal(sys, fd, fd), programs }));
      } finally {
        yield* unless(sys.close(fd), 'EBADF');
      }
    },
  );
}

function* useLineMode(sys: Sys, fd: number): Op<void> {
  if ((yield* sys.tcgetattr(fd)).mode !== 'line') yield* sys.tcsetattr(fd, { mode: 'line' });
}
