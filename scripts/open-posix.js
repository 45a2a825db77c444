import { execFile } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { compile, launch } from '../dist/index.js';
import { debianSource } from './debian-source.js';

// Runs the Open POSIX Test Suite on this Linux and on a board, and compares. An argument chooses tests by a pattern.

const AREAS = /^(aio_|lio_listio|pthread_|sem_|mq_|clock|nanosleep|sched_)/;
const NEEDS_PROCESSES = /\b(fork|mmap|shm_open)\b/;
const GOAL = 0.9;
const VERDICTS = ['passed', 'failed', 'unresolved', 'status 3', 'unsupported', 'untested'];
const BOARD = { limits: { files: 1024 }, flash: { partitions: [{ size: '16MiB', mount: '/tmp' }] } };

const run = promisify(execFile);
const suite = debianSource('posixtestsuite');
// The tests of AIO skip themselves on any later version of POSIX than their own, and lack some includes.
const prelude = join(suite, 'prelude.h');
writeFileSync(
  prelude,
  '#include <signal.h>\n#include <unistd.h>\n#undef _POSIX_ASYNCHRONOUS_IO\n#define _POSIX_ASYNCHRONOUS_IO 200112L\n',
);
const flags = ['-w', '-std=gnu99', '-D_GNU_SOURCE', `-I${join(suite, 'include')}`, '-include', prelude];

/** Never as root: some tests set the date, or try to change the scheduling of other processes. */
async function onLinux(test, source) {
  const kept = join(suite, 'linux-results', test);
  if (existsSync(kept)) return readFileSync(kept, 'utf8');
  const folder = mkdtempSync(join(tmpdir(), 'open-posix-'));
  const program = join(folder, 'test');
  let verdict = 'does not build';
  try {
    chmodSync(folder, 0o777);
    await run('gcc', [...flags, '-O2', source, '-o', program, '-pthread', '-lrt', '-lm']);
    const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
    const options = { ...user, cwd: folder, timeout: 60_000, killSignal: 'SIGKILL', maxBuffer: Infinity };
    if (NEEDS_PROCESSES.test((await run('nm', ['--undefined-only', program])).stdout))
      verdict = 'needs fork or mmap';
    else
      verdict = await run(program, [], options).then(
        () => 'passed',
        () => 'does not pass',
      );
  } catch (error) {
    if (typeof error.code !== 'number') throw error;
  } finally {
    rmSync(folder, { recursive: true });
  }
  mkdirSync(dirname(kept), { recursive: true });
  writeFileSync(kept, verdict);
  return verdict;
}

async function onBoard(source) {
  const bed = await launch({ boards: { a: BOARD } }, { network: 'virtual', logLevel: 'silent' });
  let printed = '';
  bed.events$.subscribe(
    (event) => event.type === 'console' && (printed = (printed + event.text).slice(-300)),
  );
  try {
    const status = await bed.board('a').exec(await compile(source, { flags }), { timeout: 300_000 });
    return status === 0
      ? 'passed'
      : `${VERDICTS[status] ?? `status ${status}`}: ${printed.trim().split('\n').at(-1)}`;
  } catch (error) {
    return (/^.*error: .*/m.exec(error.message)?.[0] ?? error.message)
      .replaceAll(suite, '')
      .replace(/\s+/g, ' ');
  } finally {
    await bed.close();
  }
}

const interfaces = join(suite, 'conformance/interfaces');
const chosen = new RegExp(process.argv[2] ?? '');
const tests = readdirSync(interfaces, { recursive: true })
  .filter((test) => AREAS.test(test) && /^\w+\/\d+-\d+\.c$/.test(test) && chosen.test(test))
  .sort();

/** Most of the time on Linux is spent asleep. */
async function inLanes(lanes, items, work) {
  const queue = items.values();
  await Promise.all(
    Array.from({ length: lanes }, async () => {
      for (const item of queue) await work(item);
    }),
  );
}

const linux = new Map();
await inLanes(4 * availableParallelism(), tests, async (test) =>
  linux.set(test, await onLinux(test, join(interfaces, test))),
);
const counted = tests.filter((test) => linux.get(test) === 'passed');
let passed = 0;
await inLanes(availableParallelism(), counted, async (test) => {
  const verdict = await onBoard(join(interfaces, test));
  if (verdict === 'passed') passed++;
  else console.log(`${test}: ${verdict}`);
});

const count = (verdict) => tests.filter((test) => linux.get(test) === verdict).length;
console.log(`\nOf ${tests.length} tests, ${count('needs fork or mmap')} need fork or mmap.`);
console.log(
  `On this Linux ${count('does not build')} do not build, ${count('does not pass')} do not pass, and ${counted.length} pass.`,
);
console.log(`Of those, ${passed} pass on a board: ${((100 * passed) / counted.length).toFixed(1)}%.`);
if (!(passed >= GOAL * counted.length)) process.exitCode = 1;
