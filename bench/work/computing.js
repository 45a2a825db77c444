// Usage: computing.js KIND SANITIZE. Prints the checksum, the seconds that the board took once its program was built, and the simulated seconds.
import { compile, launch } from '../../dist/index.js';

const program = await compile(new URL('computing.c', import.meta.url), { sanitize: process.argv[3] });
const bed = await launch({ network: 'virtual', boards: { a: {} } });
let printed = '';
bed.events$.subscribe((event) => event.type === 'console' && (printed += event.text));
const began = performance.now();
await bed.board('a').exec(program, { args: { argv: [process.argv[2]] } });
console.log(printed.trim(), (performance.now() - began) / 1000, bed.now() / 1000);
await bed.close();
