import { createRequire } from 'node:module';
import { pino, type LevelWithSilent, type Logger } from 'pino';
import type { PinoPretty } from 'pino-pretty';
import { wallDate } from '../common/host-time.js';
import { entryOf } from '../common/maps.js';

export type LogLevel = LevelWithSilent;

const logs = new Map<LogLevel, Logger>();

/** Logs go to standard error: as JSON Lines, or as readable lines on a terminal. All runs share each level's. */
export function logAt(level: LogLevel): Logger {
  return entryOf(logs, level, () => createLog(level, process.stderr));
}

export function createLog(level: LogLevel, stderr: { isTTY: boolean; write(text: string): unknown }): Logger {
  let format: ((line: string) => string) | undefined;
  const write = (line: string): void => {
    format ??= stderr.isTTY ? readableFormat() : (json) => json;
    stderr.write(format(line));
  };
  return pino({ level, base: null, timestamp: () => `,"time":${wallDate()}` }, { write });
}

/** Loaded with the first line, since most runs log none. */
function readableFormat(): (line: string) => string {
  const pretty = createRequire(import.meta.url)('pino-pretty') as typeof PinoPretty;
  return pretty.prettyFactory({ ignore: 'time', hideObject: true });
}
