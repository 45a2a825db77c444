import { F_SETFL, O_NONBLOCK, O_RDWR } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { boot, start } from '../../support/kernel.js';

function* rawPty(sys) {
  const ends = yield* sys.openpty();
  yield* sys.tcsetattr(ends[1], { mode: 'raw' });
  return ends;
}

/** Each gives a descriptor to read and one to write. */
const STREAMS = {
  'a pipe': (sys) => sys.pipe(),
  'a slave': rawPty,
  *'a master'(sys) {
    return (yield* rawPty(sys)).reverse();
  },
  *'a serial port'(sys) {
    yield* sys.tcsetattr(0, { mode: 'raw' });
    return [0, yield* sys.open('/dev/tty1', O_RDWR)];
  },
};

describe.each(Object.entries(STREAMS))('a write to %s', (name, open) => {
  it.each([
    ['blocks', 0],
    ['falls short', O_NONBLOCK],
  ])('that %s is not changed by later changes to its buffer', async (_, flags) => {
    const { exec } = await boot({}, { links: [{ serial: ['a/tty0', 'a/tty1'] }] }, { traced: false });
    await exec(function* (sys) {
      const [from, to] = yield* open(sys);
      const data = Buffer.alloc(name === 'a pipe' ? 70_000 : 9000, 'a');
      yield* sys.fcntl(to, F_SETFL, flags);
      const writer = yield* start(sys, () => sys.write(to, data));
      data.fill('b');
      let text = '';
      while ((yield* sys.select({ read: [from], timeout: 10 })).read.length > 0)
        text += yield* sys.read(from, 4096);
      const count = yield* sys.join(writer);
      expect(count === data.length).toBe(flags === 0);
      expect(text).toBe('a'.repeat(count));
    });
  });
});
