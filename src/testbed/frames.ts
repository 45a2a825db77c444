// Whose code the lines of a stack are: Node's, the testbed's, an installed package's or the user's.
// What `sightUsersCode` calls here must use no regular expression, since the watchdog's probe runs it.

import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { packageFile } from '../common/package-files.js';
import { isError, printable } from '../common/text.js';

const DEPTH = 100;
const OWN = [packageFile('dist/'), packageFile('src/')].flatMap((url) => [url.href, fileURLToPath(url)]);
/** How a frame of Node's or of the engine's names its place. That of `Promise.all` is an index. */
const NODES = ['node:', '<anonymous>']
  .flatMap((place) => [`(${place}`, `at ${place}`, `at async ${place}`])
  .concat(' (index ');

export const isOwn = (frame: string): boolean => OWN.some((folder) => frame.includes(folder));
export const isNodes = (frame: string): boolean => NODES.some((place) => frame.includes(place));
const isUsers = (frame: string): boolean => !isOwn(frame) && !isNodes(frame) && packageOf(frame) !== 'jiti';

export function packageOf(frame: string): string | undefined {
  const [, ...within] = frame.replaceAll('\\', '/').split('node_modules/');
  const folders = within.at(-1)?.split('/');
  return folders?.slice(0, folders[0]?.startsWith('@') ? 2 : 1).join('/');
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
  return frames.length > 0 ? frames : plainFramesHere();
}

/** As the engine gives them, with no source map and no formatter of the user's. */
export function plainFramesHere(): string[] {
  const prepareStackTrace = (_: Error, sites: unknown[]): string => ['', ...sites].join('\n    at ');
  return framesWith({ stackTraceLimit: DEPTH, prepareStackTrace });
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

/** Without its message, which may have lines that look like frames. */
function stackLinesOf(error: unknown): string[] {
  return isError(error) ? String(error.stack).replace(error.message, '').split('\n') : [];
}

export function framesOf(error: unknown): string[] {
  return stackLinesOf(error).filter((line) => line.trimStart().startsWith('at ') && !line.startsWith('at '));
}

/** The users' frames of a crash, with the sentences that a sanitizer's finding has among them. */
export function backtraceOf(error: unknown): string[] {
  return usersFrames(stackLinesOf(error).filter((line) => /^\s+at |^ {2}[A-Z].*[.:]$/.test(line)));
}

/** Those that are neither the testbed's nor Node's. */
export function usersFrames(frames: readonly string[]): string[] {
  return frames.filter(isUsers).map(printable);
}

/** The users' and packages' frames of the latest call that the testbed or Node made to them, innermost first. */
export function innermostCall(stack: readonly string[]): string[] {
  const start = stack.findIndex((frame) => !isOwn(frame) && !isNodes(frame));
  const end = stack.findIndex((frame, at) => at > start && isOwn(frame));
  return start < 0 ? [] : stack.slice(start, end < 0 ? undefined : end).filter(isUsers);
}
