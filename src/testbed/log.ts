import { pino, type Logger } from 'pino';
import { entryOf } from '../common/maps.js';
import { createLog, type LogLevel } from './log-format.js';

export type { LogLevel };

const logs = new Map<LogLevel, Logger>();

/** Logs go to standard error. All runs share each level's. */
export const logAt = (level: LogLevel): Logger =>
  entryOf(logs, level, () => createLog(pino, level, process.stderr));
