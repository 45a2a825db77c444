import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { startCli } from './cli.js';

export const DEBUG_FIXTURES = fileURLToPath(new URL('../fixtures/debug', import.meta.url));

/** Pipes commands into `qplus debug`. Gives what it says first, and its answer to each. */
export async function debug(args, commands, options) {
  const { child, ended } = startCli(['debug', ...args], options);
  child.stdin.end(commands.join('\n'));
  const { status, stdout, stderr } = await ended;
  const [greeting, ...parts] = stdout.split(/^\(qplus\) .*\n/m);
  expect({ status, answers: parts.length }, stderr).toEqual({ status: 0, answers: commands.length });
  return { greeting, answers: parts.map((part) => part.trimEnd()), stderr };
}

export const withoutAddresses = (text) =>
  text.replace(/\b0x[\da-f]{5,}\b(?<!0xfedcba9876|0x0?1020304|0xff\w+)|0x\w+(?= <)/g, 'ADDRESS');
