// Ten boards that each report every ten seconds, for a virtual hour. Prints the seconds that it took.
import { launch } from 'qplus-testbed';

const sensor = { run: 'sensor', with: { to: 'server', udp: 7, every: '10s' } };
const bed = await launch(
  { boards: { server: { tasks: [{ run: 'echo' }] }, meter: { count: 10, tasks: [sensor] } } },
  { network: 'virtual' },
);
const began = performance.now();
await bed.advance(3_600_000);
console.log((performance.now() - began) / 1000);
await bed.close();
