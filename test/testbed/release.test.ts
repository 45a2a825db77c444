import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';

// In a process of its own, where the only handles are the testbeds', and which has to end by itself.
const SCRIPT = `
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { launch } from 'qplus-testbed';

const sensor = (to) => ({ run: 'sensor', with: { to: 'a', every: 1, ...to } });
const topology = {
  boards: {
    a: { tasks: [{ run: 'echo' }], expose: [{ udp: 7 }, { tcp: 7 }, { serial: 'tty0' }] },
    b: { tasks: [sensor({ udp: 7 }), sensor({ tcp: 7 })] },
  },
};
async function launchAndClose(round) {
  const bed = await launch(topology, { network: round % 4 === 3 ? 'virtual' : 'host' });
  const client = round % 4 === 0 && connect(bed.board('a').endpoint('tcp', 7).port, '127.0.0.1').on('error', () => {});
  if (client) await once(client.end('x').resume(), 'close');
  // Some close at once, and some with traffic half way across the host.
  if (round % 5 > 0) await bed.waitFor(({ type }) => type === ['net.send', 'net.deliver', 'select.wake'][round % 3]);
  await bed.close();
}
const count = () => [readdirSync('/dev/fd').length, process.getActiveResourcesInfo().sort().join()];
const settle = () => new Promise((resolve) => setTimeout(resolve, 20));
await launchAndClose(4);
await settle();
const before = count();
for (let round = 0; round < 200; round++) await launchAndClose(round);
await settle();
console.log(JSON.stringify({ before, after: count() }));
`;

test('200 testbeds launched and closed leave no handle open', async () => {
  const { stdout, stderr } = await promisify(execFile)(
    process.execPath,
    ['--input-type=module', '-e', SCRIPT],
    { cwd: ROOT },
  );
  const { before, after } = JSON.parse(stdout);
  expect([after, stderr]).toEqual([before, '']);
});
