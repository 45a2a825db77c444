import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, parse } from 'node:path';
import { fileURLToPath } from 'node:url';

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const QPLUS = [process.execPath, here('../dist/cli/main.js')];

// Loading extra certificates would add the same to every start of Node, and so flatter the ratios.
delete process.env.NODE_EXTRA_CA_CERTS;

export const scratch = mkdtempSync(join(tmpdir(), 'qplus-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Runs a whole process. Gives its seconds, those of CPU, its peak memory in MiB, and what it printed, also as numbers. */
export function run(...command) {
  const usage = join(scratch, 'usage');
  const began = performance.now();
  const { status, stdout, stderr, error } = spawnSync(
    '/usr/bin/time',
    ['-f', '%M %U %S', '-o', usage, ...command.map(String)],
    {
      encoding: 'utf8',
    },
  );
  const seconds = (performance.now() - began) / 1000;
  if (status !== 0) throw new Error(`${command.join(' ')} failed: ${error?.message ?? stderr}`);
  const [kib, user, system] = readFileSync(usage, 'utf8').split(' ').map(Number);
  return {
    seconds,
    cpu: user + system,
    mib: kib / 1024,
    stdout,
    numbers: stdout.trim().split(/\s+/).map(Number),
  };
}

export const work = (name, ...args) => run(process.execPath, here(`work/${name}`), ...args);

export function topologyFile(name, topology) {
  const path = join(scratch, `${name}.json`);
  writeFileSync(path, JSON.stringify({ network: 'virtual', ...topology }));
  return path;
}

export const qplus = (...args) => run(...QPLUS, ...args);

/** Starts a server, and gives it with the first line of its output that matches, and the seconds until that came. */
export async function serve([program, ...args], pattern) {
  const began = performance.now();
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  let output = '';
  child.stdout.on('data', (data) => (output += data));
  while (!pattern.test(output)) {
    await Promise.race([once(child.stdout, 'data'), closed]);
    if (child.exitCode !== null) throw new Error(`${args.join(' ')} ended early`);
  }
  const seconds = (performance.now() - began) / 1000;
  const [line] = pattern.exec(output);
  child.stdout.removeAllListeners('data').on('data', (data) => (output = output.slice(-65_536) + data));
  const stop = async () => {
    child.kill();
    const [status] = await closed;
    return { status, lastLine: output.trimEnd().split('\n').at(-1) };
  };
  return { pid: child.pid, line, seconds, stop };
}

/** Builds a native program once, and gives its path. */
export function compile(compiler, source, ...flags) {
  const program = join(scratch, parse(source).name);
  execFileSync(compiler, ['-O2', here(source), '-o', program, ...flags], { stdio: 'inherit' });
  return program;
}

/** Measures each side in turn, again and again, so that all meet the same machine. Gives each side's samples. */
export async function inTurn(rounds, ...sides) {
  const samples = sides.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, side] of sides.entries()) samples[index].push(await side());
  }
  return samples;
}
