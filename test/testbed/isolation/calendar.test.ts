import { expect, test } from 'vitest';
import { cli, folderWith, jsonLines } from '../../support/cli.js';

/** What each expression gives, an hour and a half into a run on a machine that is far from UTC and English. */
async function valuesOf(expressions) {
  const cwd = folderWith({
    't.yaml': 'network: virtual\nboards: { a: { tasks: [./p.ts] } }',
    'p.ts': `export default function* (sys) {
      yield* sys.setDate(Date.UTC(2031, 0, 31, 22));
      yield* sys.sleep(5_400_000);
      ${expressions.map((expression) => `console.log(String(${expression}));`).join('\n')}
    }`,
  });
  const env = { TZ: 'Asia/Kathmandu', LANG: 'de_DE.UTF-8', LC_ALL: 'de_DE.UTF-8' };
  const { stdout } = await cli(['run', 't.yaml', '--json'], { cwd, env });
  const lines = jsonLines(stdout).filter(({ type }) => type === 'console');
  return Object.fromEntries(
    lines.map(({ text }, index) => [expressions[index], text.replaceAll('\u202f', ' ')]),
  );
}

test("Date, Intl and Node's clocks follow the board, in UTC and in English", async () => {
  const expected = {
    'new Date()': 'Fri Jan 31 2031 23:30:00 GMT+0000 (Coordinated Universal Time)',
    'Date()': 'Fri Jan 31 2031 23:30:00 GMT+0000 (Coordinated Universal Time)',
    'Date.now() - sys.date()': '0',
    '[new Date().getDate(), new Date().getHours(), new Date().getTimezoneOffset()]': '31,23,0',
    'new Date(2031, 0, 1, 12).toISOString()': '2031-01-01T12:00:00.000Z',
    'new Date("2031-01-01T12:00").toISOString()': '2031-01-01T12:00:00.000Z',
    'new Date("Jan 1 2031 12:00 +0100").toISOString()': '2031-01-01T11:00:00.000Z',
    'Date.parse("Jan 1 1970 00:01")': '60000',
    'new Date(0).setHours(1)': '3600000',
    'new Date().toLocaleString()': '1/31/2031, 11:30:00 PM',
    'new Date().toLocaleTimeString("de", { timeZone: "Europe/Berlin" })': '00:30:00',
    'Intl.DateTimeFormat().format()': '1/31/2031',
    'new Intl.DateTimeFormat().formatToParts()[4].value': '2031',
    'Intl.DateTimeFormat().resolvedOptions().timeZone': 'UTC',
    '[(1234.5).toLocaleString(), new Intl.NumberFormat().format(1234.5)].join(" ")': '1,234.5 1,234.5',
    '[performance.now(), process.uptime(), process.hrtime()[0], process.hrtime.bigint()]':
      '5400000,5400,5400,5400000000000',
    'performance.timeOrigin + performance.now() - Date.now()': '0',
  };
  expect(await valuesOf(Object.keys(expected))).toEqual(expected);
});

test.runIf('Temporal' in globalThis)('so does Temporal', async () => {
  const expected = {
    'Temporal.Now.instant()': '2031-01-31T23:30:00Z',
    'Temporal.Now.timeZoneId()': 'UTC',
    'Temporal.Now.zonedDateTimeISO()': '2031-01-31T23:30:00+00:00[UTC]',
    'Temporal.Now.plainDateTimeISO()': '2031-01-31T23:30:00',
    'Temporal.Now.plainDateISO("Europe/Berlin")': '2031-02-01',
    'Temporal.Now.plainTimeISO()': '23:30:00',
    'Temporal.Now.instant().toLocaleString()': '1/31/2031, 11:30:00 PM',
    'Temporal.Now.plainDateISO().toLocaleString()': '1/31/2031',
  };
  expect(await valuesOf(Object.keys(expected))).toEqual(expected);
});
