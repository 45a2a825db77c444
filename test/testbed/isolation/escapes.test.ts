import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { AF_INET, SOCK_DGRAM, TaskCrash } from 'qplus-testbed';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { bedOf, codeOf, logged } from '../../support/beds.js';
import { cli, folderWith, jsonLines } from '../../support/cli.js';
import { boot, tcpPair } from '../../support/kernel.js';

const IMPORTS = `import http from 'node:http'; import net from 'node:net'; import fs from 'node:fs';
import zlib, { deflateSync } from 'node:zlib'; import crypto from 'node:crypto'; import { spawnSync } from 'node:child_process';
import { encode, later, task } from 'helper'; export { task };`;
const PACKAGE = {
  'node_modules/helper/package.json': '{ "main": "index.js" }',
  'node_modules/helper/index.js': `exports.later = (work) => setTimeout(work, 1);
    exports.task = function* () { setTimeout(() => {}, 1); };
    exports.encode = (data) => new (require('node:stream').PassThrough)().end(data).read();`,
};

/** The statement stands on line 5. */
function folderFor(statement, prelude = '') {
  const program = `${IMPORTS} ${prelude}\nexport default function* (sys, { port }) {\n${statement};\nyield* sys.print('done'); }`;
  return folderWith({ ...PACKAGE, 'p.ts': program });
}

async function serverPort() {
  const server = createServer((_, response) => response.end());
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** The warnings of three boards that run the statement, with `strict` off. */
async function warningsOf(statement, { prelude = '', run = 'p.ts' } = {}) {
  const port = await serverPort();
  const task = { run: join(folderFor(statement, prelude.replace('PORT', port)), run), with: { port } };
  const warnings = logged();
  await (await bedOf({ strict: false, boards: { box: { count: 3, tasks: [task] } } })).advance(1);
  return warnings;
}

describe('a task that leaves the simulation', () => {
  const QUIET = ".on('error', () => {})";
  it.each([
    ['setTimeout(() => {}, 1)', /host timer.*sys\.sleep/],
    ['setImmediate(() => {})', /host timer/],
    ['later(() => {})', /through helper, it started a host timer/],
    [`http.get({ host: '127.0.0.1', port })${QUIET}`, /host's network.*sys\.socket/],
    [`net.connect(port, '127.0.0.1')${QUIET}`, /host's network/],
    ['fetch(`http://127.0.0.1:${port}`).catch(() => {})', /host's network/],
    ['Promise.resolve().then(() => {})', /promise.*yield\*/],
    ['(async () => {})()', /promise/],
    ['process.nextTick(() => {})', /callback/],
    ['queueMicrotask(() => {})', /callback/],
    ["zlib.gzip('x', () => {})", /callback/],
    ["crypto.pbkdf2('a', 'b', 1, 8, 'sha1', () => {})", /callback/],
    ["fs.stat('.', () => {})", /host file I\/O/],
  ])('by %s is told on once, with its board and line', async (statement, what) => {
    const warnings = await warningsOf(statement);
    expect(warnings).toEqual([
      expect.stringMatching(/^task p on board box-1: it left the simulation at .*p\.ts:5: /),
    ]);
    expect(warnings[0]).toMatch(what);
  });

  it('through a socket that its module has opened is told on', async () => {
    const prelude = `const early = net.connect(PORT, '127.0.0.1')${QUIET}; await new Promise((up) => early.on('connect', up));`;
    expect(await warningsOf("early.write('G')", { prelude })).toEqual([
      expect.stringMatching(/p\.ts:5: .*network/),
    ]);
  });

  it('is told on under a formatter that makes stacks unreadable', async () => {
    const statement = `const format = Error.prepareStackTrace; Error.prepareStackTrace = () => 'none'; setTimeout(() => {}, 1); Error.prepareStackTrace = format`;
    expect(await warningsOf(statement)).toEqual([expect.stringMatching(/p\.ts:5: .*timer/)]);
  });

  it("is named by the package's line if all of it is a package's", async () => {
    expect(await warningsOf('', { run: 'p.ts#task' })).toEqual([
      expect.stringMatching(/helper.index\.js:2: .*timer/),
    ]);
  });

  it('by a fake timer is told on too', async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    expect(await warningsOf('setTimeout(() => {}, 1)')).toEqual([
      expect.stringMatching(/p\.ts:5: .*host timer/),
    ]);
  });

  it('rejects its exec by default, though it returns or catches', async () => {
    const { exec } = await boot();
    const failure = await exec(function* () {
      try {
        void Promise.resolve();
      } catch {
        return 'hidden';
      }
    }).catch((error) => error);
    expect(failure).toBeInstanceOf(TaskCrash);
    expect(failure.message).toMatch(/^task exec on board a crashed: StrictError: it left the simulation/);
  });

  it('is told on once for all seeds and workers, and fails a strict test', async () => {
    const cwd = folderFor("spawnSync(process.execPath, ['-v'])");
    const test = async (strict) => {
      const topology = `strict: ${strict}\nboards: { a: { tasks: [${join(cwd, 'p.ts')}] } }\nexpect: [{ board: a, prints: done }]`;
      return cli(['test', 't.yaml', '--seeds=4', '--jobs=2'], { cwd: folderWith({ 't.yaml': topology }) });
    };
    const [lax, strict] = await Promise.all([test(false), test(true)]);
    const warnings = jsonLines(lax.stderr.replace(/^[^{].*/gm, '')).map(({ msg }) => msg);
    expect([lax.status, warnings]).toEqual([0, [expect.stringMatching(/p\.ts:5: it started a process/)]]);
    expect([strict.status, strict.stdout]).toEqual([1, expect.stringContaining('4 of 4 seeds failed')]);
  });
});

describe('nothing is said of', () => {
  it("Node's functions that compute and return", async () => {
    const statement = `zlib.gunzipSync(zlib.gzipSync('x')); deflateSync('x'); crypto.pbkdf2Sync('a', 'b', 1, 8, 'sha1');
      crypto.sign(null, Buffer.of(1), crypto.generateKeyPairSync('ed25519').privateKey); fs.statSync('.');
      structuredClone({ a: [1] }); new Headers(); new AbortController().abort(); process.hrtime.bigint(); encode('x')`;
    expect(await warningsOf(statement)).toEqual([]);
  });

  it("the testbed's own use of the host, within a task's calls", async () => {
    const { bed, exec } = await boot({}, { boards: { b: { tasks: ['echo'] } } }, { network: 'host' });
    const answer = await exec(function* (sys) {
      for (const fd of yield* tcpPair(sys)) yield* sys.close(fd);
      const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
      yield* sys.sendto(fd, 'hi', { address: 'b', port: 7 });
      const data = yield* sys.recv(fd, 9);
      yield* sys.close(fd);
      bed.cut('a', 'b');
      return String(data);
    });
    expect(answer).toBe('hi');
  });
});

it('a board that talks to the host in virtual time is told that it is out of reach', async () => {
  const warnings = logged();
  const { exec } = await boot();
  const send = function* (sys) {
    return yield* codeOf(
      sys.sendto(yield* sys.socket(AF_INET, SOCK_DGRAM), 'x', { address: 'host', port: 9 }),
    );
  };
  expect([await exec(send), await exec(send)]).toEqual(['ENETUNREACH', 'ENETUNREACH']);
  expect(warnings).toEqual([
    expect.stringMatching(/^board a talks to host, which is out of reach .*--seeds/),
  ]);
});

it.each([
  ['sys.now()', (sys) => sys.now()],
  ['Date.now()', () => Date.now()],
])('under launch, a loop on %s fails at the stall limit', async (_, clock) => {
  const { exec } = await boot({}, {}, { stallLimit: 100 });
  const spin = function* (sys) {
    for (const end = clock(sys) + 5; clock(sys) < end;);
  };
  await expect(exec(spin)).rejects.toThrow(/ran with no call for 100 ms of host time/);
});
