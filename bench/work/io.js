// Usage: io.js WORK [SIZE]. One kind of I/O in virtual time. Prints the host's seconds and the simulated ones.
import { AF_INET, O_CREAT, O_RDWR, SOCK_DGRAM, SOCK_STREAM } from 'qplus-testbed';
import { launch } from 'qplus-testbed';

const [work, size, network = 'virtual'] = [process.argv[2], Number(process.argv[3]), process.argv[4]];
const links = [{ serial: ['a/tty1', 'b/tty1'], baud: 921_600 }];
const bed = await launch({ boards: { a: { limits: { files: 300 } }, b: {} }, links }, { network });
const [a, b] = bed.boards;

function* pour(sys, fd, chunk) {
  const data = Buffer.alloc(chunk, 'qplus');
  for (let sent = 0; sent < size; sent += chunk) yield* sys.write(fd, data);
}

function* drain(sys, fd, chunk, pause = 0) {
  for (let left = size; left > 0;) {
    const { length } = yield* sys.read(fd, chunk);
    if (length === 0) throw new Error(`${left} bytes are missing`);
    left -= length;
    if (pause) yield* sys.sleep(pause);
  }
}

const onSerial = (move) =>
  function* (sys) {
    yield* move(sys, yield* sys.open('/dev/tty1', O_RDWR), 4096);
  };

const WORK = {
  pipe: () =>
    a.exec(function* (sys) {
      const [readEnd, writeEnd] = yield* sys.pipe();
      yield* sys.spawn(() => pour(sys, writeEnd, 4096));
      yield* drain(sys, readEnd, 4096);
    }),
  serial: () => Promise.all([a.exec(onSerial(pour)), b.exec(onSerial(drain))]),
  flash: () =>
    a.exec(function* (sys) {
      const fd = yield* sys.open('/flash/data', O_RDWR | O_CREAT);
      yield* pour(sys, fd, 4096);
      yield* sys.lseek(fd, 0);
      yield* drain(sys, fd, 4096);
    }),
  'slow-reader': () =>
    Promise.all([
      a.exec(function* (sys) {
        const listener = yield* sys.socket(AF_INET, SOCK_STREAM);
        yield* sys.bind(listener, { port: 7 });
        yield* sys.listen(listener);
        yield* drain(sys, (yield* sys.accept(listener)).fd, 65_536, 0.25);
      }),
      b.exec(function* (sys) {
        const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
        yield* sys.connect(fd, { address: 'a', port: 7 });
        yield* pour(sys, fd, 65_536);
      }),
    ]),
  // 100,000 selects over `size` sockets, of which the last is ready.
  select: () =>
    a.exec(function* (sys) {
      const read = [];
      while (read.length < size) read.push(yield* sys.socket(AF_INET, SOCK_DGRAM));
      yield* sys.bind(read.at(-1), { port: 7 });
      yield* sys.sendto(read[0], 'x', { address: 'a', port: 7 });
      for (let round = 0; round < 100_000; round++) yield* sys.select({ read });
    }),
};

const began = performance.now();
await WORK[work]();
console.log((performance.now() - began) / 1000, bed.now() / 1000);
await bed.close();
