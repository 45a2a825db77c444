import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { scratchFolder } from './beds.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const MAIN = join(ROOT, 'dist/cli/main.js');

/** Starts the built command line. It is killed, if need be, when its test ends. */
export function startCli(args, { cwd = ROOT, env = {}, prefix = [] } = {}) {
  const [program, ...words] = [...prefix, process.execPath, MAIN, ...args];
  const child = spawn(program, words, {
    cwd,
    env: { ...process.env, FORCE_COLOR: undefined, NO_COLOR: undefined, ...env },
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  const ended = once(child, 'close').then(([code, signal]) => ({ status: code ?? signal, ...output }));

  /** The first match of `pattern` in standard output, once it has been printed. */
  async function printed(pattern) {
    while (!pattern.test(output.stdout)) {
      const hasEnded = await Promise.race([once(child.stdout, 'data').then(() => false), ended]);
      if (hasEnded && !pattern.test(output.stdout))
        throw new Error(`never printed ${pattern}:\n${output.stderr}`);
    }
    return pattern.exec(output.stdout);
  }

  /** The ready line of a `--json` run. */
  const ready = async () => JSON.parse((await printed(/^\{"type":"ready".*\n/m))[0]);
  return { child, ended, printed, ready };
}

/** Runs the built command line to its end: `{ status, stdout, stderr }`. If a signal ended it, `status` is its name. */
export function cli(args, options) {
  return startCli(args, options).ended;
}

/** A scratch folder that holds `files`, given by name. */
export function folderWith(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const jsonLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
