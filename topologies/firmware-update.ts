import { createHash } from 'node:crypto';
import { AF_INET, O_RDONLY, SOCK_DGRAM, type Op, type Sys } from 'qplus-testbed';

const FIRMWARE = '/flash/firmware.bin';
const BLOCK = 512;
const [WRITE_REQUEST, DATA, ACK] = [2, 3, 4];

type Peer = { address: string; port: number };

const digest = (code: string) => createHash('sha256').update(code).digest('hex');

/** The box: checks its firmware, runs it, and reboots once another has taken its place. */
export function* boot(sys: Sys): Op<void> {
  const running = yield* installedVersion(sys);
  yield* sys.print(running ? `running firmware ${running}` : 'the firmware is corrupt');
  while ((yield* installedVersion(sys)) === running) yield* sys.sleep(1000);
  yield* sys.print('rebooting into the new firmware');
  yield* sys.sleep(500);
  yield* sys.reboot();
}

function* installedVersion(sys: Sys): Op<string | undefined> {
  const fd = yield* sys.open(FIRMWARE, O_RDONLY);
  const image = (yield* sys.read(fd, (yield* sys.fstat(fd)).size)).toString();
  yield* sys.close(fd);
  const [, version, sum, code = ''] = /^(\S+) (\S+)\n(.*)$/s.exec(image) ?? [];
  return digest(code) === sum ? version : undefined;
}

/** The server: uploads the new firmware until the box has taken all of it. */
export function* push(sys: Sys, { to, version }: { to: string; version: string }): Op<void> {
  const code = `${'code '.repeat(20_000)}the end of ${version}`;
  const image = Buffer.from(`${version} ${digest(code)}\n${code}`);
  while (!(yield* upload(sys, { address: to, port: 69 }, image))) {
    yield* sys.print('the update was interrupted; trying again');
  }
  yield* sys.print(`${to} has firmware ${version}`);
}

function* upload(sys: Sys, server: Peer, image: Buffer): Op<boolean> {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  const request = Buffer.concat([Buffer.of(0, WRITE_REQUEST), Buffer.from('firmware.bin\0octet\0')]);
  // The answer comes from the port that the rest of the transfer goes to.
  let peer = yield* deliver(sys, fd, server, request, 0);
  for (let block = 1, at = 0; peer && at <= image.length; block++, at += BLOCK) {
    const data = Buffer.concat([Buffer.of(0, DATA, block >> 8, block), image.subarray(at, at + BLOCK)]);
    peer = yield* deliver(sys, fd, peer, data, block);
  }
  yield* sys.close(fd);
  return peer !== undefined;
}

/** Sends a packet until it is acknowledged, and gives who did so. */
function* deliver(sys: Sys, fd: number, to: Peer, packet: Buffer, block: number): Op<Peer | undefined> {
  for (let tries = 0; tries < 12; tries++) {
    yield* sys.sendto(fd, packet, to);
    while ((yield* sys.select({ read: [fd], timeout: 100 })).read.length > 0) {
      const { data, from } = yield* sys.recvfrom(fd, BLOCK);
      if (data.readUInt16BE(0) === ACK && data.readUInt16BE(2) === block) return from;
    }
  }
  return undefined;
}
