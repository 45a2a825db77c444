import { Console } from 'node:console';
import type { Writable } from 'node:stream';
import { formatDuration } from '../../common/text.js';
import type { Tracer } from '../../trace/tracer.js';

/** A `console` whose text all goes to `write`, and whose timers measure simulated time. */
export function boardConsole(write: (text: string) => void, trace: Tracer): Console {
  const stdout = { write } as unknown as Writable;
  const console = new Console({ stdout, ignoreErrors: false, colorMode: false });
  const starts = new Map<string, number>();
  const timeLog = (label = 'default', ...more: unknown[]): void => {
    const start = starts.get(label);
    if (start !== undefined) console.log('%s: %s', label, formatDuration(trace.time - start), ...more);
  };
  return Object.assign(console, {
    time: (label = 'default') => void starts.set(label, trace.time),
    timeLog,
    timeEnd(label = 'default'): void {
      timeLog(label);
      starts.delete(label);
    },
  });
}
