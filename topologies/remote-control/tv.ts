import { O_RDONLY, type Op, type Sys } from 'qplus-testbed';

/** Obeys the remote control, and settles on a channel once no key has come for a second. */
export default function* tv(sys: Sys): Op<void> {
  const remote = yield* sys.open('/dev/ir0', O_RDONLY);
  let isOn = false;
  let isZapping = false;
  let channel = 1;
  for (;;) {
    const ready = yield* sys.select({ read: [remote], timeout: isZapping ? 1000 : undefined });
    isZapping = false;
    if (ready.read.length === 0) {
      yield* sys.print(`stays on channel ${channel}`);
      continue;
    }
    for (const key of (yield* sys.read(remote, 256)).toString().split('\n')) {
      if (key === 'power') {
        isOn = !isOn;
        isZapping = false;
        yield* sys.print(isOn ? 'switched on' : 'switched off');
      } else if (isOn && (key === 'channel-up' || key === 'channel-down')) {
        channel = Math.max(1, channel + (key === 'channel-up' ? 1 : -1));
        isZapping = true;
        yield* sys.print(`channel ${channel}`);
      }
    }
  }
}
