import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { AF_INET, SOCK_STREAM } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { bedOf, NETWORKS } from '../support/beds.js';
import { folderWith, startCli } from '../support/cli.js';
import { scratch } from '../support/observe.js';

const CHECKSUMS = ['ip', 'udp', 'tcp'].flatMap((protocol) => ['-o', `${protocol}.check_checksum:TRUE`]);
const FAULTY = '_ws.malformed || _ws.expert.severity >= "Warning"';

function tshark(path, ...args) {
  const options = { encoding: 'utf8', stdio: ['ignore', 'pipe', 'ignore'], maxBuffer: 1 << 26 };
  return execFileSync('tshark', ['-n', '-r', path, ...CHECKSUMS, ...args], options);
}

const fields = (path, filter, ...names) =>
  tshark(path, '-Y', filter, '-T', 'fields', ...names.flatMap((name) => ['-e', name]))
    .split('\n')
    .filter(Boolean);

/** What Follow Stream shows: the client's bytes, then the server's. */
function follow(path, stream) {
  const lines = tshark(path, '-q', '-z', `follow,tcp,raw,${stream}`).split('\n');
  const text = (pattern) =>
    Buffer.from(
      lines
        .filter((line) => pattern.test(line))
        .join('')
        .replaceAll('\t', ''),
      'hex',
    ).toString();
  return [text(/^[\da-f]+$/), text(/^\t[\da-f]+$/)];
}

const CLIENT = `
import { AF_INET, SOCK_DGRAM, SOCK_STREAM, SHUT_WR } from 'qplus-testbed';
export default function* (sys) {
  const udp = yield* sys.socket(AF_INET, SOCK_DGRAM);
  for (const size of [0, 1, 65507]) yield* sys.sendto(udp, Buffer.alloc(size, 'u'), { address: 'server', port: 7 });
  const stray = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.connect(stray, { address: 'server', port: 4444 });
  yield* sys.send(stray, 'anyone?');
  const tcp = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.connect(tcp, { address: 'lossy', port: 7 });
  yield* sys.spawn(function* () {
    yield* sys.send(tcp, Array.from({ length: 5000 }, (_, n) => n).join());
    yield* sys.shutdown(tcp, SHUT_WR);
  });
  while ((yield* sys.recv(tcp, 65536)).length > 0);
  yield* sys.close(tcp);
  yield* sys.print('done');
}`;

const TOPOLOGY = `
boards:
  client: { tasks: [{ run: ./client.ts }] }
  server: { tasks: [{ run: echo, with: { udp: 7, tcp: 7 } }], expose: [{ tcp: 7 }] }
  lossy: { tasks: [{ run: echo, with: { tcp: 7 } }] }
links:
  - { between: [client, lossy], delay: 2ms, jitter: 1ms, loss: 10% }
`;

describe('a capture, as tshark reads it,', () => {
  it.each(NETWORKS)('of a run on the %s network has sound packets and a whole stream', async (network) => {
    const cwd = folderWith({ 'client.ts': CLIENT, 'bed.yaml': TOPOLOGY });
    const run = startCli(['run', 'bed.yaml', '--network', network, '--pcap', 'run.pcapng'], { cwd });
    await run.printed(/done/);
    if (network === 'host') run.child.kill('SIGTERM');
    await run.ended;
    const path = join(cwd, 'run.pcapng');
    // Wireshark also warns of what a lossy link makes TCP do.
    const sound = `(${FAULTY}) && !tcp.analysis.flags && !tcp.options.sack.dsack`;
    expect(
      fields(
        path,
        `_ws.malformed || tcp.checksum.status == 0 || (${sound})`,
        'frame.number',
        '_ws.expert.message',
      ),
    ).toEqual([]);
    expect(fields(path, 'udp.dstport == 7', 'ip.src', 'ip.dst', 'udp.length')).toEqual(
      [8, 9, 65515].map((length) => `10.0.0.1\t10.0.0.2\t${length}`),
    );
    expect(fields(path, 'icmp', 'icmp.type', 'icmp.code', 'udp.dstport')).toEqual(['3\t3\t4444']);
    const text = Array.from({ length: 5000 }, (_, n) => n).join();
    expect(follow(path, 0)).toEqual([text, text]);
  });

  it.each(NETWORKS)('on the %s network shows what was lost and repeated', async (network) => {
    const cwd = folderWith({
      'client.ts': CLIENT,
      'bed.yaml': TOPOLOGY.replace('jitter: 1ms, ', ''),
    });
    const flags = ['--network', network, '--pcap', 'run.pcapng', '--trace', 'run.jsonl'];
    const run = startCli(['run', 'bed.yaml', ...flags], { cwd });
    await run.printed(/done/);
    if (network === 'host') run.child.kill('SIGTERM');
    await run.ended;
    const path = join(cwd, 'run.pcapng');
    const events = readFileSync(join(cwd, 'run.jsonl'), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const counts = [
      ({ repeat }) => repeat,
      ({ type, reason }) => type === 'net.drop' && reason === 'loss',
    ].map((matches) => events.filter(matches).length);
    const filters = [
      'tcp.analysis.retransmission || tcp.analysis.spurious_retransmission',
      'frame.comment contains "lost on the link"',
    ];
    expect(filters.map((filter) => fields(path, filter, 'frame.number').length)).toEqual(counts);
    expect([Math.min(...counts), fields(path, 'tcp.options.sack_le', 'frame.number').length]).not.toContain(
      0,
    );
    expect(fields(path, '_ws.malformed || tcp.checksum.status != 1', 'frame.number')).toEqual([]);
    const text = Array.from({ length: 5000 }, (_, n) => n).join();
    expect(follow(path, 0)).toEqual([text, text]);
  });

  it("holds an outside client's stream under its simulated alias", async () => {
    const cwd = folderWith({ 'client.ts': 'export default function* () {}', 'bed.yaml': TOPOLOGY });
    const run = startCli(['run', 'bed.yaml', '--json', '--pcap', 'run.pcapng'], { cwd });
    const { address, port } = (await run.ready()).endpoints[0].host;
    await once(connect(port, address).end('from outside').resume(), 'close');
    run.child.kill('SIGTERM');
    await run.ended;
    const path = join(cwd, 'run.pcapng');
    expect(fields(path, `${FAULTY} || ip.addr == 127.0.0.0/8`, 'frame.number')).toEqual([]);
    expect(follow(path, 0)).toEqual(['from outside', 'from outside']);
  });

  it('keeps streams apart that reuse their ports, and splits what no IP packet can hold', async () => {
    const path = scratch();
    const bed = await bedOf({ boards: { a: {}, b: { tasks: ['echo'] } } }, { pcap: path });
    const texts = ['first', 'x'.repeat(400_000), 'after a power cut'];
    for (const text of texts) {
      await bed.board('a').exec(function* (sys) {
        const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
        yield* sys.bind(fd, { port: 40_000 });
        yield* sys.connect(fd, { address: 'b', port: 7 });
        yield* sys.spawn(() => sys.send(fd, text));
        for (let left = text.length; left > 0;) left -= (yield* sys.recv(fd, 65_536)).length;
      });
      for (const board of bed.boards) board.reboot();
      await bed.advance(1000);
    }
    await bed.close();
    expect(fields(path, '_ws.malformed || tcp.checksum.status == 0', 'frame.number')).toEqual([]);
    expect(texts.map((_, stream) => follow(path, stream)[0])).toEqual(texts);
    expect(fields(path, 'tcp.flags == 2', 'frame.time_epoch').map(Math.round)).toEqual([0, 1, 2]);
  });
});
