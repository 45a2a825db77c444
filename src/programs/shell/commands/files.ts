import { StringDecoder } from 'node:string_decoder';
import { unless } from '../../../common/errors.js';
import { printable } from '../../../common/text.js';
import { UsageError } from '../../../common/usage-error.js';
import { ErrnoError, O_APPEND, O_CREAT, O_NONBLOCK, O_RDONLY, O_TRUNC } from '../../../kernel/api.js';
import { O_WRONLY, type Op, type Sys } from '../../../kernel/api.js';
import { table, type Command, type Shell } from './command.js';

const CHUNK_SIZE = 1024;
/** How long `write` waits for room in a pipe or a device, in milliseconds. */
const PATIENCE = 5000;

export const FILE_COMMANDS: readonly Command[] = [
  { name: 'ls', operands: '[PATH]', summary: 'list a folder, by default /', run: list },
  {
    name: 'cat',
    operands: 'PATH...',
    summary: 'show files; Enter stops a pipe or a device',
    *run(shell, paths) {
      for (const path of paths) yield* show(shell, path);
    },
  },
  {
    name: 'write',
    operands: '[-a] PATH [TEXT...]',
    summary: 'write a line to a file; -a appends',
    run: write,
  },
  forEachPath('rm', 'remove files and named pipes', (sys, path) => sys.remove(path)),
  forEachPath('mkdir', 'make folders', (sys, path) => sys.mkdir(path)),
  forEachPath('rmdir', 'remove empty folders', (sys, path) => sys.rmdir(path)),
  forEachPath('mkfifo', 'make named pipes', (sys, path) => sys.mkfifo(path)),
  {
    name: 'mv',
    operands: 'FROM TO',
    summary: 'rename a file or a folder',
    run: ({ sys }, [from = '', to = '']) => sys.rename(from, to),
  },
  { name: 'df', summary: 'show how full each file system is, in bytes', run: showFreeSpace },
];

function forEachPath(name: string, summary: string, act: (sys: Sys, path: string) => Op<void>): Command {
  return {
    name,
    operands: 'PATH...',
    summary,
    *run({ sys }, paths) {
      for (const path of paths) yield* act(sys, path);
    },
  };
}

function* list({ sys, terminal }: Shell, [path = '/']: string[]): Op<void> {
  const isFolder = (yield* sys.stat(path)).type === 'directory';
  const rows = [];
  for (const name of isFolder ? (yield* sys.readdir(path)).sort() : [path]) {
    // A link may lead nowhere, and a mount point may have failed.
    const found = yield* unless(
      sys.stat(isFolder ? `${path}/${name}` : path),
      'ENOENT',
      'ENOTDIR',
      'ELOOP',
      'EIO',
    );
    rows.push([found?.type ?? '?', found?.size ?? 0, name]);
  }
  yield* terminal.say(...table(rows));
}

function* showFreeSpace({ sys, terminal }: Shell): Op<void> {
  const rows = [];
  for (const { name, type } of (yield* sys.inspect()).devices) {
    if (type !== 'directory') continue;
    const usage = yield* unless(sys.statfs(name), 'EIO');
    rows.push(usage ? [name, usage.size, usage.used, usage.free] : [name, '?', '?', '?']);
  }
  yield* terminal.say(...table([['MOUNT', 'SIZE', 'USED', 'FREE'], ...rows]));
}

function* show(shell: Shell, path: string): Op<void> {
  const { sys, terminal } = shell;
  const isFile = (yield* sys.stat(path)).type === 'file';
  const fd = yield* sys.open(path, isFile ? O_RDONLY : O_RDONLY | O_NONBLOCK);
  const decoder = new StringDecoder();
  let shown = '\n';
  try {
    for (let goesOn = true; goesOn;) {
      goesOn = isFile || (yield* waitForData(shell, fd));
      const data = yield* unless(sys.read(fd, CHUNK_SIZE), 'EAGAIN');
      if (data?.length === 0) break;
      const text = data ? harmless(decoder.write(data)) : '';
      if (text !== '') yield* terminal.write((shown = text));
    }
  } finally {
    yield* sys.close(fd);
  }
  const rest = decoder.end();
  if (rest !== '' || !shown.endsWith('\n')) yield* terminal.say(rest);
}

/** False if the user has entered a line. */
function* waitForData({ sys, terminal }: Shell, fd: number): Op<boolean> {
  if (terminal.hasLineWaiting) return false;
  const ready = yield* sys.select({ read: [fd, terminal.input] });
  return !ready.read.includes(terminal.input);
}

/** A file's control characters must not steer the user's terminal. */
function harmless(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(/[^\n]+/g, printable);
}

function* write({ sys }: Shell, words: string[]): Op<void> {
  const appends = words[0] === '-a';
  const [path, ...text] = words.slice(appends ? 1 : 0);
  if (path === undefined) throw new UsageError('a PATH must follow -a');
  const isFile = ((yield* unless(sys.stat(path), 'ENOENT'))?.type ?? 'file') === 'file';
  const flags = O_WRONLY | O_CREAT | (appends ? O_APPEND : O_TRUNC) | (isFile ? 0 : O_NONBLOCK);
  const fd = yield* sys.open(path, flags);
  try {
    yield* writeAll(sys, fd, Buffer.from(`${text.join(' ')}\n`), isFile ? undefined : PATIENCE);
  } finally {
    yield* sys.close(fd);
  }
}

function* writeAll(sys: Sys, fd: number, data: Buffer, timeout: number | undefined): Op<void> {
  for (let done = 0; done < data.length;) {
    if (timeout !== undefined) yield* sys.select({ write: [fd], timeout });
    const count = yield* sys.write(fd, data.subarray(done));
    if (count === 0) throw new ErrnoError('EIO', 'the device took nothing');
    done += count;
  }
}
