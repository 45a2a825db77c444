import { Console } from 'node:console';
import type { Writable } from 'node:stream';
import { formatDuration } from '../../common/text.js';
import { toMillis, type Clock } from '../../common/time.js';

/** A `console` whose text all goes to `write`, and whose timers follow the board's `clock`. */
export function boardConsole(write: (text: string) => void, clock: Clock): Console {
  const stdout = { write } as unknown as Writable;
  const console = new Console({ stdout, ignoreErrors: false, colorMode: false });
  const starts = new Map<string, number>();
  const timeLog = (label = 'default', ...more: unknown[]): void => {
    const start = starts.get(label);
    if (start !== undefined)
      console.log('%s: %s', label, formatDuration(toMillis(clock.now - start)), ...more);
  };
  return Object.assign(console, {
    time: (label = 'default') => void starts.set(label, clock.now),
    timeLog,
    timeEnd(label = 'default'): void {
      timeLog(label);
      starts.delete(label);
    },
  });
}
