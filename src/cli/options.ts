import { InvalidArgumentError, Option } from 'commander';
import { formatSanitizers, parseSanitizers } from '../c/sanitize.js';
import { messageOf } from '../common/text.js';
import { parseDuration, parseInteger } from '../common/units.js';
import { DEFAULT_STALL_LIMIT } from '../topology/limits.js';

/** Lets commander name the flag that a value is wrong for. */
export function parsedBy<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

export function integerFrom(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return parsedBy((text) => parseInteger(text, min, max));
}

export function networkOption(): Option {
  const about = 'real sockets and the wall clock, or virtual time';
  return new Option('--network <kind>', about).choices(['host', 'virtual']);
}

export function sanitizeOption(): Option {
  const about =
    "the checks in C, in place of the topology's: all, none, or some of address,leak,undefined,thread,memory";
  return new Option('--sanitize <list>', about).argParser(
    parsedBy((text) => formatSanitizers(parseSanitizers(text))),
  );
}

export function seedOption(): Option {
  return new Option('--seed <number>', 'where all randomness comes from').argParser(integerFrom(0));
}

export function stallLimitOption(): Option {
  return new Option('--stall-limit <time>', 'host time that a task may spend with no call; 0 for no limit')
    .argParser(parsedBy(parseDuration))
    .default(DEFAULT_STALL_LIMIT, '60s');
}

export function logLevelOption(fallback: string): Option {
  return new Option('--log-level <level>', 'for logs on standard error')
    .choices(['silent', 'fatal', 'error', 'warn', 'info', 'debug', 'trace'])
    .default(fallback);
}
