import { execFile } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { compile } from 'qplus-testbed';
import { beforeAll, expect, test } from 'vitest';
import { debianSource } from '../../scripts/debian-source.js';
import { bedOf, record } from '../support/beds.js';
import { BUILD_TIME, cFixture, printedIn } from '../support/c.js';
import { MAIN } from '../support/cli.js';

// The network is virtual, so no address that libmodbus's tests dial is ever reached.

let folder;

beforeAll(async () => {
  const source = debianSource('libmodbus');
  folder = mkdtempSync(join(tmpdir(), 'qplus-libmodbus-'));
  // What its configure script would write.
  const fill = (path) =>
    readFileSync(join(source, `${path}.in`), 'utf8')
      .replaceAll('@LIBMODBUS_VERSION@', '1.1.1')
      .replace(/@\w+@/g, '1');
  writeFileSync(join(folder, 'modbus-version.h'), fill('src/modbus-version.h'));
  writeFileSync(join(folder, 'unit-test.h'), fill('tests/unit-test.h'));
  writeFileSync(join(folder, 'config.h'), '');
  copyFileSync(cFixture('outside/between-boards.c'), join(folder, 'between-boards.c'));
  const qplus = `"${process.execPath}" "${MAIN}"`;
  const settings = [`SOURCE=${source}`, `CC=${qplus} cc`, `AR=${qplus} ar`];
  await promisify(execFile)('make', ['-j2', '-f', cFixture('outside/libmodbus.mk'), ...settings], {
    cwd: folder,
  });
  return () => rmSync(folder, { recursive: true });
}, 2 * BUILD_TIME);

test.each(['tcp', 'rtu'])('libmodbus passes its own tests between two boards, over %s', async (mode) => {
  const paths = { '/dev/ttyUSB0': '/dev/tty1', '/dev/ttyUSB1': '/dev/tty1' };
  const server = {
    run: join(folder, 'unit-test-server.wasm'),
    with: { argv: [mode], env: { ADDRESS: '0.0.0.0' }, paths },
  };
  const bed = await bedOf({
    boards: { server: { tasks: [server] }, client: {} },
    links: [{ serial: ['server/tty1', 'client/tty1'] }],
  });
  const events = record(bed);
  await bed.advance(100);
  const args = { argv: [mode], env: { ADDRESS: bed.board('server').address }, paths };
  const status = await bed
    .board('client')
    .exec(await compile(join(folder, 'unit-test-client.wasm')), { args });
  expect(printedIn(events.filter(({ board }) => board === 'client'))).toContain(
    'ALL TESTS PASS WITH SUCCESS',
  );
  expect(status).toBe(0);
  expect(events.some(({ type }) => type === 'net.send')).toBe(mode === 'tcp');
});
