import { createRequire } from 'node:module';
import type { Level, Logger, pino } from 'pino';
import type { PinoPretty } from 'pino-pretty';
import { wallDate } from '../common/host-time.js';

export type LogLevel = Level | 'silent';
type Stream = { isTTY: boolean; write(text: string): unknown };

/** JSON Lines, or readable lines on a terminal. It is given pino, which the watchdog's thread loads only to warn. */
export function createLog(make: typeof pino, level: LogLevel, stderr: Stream): Logger {
  let format: ((line: string) => string) | undefined;
  const write = (line: string): void => {
    format ??= stderr.isTTY ? readableFormat() : (json) => json;
    stderr.write(format(line));
  };
  return make({ level, base: null, timestamp: () => `,"time":${wallDate()}` }, { write });
}

/** Loaded with the first line, since most runs log none. */
function readableFormat(): (line: string) => string {
  const pretty = createRequire(import.meta.url)('pino-pretty') as typeof PinoPretty;
  return pretty.prettyFactory({ ignore: 'time', hideObject: true });
}
