import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { debianSource } from '../../scripts/debian-source.js';
import { bedOf } from '../support/beds.js';
import { BUILD_TIME } from '../support/c.js';

test("civetweb's own server gives curl a file from flash", { timeout: 2 * BUILD_TIME }, async () => {
  const source = debianSource('civetweb');
  const firmware = randomBytes(300_000);
  const server = {
    run: join(source, 'src/main.c'),
    build: {
      sources: [join(source, 'src/civetweb.c')],
      flags: [`-I${join(source, 'include')}`, '-DNO_SSL', '-w'],
    },
    with: { argv: ['-document_root', '/flash/www', '-listening_ports', '80', '-num_threads', '4'] },
  };
  const board = {
    flash: { files: { '/flash/www/firmware.bin': firmware } },
    tasks: [server],
    expose: [{ tcp: 80 }],
  };
  const bed = await bedOf({ boards: { web: board } }, { network: 'host' });
  await bed.advance(300);
  const { address, port } = bed.board('web').endpoint('tcp', 80);
  const curl = async (path) => {
    const args = ['-q', '--silent', '--noproxy', '*', '--max-time', '20', `http://${address}:${port}${path}`];
    return (await promisify(execFile)('curl', args, { encoding: 'buffer' })).stdout;
  };

  const [first, second, listing, absent] = await Promise.all(
    ['/firmware.bin', '/firmware.bin', '/', '/absent'].map(curl),
  );

  expect(first.equals(firmware) && second.equals(firmware)).toBe(true);
  expect(String(listing)).toContain('firmware.bin');
  expect(String(absent)).toContain('404');
});
