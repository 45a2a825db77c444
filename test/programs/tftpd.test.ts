import { AF_INET, SOCK_DGRAM } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { bedOf } from '../support/beds.js';
import { layout, md5, noise, readFile, survey } from '../support/flash.js';

const [READ, WRITE, DATA, ACK, ERROR, OPTION_ACK] = [1, 2, 3, 4, 5, 6];
const request = (opcode, ...words) => Buffer.from(`\0${String.fromCharCode(opcode)}${words.join('\0')}\0`);
const numbered = (opcode, number, body = '') =>
  Buffer.concat([Buffer.of(0, opcode, number >> 8, number), Buffer.from(body)]);

async function server(flash = {}, links = [], seed = 1) {
  const bed = await bedOf({ boards: { box: { flash, tasks: [{ run: 'tftpd' }] }, pc: {} }, links }, { seed });
  const talk = (script) =>
    bed.board('pc').exec(function* (sys) {
      return yield* script(new Client(sys, yield* sys.socket(AF_INET, SOCK_DGRAM)));
    });
  return { bed, box: bed.board('box'), talk };
}

class Client {
  peer = { address: 'box', port: 69 };

  constructor(
    readonly sys,
    readonly fd,
  ) {}

  *receive(timeout = 100) {
    if ((yield* this.sys.select({ read: [this.fd], timeout })).read.length === 0) return undefined;
    const { data, from } = yield* this.sys.recvfrom(this.fd, 70_000);
    this.peer = from;
    return data;
  }

  *ask(packet) {
    yield* this.sys.sendto(this.fd, packet, this.peer);
    return yield* this.receive();
  }

  /** Repeats `packet` until the wanted answer or an error comes. */
  *insist(packet, opcode, number) {
    for (let tries = 0; tries < 200; tries++) {
      for (let got = yield* this.ask(packet); got; got = yield* this.receive()) {
        if (got[1] === ERROR) throw new Error(`${got[3]}: ${got.subarray(4, -1)}`);
        if (got[1] === opcode && (opcode === OPTION_ACK || got.readUInt16BE(2) === number % 65536))
          return got.subarray(4);
      }
    }
    throw new Error('no answer');
  }

  *put(name, data, mode = 'octet') {
    yield* this.insist(request(WRITE, name, mode), ACK, 0);
    for (let block = 1; (block - 1) * 512 <= data.length; block++) {
      yield* this.insist(numbered(DATA, block, data.subarray((block - 1) * 512, block * 512)), ACK, block);
    }
  }

  *get(name, mode = 'octet') {
    const blocks = [yield* this.insist(request(READ, name, mode), DATA, 1)];
    while (blocks.at(-1).length === 512)
      blocks.push(yield* this.insist(numbered(ACK, blocks.length), DATA, blocks.length + 1));
    yield* this.sys.sendto(this.fd, numbered(ACK, blocks.length), this.peer);
    return Buffer.concat(blocks);
  }
}

describe('tftpd', () => {
  it.each([0, 511, 512, 4096, 10_000])('stores and serves a file of %i bytes', async (size) => {
    const { box, talk } = await server();
    await talk((client) => client.put('f', noise(size)));
    expect(await box.exec(survey)).toEqual({ '/f': md5(noise(size)) });
    expect(await talk((client) => client.get('/f'))).toEqual(noise(size));
  });

  it('serves several clients at once over a link that loses and duplicates', async () => {
    const { talk } = await server({}, [
      { between: ['box', 'pc'], loss: '8%', duplicate: '10%', delay: '2ms' },
    ]);
    const names = [1, 2, 3];
    await Promise.all(names.map((name) => talk((client) => client.put(`${name}`, noise(20_000, name)))));
    const files = await Promise.all(names.map((name) => talk((client) => client.get(`${name}`))));
    expect(files.map(md5)).toEqual(names.map((name) => md5(noise(20_000, name))));
  });

  it('converts netascii, also where a line ends across two writes', async () => {
    const { box, talk } = await server();
    const wire = Buffer.from(`${'a'.repeat(4095)}\r\nb\r\0\r\nc`);
    await talk((client) => client.put('f', wire, 'NetASCII'));
    expect(`${await box.exec((sys) => readFile(sys, '/flash/f'))}`).toBe(`${'a'.repeat(4095)}\nb\r\nc`);
    expect(await talk((client) => client.get('f', 'netascii'))).toEqual(wire);
  });

  it('grants the options it knows, repeats on a timeout only, and turns strangers away', async () => {
    const { talk } = await server({ files: { '/flash/f': '0123456789' } });
    const answers = await talk(function* (client) {
      const granted = yield* client.ask(
        request(READ, 'f', 'octet', 'BLKSIZE', 8, 'tsize', 0, 'colour', 'red'),
      );
      const first = yield* client.ask(numbered(ACK, 0));
      const afterDuplicate = yield* client.ask(numbered(ACK, 0));
      const stranger = new Client(client.sys, yield* client.sys.socket(AF_INET, SOCK_DGRAM));
      stranger.peer = client.peer;
      const refusal = yield* stranger.ask(numbered(ACK, 1));
      return [
        granted,
        first,
        afterDuplicate,
        refusal,
        yield* client.receive(1000),
        yield* client.ask(numbered(ACK, 1)),
      ];
    });
    expect(answers).toEqual([
      request(OPTION_ACK, 'blksize', 8, 'tsize', 10),
      numbered(DATA, 1, '01234567'),
      undefined,
      numbered(ERROR, 5, 'unknown transfer\0'),
      numbered(DATA, 1, '01234567'),
      numbered(DATA, 2, '89'),
    ]);
  });

  it.each([
    ['a missing file', request(READ, 'none', 'octet'), 1],
    ['an upload into a missing folder', request(WRITE, 'none/f', 'octet'), 1],
    ['a path out of its root', request(READ, '../dev/mtd0', 'octet'), 2],
    ['a folder', request(WRITE, '/', 'octet'), 2],
    ['an upload that says it is too big', request(WRITE, 'f', 'octet', 'tsize', 2 ** 30), 3],
    ['mail', request(WRITE, 'f', 'mail'), 4],
    ['junk', Buffer.of(9), 4],
  ])('refuses %s, and goes on', async (_, packet, code) => {
    const { box, talk } = await server();
    expect((await talk((client) => client.ask(packet))).subarray(0, 4)).toEqual(numbered(ERROR, code));
    await talk((client) => client.put('ok', Buffer.from('x')));
    expect(await box.exec(survey)).toEqual({ '/ok': md5('x') });
  });

  it('keeps the old file, and no draft, when the flash fills, the client vanishes or the power is cut', async () => {
    const { bed, box, talk } = await server({ ...layout(5), files: { '/flash/f': 'old' } });
    const abandon = function* (client) {
      yield* client.insist(request(WRITE, 'f', 'octet'), ACK, 0);
    };
    await expect(talk((client) => client.put('f', noise(500_000)))).rejects.toThrow(/^3: ENOSPC/);
    await talk(abandon);
    await bed.advance(10_000);
    expect(await box.exec(survey)).toEqual({ '/f': md5('old') });
    await talk(abandon);
    box.powerOff();
    box.powerOn();
    await bed.advance(10);
    expect(await box.exec(survey)).toEqual({ '/f': md5('old') });
  });

  it('does not run out of descriptors over many quick uploads', async () => {
    const { box, talk } = await server();
    for (let i = 0; i < 55; i++) await talk((client) => client.put(`${i}`, Buffer.from('x')));
    expect(await box.exec((sys) => sys.open('/dev/null'))).toBeLessThan(16);
  });
});
