import { ErrnoError, FIONREAD, POLLIN, SelectList, type Op, type Sys } from 'qplus-testbed';

const IR_LINE = 5;
const BUFFER_SIZE = 256;

interface Receiver {
  /** The keys that nobody has read yet, one to a line. */
  unread: Buffer;
}

/** The init routine of an infrared receiver's driver. Reading /dev/ir0 gives the names of the keys pressed. */
export default function* ir(sys: Sys): Op<void> {
  const receiver: Receiver = { unread: Buffer.alloc(0) };
  const selects = new SelectList<Receiver>(({ device }) => (device.unread.length > 0 ? POLLIN : 0));

  const driver = yield* sys.installDriver<Receiver>({
    name: 'ir',
    selects,
    *read(file, max) {
      yield* selects.wait(file, POLLIN);
      const data = file.device.unread.subarray(0, max);
      file.device.unread = file.device.unread.subarray(data.length);
      return data;
    },
    ioctl({ device }, request) {
      if (request === FIONREAD) return device.unread.length;
      throw new ErrnoError('ENOTTY');
    },
  });
  yield* sys.addDevice('/dev/ir0', driver, receiver);

  // The handler only stores the key, or drops it when the buffer is full. Waking tasks is deferred work.
  yield* sys.connectInterrupt(IR_LINE, driver, (key: string, defer) => {
    const unread = Buffer.concat([receiver.unread, Buffer.from(`${key}\n`)]);
    if (unread.length > BUFFER_SIZE) return;
    receiver.unread = unread;
    defer(() => selects.wake(receiver));
  });
}
