import { once } from 'node:events';
import { createServer } from 'node:net';
import fc from 'fast-check';
import { FIONREAD, launch, TCIOFF, TCION, TIOCMGET, TIOCMSET } from 'qplus-testbed';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { escapeData, subnegotiation, Telnet } from '../../../src/common/telnet.js';
import { SerialServer } from '../../../src/net/host/serial/server.js';
import { bedOf, record } from '../../support/beds.js';
import { ALL_BYTES, clientOf, dropped, eventually, onTty1, pattern } from '../../support/serial.js';
import { configure, readExactly, startEcho } from '../../support/serial.js';

const FAST = { baud: 4_000_000 };

async function exposed(options = {}) {
  const bed = await bedOf(
    { boards: { a: { limits: { files: 8192 }, expose: [{ serial: 'tty1', ...options }] } } },
    { network: 'host' },
  );
  const board = bed.board('a');
  const attach = async () => {
    const client = await clientOf(board.endpoint('serial', 'tty1'));
    await eventually(async () => expect(await modemLines(board)).toMatchObject({ dsr: true }));
    return client;
  };
  return { bed, board, attach };
}

const modemLines = (board) => onTty1(board, (sys, fd) => sys.ioctl(fd, TIOCMGET));

const say = (board, text) =>
  onTty1(board, function* (sys, fd) {
    yield* sys.write(fd, text);
    yield* sys.tcdrain(fd);
  });

describe('an exposed port', () => {
  test('carries all 256 byte values both ways', async () => {
    const { board, attach } = await exposed();
    await startEcho(board);
    const client = await attach();
    client.socket.write(ALL_BYTES);
    await eventually(() => expect(client.received()).toEqual(ALL_BYTES));
  });

  test.each([
    [false, 'new'],
    [true, 'old new'],
  ])('with history: %s, gives a late client "%s"', async (history, expected) => {
    const { board, attach } = await exposed({ history });
    await say(board, 'old ');
    const client = await attach();
    await say(board, 'new');
    await eventually(() => expect(String(client.received())).toBe(expected));
  });

  test('serves several clients, through a reboot and the reset of one', async () => {
    const { board, attach } = await exposed();
    const [rude, ...clients] = [await attach(), await attach(), await attach()];
    clients.at(-1).socket.write('!');
    await onTty1(board, (sys, fd) => sys.read(fd, 1));
    rude.socket.resetAndDestroy();
    board.reboot();
    await say(board, 'back');
    await eventually(() =>
      expect(clients.map((client) => String(client.received()))).toEqual(['back', 'back']),
    );
  });

  test('holds a flooding client back, and loses none of its bytes', async () => {
    const { bed, board, attach } = await exposed();
    await onTty1(board, (sys, fd) => sys.tcsetattr(fd, FAST));
    const events = record(bed);
    const flood = Buffer.alloc(4_000_000, pattern(251));
    (await attach()).socket.write(flood);
    await eventually(async () => expect(events.some(({ type }) => type === 'serial.input')).toBe(true));
    await bed.advance(100);
    const inputs = events.filter(({ type }) => type === 'serial.input');
    expect(inputs.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThan(150_000);
    const received = await onTty1(board, (sys, fd) => readExactly(sys, fd, 80_000));
    expect(received.equals(flood.subarray(0, 80_000))).toBe(true);
    expect(dropped(events, 'overrun')).toBe(0);
  });

  test('answers a client that has finished sending, then lets it go', async () => {
    const { board, attach } = await exposed();
    await startEcho(board);
    const client = await attach();
    client.socket.end('last words');
    await once(client.socket, 'end');
    expect(String(client.received())).toBe('last words');
  });

  test('makes room for a new client among 64 that have left bytes behind', async () => {
    const { board, attach } = await exposed();
    await configure(board, FAST);
    board.type(pattern(5000), 'tty1');
    for (let count = 0; count < 64; count++)
      await once((await clientOf(board.endpoint('serial', 'tty1'))).socket.end('x'), 'finish');
    await eventually(async () => {
      const client = await attach();
      await say(board, 'hello');
      await vi.waitFor(() => expect(String(client.received())).toBe('hello'));
    });
  });

  test('names a host port that is in use', async () => {
    const server = createServer();
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const host = server.address().port;
    await expect(launch({ boards: { a: { expose: [{ serial: 'tty0', host }] } } })).rejects.toThrow(
      `cannot expose a serial tty0 on 127.0.0.1:${host}: the port is already in use`,
    );
  });
});

describe('the host side of an exposed port', () => {
  async function serve(history) {
    const inputs = [];
    const spec = { board: 'a', port: 'tty1', bind: '127.0.0.1', hostPort: 0, history };
    const post = (input) => (inputs.push(input), server.inputHandled());
    const server = new SerialServer(spec, { post, nextClient: () => 1 }, console);
    const listening = await server.listen();
    onTestFinished(() => listening.close());
    return { server, listening, signals: () => inputs.at(-1) };
  }

  test('stops the port while a client does not read, and loses nothing', async () => {
    const { server, listening, signals } = await serve(false);
    const client = await clientOf(listening);
    client.socket.pause();
    await eventually(() => expect(signals()).toMatchObject({ dtr: true }));
    const block = pattern(251 * 200);
    let sent = 0;
    for (; !signals().isCongested && sent < 64e6; sent += block.length) {
      server.output(block);
      await new Promise(setImmediate);
    }
    expect(signals().isCongested).toBe(true);
    client.socket.resume();
    await eventually(() => expect([signals().isCongested, client.socket.bytesRead]).toEqual([false, sent]));
    await eventually(() => expect(client.received().equals(Buffer.alloc(sent, block))).toBe(true));
  });

  test('keeps only the last 64 KiB as history', async () => {
    const { server, listening } = await serve(true);
    const output = pattern(100_000);
    for (let at = 0; at < output.length; at += 16) server.output(output.subarray(at, at + 16));
    const client = await clientOf(listening);
    await eventually(() => expect(client.received().equals(output.subarray(-65_536))).toBe(true));
  });
});

describe('RFC 2217', () => {
  const comPort = (...bytes) => subnegotiation(44, Buffer.of(...bytes));

  async function session(port) {
    port ??= await exposed({ rfc2217: true });
    const { bed, board, attach } = port;
    const client = await attach();
    const heard = (type) =>
      [...new Telnet([], []).receive(client.received())].filter((it) => it.type === type);
    const answers = () => heard('subnegotiation').map(({ data }) => [...data]);
    const ask = async (...request) => {
      const before = answers().length;
      client.socket.write(comPort(...request));
      await eventually(() => expect(answers().length).toBeGreaterThan(before));
      return answers().at(-1);
    };
    client.socket.write(Buffer.of(255, 251, 44));
    await eventually(() => expect(answers()).toEqual([[107, 0xb0]]));
    const data = () => Buffer.concat(heard('data').map((message) => message.data));
    return { port, bed, board, client, ask, answers, data };
  }

  const read = async (board, length) =>
    String(await onTty1(board, (sys, fd) => readExactly(sys, fd, length)));
  const baudOf = async (board) => (await onTty1(board, (sys, fd) => sys.tcgetattr(fd))).baud;

  /** Leaves the board's buffer full of dots, with many more waiting. */
  async function flood({ board, client }) {
    await configure(board, FAST);
    client.socket.write('.'.repeat(100_000));
    await eventually(async () =>
      expect(await onTty1(board, (sys, fd) => sys.ioctl(fd, FIONREAD))).toBeGreaterThan(3900),
    );
  }

  async function readPastDots(board) {
    const text = await onTty1(board, function* (sys, fd) {
      let all = '';
      while (!all.includes('!')) all += yield* sys.read(fd, 4096);
      return all;
    });
    return text.indexOf('!');
  }

  test("holds a client's settings through a reboot, until it leaves", async () => {
    const { board, client, ask } = await session();
    await ask(1, 0, 0, 0x25, 0x80);
    board.reboot();
    expect(await baudOf(board)).toBe(9600);
    client.socket.end();
    await eventually(async () => expect((board.reboot(), await baudOf(board))).toBe(115_200));
  });

  test("purges a client's own backlog, behind which its requests are still served", async () => {
    const first = await session();
    await flood(first);
    expect(await first.ask(12, 2)).toEqual([112, 2]);
    first.client.socket.write('!');
    expect(await readPastDots(first.board)).toBeLessThanOrEqual(4096);
  });

  test('lets a client purge the backlog of one that has left', async () => {
    const first = await session();
    await flood(first);
    await once(first.client.socket.end(), 'finish');
    const next = await session(first.port);
    await next.ask(12, 3);
    next.client.socket.write('!');
    expect(await readPastDots(first.board)).toBeLessThanOrEqual(4096);
  });

  test('takes turns between clients, and purges nothing of another that is still there', async () => {
    const first = await session();
    await flood(first);
    const next = await session(first.port);
    await next.ask(12, 3);
    next.client.socket.write('!');
    await next.ask(2, 0);
    expect(await readPastDots(first.board)).toSatisfy((count) => count > 4096 && count < 9000);
    expect(await read(first.board, 10_000)).toBe('.'.repeat(10_000));
  });

  test('carries a break both ways, in its place among the data', async () => {
    const { board, client, ask, answers, data } = await session();
    await configure(board, { marks: 'breaks' });
    const [on, off, command] = [comPort(5, 5), comPort(5, 6), Buffer.of(255, 243)];
    client.socket.write(Buffer.concat([Buffer.from('a'), on, off, Buffer.from('b'), command]));
    expect((await onTty1(board, (sys, fd) => readExactly(sys, fd, 8))).toString('hex')).toBe(
      '61ff000062ff0000',
    );
    await ask(10, 0x10);
    await onTty1(board, (sys, fd) => sys.tcsendbreak(fd, 1));
    await eventually(() => expect([answers().at(-1), [...data()]]).toEqual([[106, 0x10], [0]]));
  });

  test('ends the break of a client that leaves', async () => {
    const { board, client, ask } = await session();
    await ask(5, 5);
    client.socket.resetAndDestroy();
    await eventually(async () => expect(await modemLines(board)).toMatchObject({ dsr: false }));
    board.type('up', 'tty1');
    expect(await read(board, 3)).toBe('\0up');
  });

  test("obeys the board's XOFF for a client that asks for it", async () => {
    const { bed, board, client, ask, data } = await session();
    expect(await ask(5, 2)).toEqual([105, 2]);
    await onTty1(board, (sys, fd) => sys.tcflow(fd, TCIOFF));
    await say(board, '>');
    await eventually(() => expect(String(data())).toBe('>'));
    client.socket.write('held');
    await ask(2, 0);
    await bed.advance(5);
    expect(await onTty1(board, (sys, fd) => sys.ioctl(fd, FIONREAD))).toBe(0);
    await onTty1(board, (sys, fd) => sys.tcflow(fd, TCION));
    expect(await read(board, 4)).toBe('held');
  });

  test('takes CR NUL for one return, both ways, only outside binary mode', async () => {
    const { board, client } = await session();
    client.socket.write('\xff\xfe\0a\r\0b\r\n\xff\xfb\0c\r\0', 'latin1');
    expect(await read(board, 8)).toBe('a\rb\r\nc\r\0');
    await say(board, 'd\re\r\n');
    await eventually(() => expect(client.received().includes('d\r\0e\r\n')).toBe(true));
  });

  test("sets the board's port, and answers with what is in force", async () => {
    const { board, ask } = await session();
    expect(await ask(1, 0, 0, 0xff, 0xff)).toEqual([101, 0, 0, 0xff, 0xff]);
    expect([await ask(2, 7), await ask(3, 3), await ask(4, 2), await ask(5, 3)]).toEqual([
      [102, 7],
      [103, 3],
      [104, 2],
      [105, 3],
    ]);
    const settings = { baud: 65_535, dataBits: 7, parity: 'even', stopBits: 2, rtscts: true };
    expect(await onTty1(board, (sys, fd) => sys.tcgetattr(fd))).toMatchObject(settings);
  });

  test('refuses what the port cannot do', async () => {
    const { ask } = await session();
    expect([await ask(1, 0, 0, 0, 1), await ask(1, 9)]).toEqual(Array(2).fill([101, 0, 1, 0xc2, 0]));
    expect([await ask(2, 9), await ask(4, 3), await ask(5, 17)]).toEqual([
      [102, 8],
      [104, 1],
      [105, 1],
    ]);
  });

  test('carries the modem lines both ways', async () => {
    const { board, ask, answers } = await session();
    expect([await ask(5, 9), await ask(5, 7)]).toEqual([
      [105, 9],
      [105, 9],
    ]);
    await eventually(async () => expect(await modemLines(board)).toMatchObject({ cts: true, dsr: false }));
    await onTty1(board, (sys, fd) => sys.ioctl(fd, TIOCMSET, { rts: false }));
    await eventually(() => expect(answers().at(-1)).toEqual([107, 0xa1]));
  });

  test('stops output while the client has suspended it', async () => {
    const { bed, board, client, ask, data } = await session();
    client.socket.write(comPort(8));
    await ask(2, 0);
    await onTty1(board, (sys, fd) => sys.write(fd, ALL_BYTES));
    await bed.advance(40);
    expect(data()).toHaveLength(0);
    client.socket.write(comPort(9));
    await eventually(() => expect(data()).toEqual(ALL_BYTES));
  });
});

describe('the Telnet protocol', () => {
  const replies = (telnet, ...bytes) =>
    [...telnet.receive(Buffer.of(...bytes))].flatMap(({ data }) => [...data]);

  test('gives back any data, however the stream is cut', () => {
    const bytes = fc.array(fc.constantFrom(0, 13, 240, 250, 251, 255)).map(Buffer.from);
    const property = fc.property(bytes, bytes, fc.nat(40), (data, parameters, cut) => {
      const stream = Buffer.concat([escapeData(data), subnegotiation(44, parameters), escapeData(data)]);
      const telnet = new Telnet([], [0]);
      replies(telnet, 255, 251, 0);
      const messages = [...telnet.receive(stream.subarray(0, cut)), ...telnet.receive(stream.subarray(cut))];
      const all = (type) => Buffer.concat(messages.filter((it) => it.type === type).map((it) => it.data));
      expect([all('data'), all('subnegotiation')]).toEqual([Buffer.concat([data, data]), parameters]);
    });
    fc.assert(property, { seed: 1 });
  });

  test('answers only a change, so that negotiation cannot loop', () => {
    const telnet = new Telnet([1, 3], []);
    telnet.propose([1], []);
    expect(replies(telnet, 255, 253, 1, 255, 253, 1)).toEqual([]);
    expect(replies(telnet, 255, 253, 3, 255, 253, 3)).toEqual([255, 251, 3]);
    expect(replies(telnet, 255, 254, 3, 255, 254, 3)).toEqual([255, 252, 3]);
    expect(replies(telnet, 255, 251, 24, 255, 252, 24)).toEqual([255, 254, 24]);
  });

  test('keeps only the start of an endless subnegotiation', () => {
    const [message] = new Telnet([], []).receive(subnegotiation(44, Buffer.alloc(100_000)));
    expect(message.data).toHaveLength(255);
  });
});
