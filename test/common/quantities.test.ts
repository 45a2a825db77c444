import { describe, expect, test } from 'vitest';
import { duration, flag, integer, parseDuration, port, probability } from '../../src/common/quantities.js';
import { rate, size, text } from '../../src/common/quantities.js';
import { UsageError } from '../../src/common/usage-error.js';

const schemas = { duration, size, rate, probability, port, flag, text, signed: integer(-5, 5000) };

describe('values as people type them', () => {
  test.each([
    ['duration', 0.25, ['250us', '250 µs', '250μs', '250 US', '0.25ms', '.25 msec', 0.25]],
    ['duration', 5, ['5ms', '5 MS', ' 5\u00a0ms ', '５ms', '+5ms', '0.005s', '5e-3 s', '5 milliseconds']],
    ['duration', 90_000, ['90s', '1.5min', '1min 30s', '1m30s', '90 Seconds', '90_000ms']],
    ['duration', 3_600_000, ['1h', '1 hour', '60 mins']],
    ['duration', 0, ['0', '0s', 0]],
    ['duration', 1100, ['1.1s']],
    ['size', 1_048_576, ['1MiB', '1 mib', '1M', '1024KiB', '1048576', '0x100000', 1_048_576]],
    ['size', 1100, ['1.1kB', '1100 bytes', '1100B']],
    [
      'rate',
      1e7,
      ['10Mbit', '10Mbps', '10 MBIT', '10 MBPS', '10mbit/s', '10 Mb/s', '1.25MB/s', '0.01Gbit', 1e7],
    ],
    ['rate', 1024, ['1Kibit', '1024bps']],
    ['probability', 0.1, ['10%', '10 %', '0.1', '10％', 0.1]],
    ['probability', 0.0007, ['0.07%']],
    ['probability', 1, ['100%', 1]],
    ['signed', 1000, ['1000', ' 1000 ', '1_000', '1e3', '1000.0', '01000', '0x3e8', 1000]],
    ['signed', -5, ['-5']],
    ['flag', true, [true, 'true', 'Yes', 'ON']],
    ['flag', false, [false, 'FALSE', 'no', 'off']],
    ['text', '42', ['42', 42]],
  ])('a %s of %s', (kind, value, spellings) => {
    expect(spellings.map((spelling) => schemas[kind].parse(spelling))).toEqual(spellings.map(() => value));
  });
});

test.each([
  ['duration', '5', '5 needs a unit, such as 5ms or 5s'],
  ['duration', '1min 30', 'not a duration'],
  ['duration', '1,5s', 'is ambiguous'],
  ['duration', '5 sek', 'unknown unit "sek"'],
  ['duration', '-1s', 'is negative'],
  ['duration', '0.1us', 'shorter than'],
  ['duration', '1e99h', '100 years'],
  ['duration', Infinity, '100 years'],
  ['duration', NaN, 'not a duration'],
  ['duration', '', 'not a duration'],
  ['size', '1.5B', 'not a whole number of bytes'],
  ['size', '1Mbit', 'unknown unit'],
  ['rate', '10', 'needs a unit'],
  ['rate', '10MB', 'unknown unit'],
  ['rate', '0bit', 'not above zero'],
  ['rate', '1e999bit', 'not a rate'],
  ['probability', '1', 'write 1% or 100%'],
  ['probability', '5', 'did you mean 5%?'],
  ['probability', '101%', 'more than 100%'],
  ['port', '0', 'from 1 to 65535'],
  ['port', '7.5', 'not a whole number'],
  ['port', '7,007', 'is ambiguous'],
  ['port', true, 'not a whole number'],
  ['flag', 'maybe', 'neither true nor false'],
])('a %s of %o is refused with its cause', (kind, typed, cause) => {
  expect(schemas[kind].safeParse(typed).error?.issues[0].message).toContain(cause);
});

test('a bad duration on the command line is a usage error', () => {
  expect(parseDuration('2s')).toBe(2000);
  expect(() => parseDuration('2')).toThrow(UsageError);
});
