// Whose code the lines of a stack are: Node's, the testbed's, an installed package's or the user's.

import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { packageFile } from '../common/package-files.js';
import { isError, printable } from '../common/text.js';

const DEPTH = 100;
const OWN = [packageFile('dist/'), packageFile('src/')].flatMap((url) => [url.href, fileURLToPath(url)]);

export const isOwn = (frame: string): boolean => OWN.some((folder) => frame.includes(folder));
export const isNodes = (frame: string): boolean =>
  /(\(|at (async )?)(node:|<anonymous>|index \d)/.test(frame);

export function packageOf(frame: string): string | undefined {
  return /.*node_modules[/\\]((@[^/\\]+[/\\])?[^/\\]+)/.exec(frame)?.[1];
}

/** `file:line`, from the working folder if it lies there. Compiling keeps lines, but not columns. */
export function placeOf(frame: string): string {
  const where = /^\s*at (?:async )?(?:.*? \((.*)\)|(.*))$/.exec(frame)?.slice(1).join('') ?? frame;
  const path = (where.startsWith('file://') ? fileURLToPath(where) : where).replace(/(:\d+):\d+$/, '$1');
  const short = relative(process.cwd(), path);
  return printable(isAbsolute(path) && !short.startsWith('..') ? short : path);
}

/** A message whose frames name only their files, so that it is the same on every machine. */
export function withoutFolders(message: string): string {
  return message.replace(/^(\s+at (?:.*? \()?).*[/\\]/gm, '$1');
}

/** A formatter of the user's is respected, since it may apply source maps, unless it gives another format. */
export function framesHere(): string[] {
  const frames = framesWith({ stackTraceLimit: DEPTH });
  return frames.length > 0 ? frames : framesWith({ stackTraceLimit: DEPTH, prepareStackTrace: undefined });
}

function framesWith(settings: object): string[] {
  const before = Object.keys(settings).map((key) => [key, Reflect.get(Error, key) as unknown]);
  Object.assign(Error, settings);
  try {
    return framesOf(new Error());
  } finally {
    Object.assign(Error, Object.fromEntries(before));
  }
}

export function framesOf(error: unknown): string[] {
  const stack = isError(error) ? String(error.stack).replace(error.message, '') : '';
  return stack.split('\n').filter((line) => /^\s+at /.test(line));
}

/** Those that are neither the testbed's nor Node's. */
export function usersFrames(frames: readonly string[]): string[] {
  return frames
    .filter((frame) => !isOwn(frame) && !isNodes(frame) && packageOf(frame) !== 'jiti')
    .map(printable);
}

/** The users' and packages' frames of the latest call that the testbed or Node made to them, innermost first. */
export function innermostCall(stack: readonly string[]): string[] {
  const start = stack.findIndex((frame) => !isOwn(frame) && !isNodes(frame));
  const end = stack.findIndex((frame, at) => at > start && isOwn(frame));
  return start < 0 ? [] : usersFrames(stack.slice(start, end < 0 ? undefined : end));
}
