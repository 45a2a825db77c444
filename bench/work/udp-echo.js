// Usage: udp-echo.js BOARDS ROUND_TRIPS_PER_PAIR [NETWORK]. Prints the round trips done, and the seconds that they took.
import { launch } from 'qplus-testbed';
import { client, server } from './pairs.js';

const [boards, rounds] = process.argv.slice(2, 4).map(Number);
const count = boards / 2;
const bed = await launch(
  {
    boards: { server: { count, tasks: [{ run: server }] }, client: { count } },
    links: [{ between: ['client-*', 'server-*'], delay: '1ms', rate: '10Mbit' }],
  },
  { network: process.argv[4] ?? 'virtual', logLevel: 'error' },
);
const began = performance.now();
const done = await Promise.all(
  bed.boards.slice(count).map((board) => board.exec(client, { args: { rounds } })),
);
const total = done.reduce((sum, each) => sum + each);
console.log(total, (performance.now() - began) / 1000);
await bed.close();
