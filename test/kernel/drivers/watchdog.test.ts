import {
  O_WRONLY,
  WDIOC_GETBOOTSTATUS,
  WDIOC_GETTIMELEFT,
  WDIOC_GETTIMEOUT,
  WDIOC_KEEPALIVE,
} from 'qplus-testbed';
import { WDIOC_SETOPTIONS, WDIOC_SETTIMEOUT, WDIOF_CARDRESET, WDIOS_DISABLECARD } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { codeOf } from '../../support/beds.js';
import { boot, run } from '../../support/kernel.js';

function* started(sys) {
  const fd = yield* sys.open('/dev/watchdog', O_WRONLY);
  yield* sys.ioctl(fd, WDIOC_SETTIMEOUT, 2);
  return fd;
}

const hasExpired = (events) => events.some(({ type, kind }) => type === 'fault' && kind === 'watchdog');

describe('the watchdog', () => {
  test('fails the run once it has not been fed for its timeout', async () => {
    const { bed, exec } = await boot({}, {}, { logLevel: 'silent' });
    await exec(function* (sys) {
      const fd = yield* started(sys);
      yield* sys.sleep(1999);
      yield* sys.write(fd, 'x');
      yield* sys.sleep(1999);
      yield* sys.ioctl(fd, WDIOC_KEEPALIVE);
    });
    await expect(bed.advance(10_000)).rejects.toThrow('the watchdog expired: it was not fed for 2 s');
    expect(bed.now()).toBe(5998);
  });

  test('can reboot the board in place of that, and tells the next boot why', async () => {
    const { bed, board, exec } = await boot({ watchdog: 'reboots' });
    function* status(sys) {
      return yield* sys.ioctl(yield* started(sys), WDIOC_GETBOOTSTATUS);
    }
    expect(await exec(status)).toBe(0);
    await bed.advance(2000);
    expect(await exec(status)).toBe(WDIOF_CARDRESET);
    board.reboot();
    expect(await exec(status)).toBe(0);
  });

  test.each([
    ['a close', true, (sys, fd) => sys.close(fd)],
    ['a "V" alone', true, (sys, fd) => sys.write(fd, 'V')],
    ['WDIOS_DISABLECARD', false, (sys, fd) => sys.ioctl(fd, WDIOC_SETOPTIONS, WDIOS_DISABLECARD)],
    [
      'a "V" and a close',
      false,
      function* (sys, fd) {
        yield* sys.write(fd, 'V');
        yield* sys.close(fd);
      },
    ],
  ])('after %s, it goes on: %s', async (_, expires, act) => {
    const { bed, exec, events } = await boot({ watchdog: 'reboots' });
    await exec(function* (sys) {
      yield* act(sys, yield* started(sys));
    });
    await bed.advance(5000);
    expect(hasExpired(events)).toBe(expires);
  });

  test('stops with the power', async () => {
    const { bed, board, exec, events } = await boot({ watchdog: 'reboots' });
    await exec(started);
    board.reboot();
    await bed.advance(5000);
    expect(hasExpired(events)).toBe(false);
  });

  test("answers as Linux's does", () =>
    run(function* (sys) {
      const fd = yield* sys.open('/dev/watchdog0', O_WRONLY);
      yield* sys.sleep(1500);
      expect(yield* sys.ioctl(fd, WDIOC_GETTIMEOUT)).toBe(60);
      expect(yield* sys.ioctl(fd, WDIOC_GETTIMELEFT)).toBe(58);
      expect(yield* codeOf(sys.open('/dev/watchdog', O_WRONLY))).toBe('EBUSY');
      expect(yield* codeOf(sys.ioctl(fd, WDIOC_SETTIMEOUT, 0))).toBe('EINVAL');
      expect(yield* codeOf(sys.ioctl(fd, 0x1234))).toBe('ENOTTY');
    }));
});
