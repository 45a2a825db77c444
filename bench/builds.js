// How long C takes to build. The sources are Debian's mbedTLS.
import { execFileSync } from 'node:child_process';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { debianSource } from '../scripts/debian-source.js';
import { here, inTurn, QPLUS, run, scratch, topologyFile } from './measure.js';
import { faster, inSeconds, ratios, row, showing, slower, spread } from './report.js';

/** The last release that linked with Binaryen, and had no build server. */
const BASELINE = '172e6c2';
const ROUNDS = 7;
/** The unit of the times in /proc. */
const TICKS_A_SECOND = 100;

/** Its command line, built once from this repository's history. */
function baseline() {
  const folder = here(`../node_modules/.cache/release-${BASELINE}`);
  if (!existsSync(folder)) {
    const work = `${folder}.new`;
    rmSync(work, { recursive: true, force: true });
    mkdirSync(work, { recursive: true });
    const archive = execFileSync('git', ['archive', BASELINE], { cwd: here('..'), maxBuffer: Infinity });
    execFileSync('tar', ['-x'], { cwd: work, input: archive });
    execFileSync('npm', ['ci'], { cwd: work });
    renameSync(work, folder);
  }
  return [process.execPath, join(folder, 'dist/cli/main.js')];
}

/** With these, builds have a cache and a server that nothing else uses. */
const apart = (name) => ['env', `TMPDIR=${scratch}`, `QPLUS_CACHE=${join(scratch, name)}`];

/** Ends the build server, and gives the seconds of CPU that it has used. */
async function stopServer() {
  const pid = Number(execFileSync('pgrep', ['-f', `server.js ${scratch}`], { encoding: 'utf8' }));
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(13, 15).map(Number);
  process.kill(pid);
  await sleep(200);
  return (user + system) / TICKS_A_SECOND;
}

async function editToVerdict(source) {
  const main = join(scratch, 'tls.c');
  const build = { sources: [join(source, 'library/*.c')], flags: [`-I${source}/include`] };
  const file = topologyFile('tls', {
    boards: { a: { tasks: [{ run: main, build }] } },
    expect: [{ board: 'a', prints: 'hello of' }],
  });
  let edits = 0;
  const edit = (name, command) => () => {
    copyFileSync(here('work/tls.c'), main);
    writeFileSync(main, `const int edit = ${edits++};\n`, { flag: 'a' });
    return showing('1 passed', run(...apart(name), ...command, 'test', file)).seconds;
  };
  const [ours, old] = [edit('cache', QPLUS), edit('old-cache', baseline())];
  // The first of each builds the library.
  for (const side of [ours, old]) side();
  const [warm, before] = await inTurn(ROUNDS, ours, old);
  faster('from an edit to a verdict', warm, BASELINE, before, 2);
  const [cold] = await inTurn(ROUNDS, async () => (await stopServer(), ours()));
  row(
    'the same with no server running',
    inSeconds(cold),
    '',
    `${spread(ratios(before, cold))} times as fast`,
  );
  await stopServer();
}

async function make(source) {
  const objects = readdirSync(join(source, 'library'))
    .filter((name) => name.endsWith('.c'))
    .sort()
    .slice(0, 40)
    .map((name) => name.replace(/c$/, 'o'));
  const cpuOf = (compiler, level) => {
    const settings = [`CC=${compiler}`, `CFLAGS=${level} -I${source}/include`, `VPATH=${source}/library`];
    return run(...apart('cache'), 'make', '-j2', '--always-make', '-C', scratch, ...settings, ...objects).cpu;
  };
  const sides = (level) => [
    async () => cpuOf(here('../dist/cli/tools/qplus-cc.cjs'), level) + (await stopServer()),
    () => cpuOf('gcc', level),
  ];
  const [ours, gcc] = await inTurn(5, ...sides('-O2'));
  slower('a make of 40 files at -O2, CPU time', ours, 'gcc', gcc, 4);
  const [unoptimised, peer] = await inTurn(3, ...sides('-O0'));
  row(
    'the same at -O0',
    inSeconds(unoptimised),
    `gcc ${inSeconds(peer)}`,
    `${spread(ratios(unoptimised, peer))} times as long`,
  );
}

export async function builds() {
  const source = debianSource('mbedtls');
  await editToVerdict(source);
  await make(source);
}
