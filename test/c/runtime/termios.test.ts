import { O_RDWR } from 'qplus-testbed';
import { beforeAll, expect, test } from 'vitest';
import { bedOf, record } from '../../support/beds.js';
import { BUILD_TIME, compileFixtures, printedIn, runC } from '../../support/c.js';

let program;
beforeAll(async () => void (program = await compileFixtures('on-board')), BUILD_TIME);

function* sendWithOddParity(sys) {
  const port = yield* sys.open('/dev/tty1', O_RDWR);
  yield* sys.tcsetattr(port, { parity: 'odd' });
  yield* sys.sleep(10);
  yield* sys.write(port, 'A');
}

test.each([
  ['no flag', ['0'], '65,'],
  ['INPCK', ['16'], '0,'],
  ['INPCK and IGNPAR', ['20'], ''],
  ['INPCK and PARMRK', ['24'], '255,0,65,'],
  ['no CREAD', ['0', 'deaf'], ''],
])('a byte with the wrong parity is read as on Linux, with %s', async (_, words, read) => {
  const boards = { a: {}, b: { tasks: [{ run: sendWithOddParity }] } };
  const bed = await bedOf({ boards, links: [{ serial: ['a/tty1', 'b/tty1'] }] });
  const events = record(bed);
  await bed.board('a').exec(program, { args: { argv: ['receive', ...words] } });
  expect(printedIn(events)).toBe(read);
});

test('B0 lowers DTR, and what a port lacks is refused', async () => {
  expect(await runC(program, { argv: ['modem_control'] })).toMatchObject({ printed: '010,110,', status: 22 });
});
