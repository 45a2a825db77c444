import { printable } from '../../common/text.js';
import { framesHere, isNodes, isOwn, packageOf, placeOf } from '../frames.js';

/** A board's code has reached past the simulation, under `strict`. */
export class StrictError extends Error {
  override readonly name = 'StrictError';
}

export interface Escape {
  /** The user's line, or else the package's. */
  readonly place: string;
  readonly text: string;
  readonly frames: readonly string[];
}

interface Kind {
  /** The frame of the function of Node's that was called or, for one that is wrapped, its name. */
  readonly frame: RegExp;
  readonly did: string;
  readonly instead: string;
}

const KINDS: readonly Kind[] = [
  {
    frame:
      /node:(_?http|net|_?tls|dgram|dns|internal\/(deps\/undici|dns|http2|.*web\/exposed)|internal\/stream_base)|^_write$/,
    did: "used the host's network, where no link, cut or power-off applies",
    instead: 'sys.socket(), and the address "host" to reach this machine',
  },
  {
    frame: /node:(internal\/)?timers|^set[A-Z]/,
    did: 'started a host timer, which ignores simulated time and power-off',
    instead: '"yield* sys.sleep(ms)", in a task of its own from sys.spawn() if need be',
  },
  {
    frame: /node:(internal\/)?(child_process|worker)|^(exec|spawn)\w*Sync$/,
    did: 'started a process or thread of the host, where no link, cut or power-off applies',
    instead: 'sys.spawn(), or start it from the test',
  },
  {
    frame: /node:(internal\/)?fs/,
    did: 'began host file I/O, which ends outside simulated time',
    instead: 'sys.open() for flash, or read the file as the module loads',
  },
];

const ANY_OTHER: Omit<Kind, 'frame'> = {
  did: 'made a promise or a callback, which runs outside any task, also after power-off',
  instead: 'generators with "yield*", and sys.spawn() for what runs alongside',
};

/** Node takes a resource for these though they compute and return, unless they are given a callback. */
const COMPUTES =
  /node:(internal\/)?(crypto|structured_clone|worker\/js_transferable|process\/warning)|Sync\b.*node:zlib/;
const CALLS_BACK = /\b(pbkdf2|scrypt|hkdf|randomFill|generateKey(Pair)?|(generate|check)Prime) \(node:/;

/** What the code now running did, to make Node take a resource of this `type`, or to call the wrapped function of that name. Undefined if it stays in the simulation. */
export function escapeHere(type: string): Escape | undefined {
  const stack = framesHere();
  // The hook's own frames, then Node's, then packages', and then whoever is responsible.
  const start = stack.findIndex((frame) => !isOwn(frame));
  const caller = stack.findIndex((frame, at) => at >= start && !isNodes(frame));
  const end = stack.findIndex((frame, at) => at >= caller && isOwn(frame));
  const frames = stack.slice(caller, end < 0 ? undefined : end).filter((frame) => !isNodes(frame));
  const usersFrame = frames.find((frame) => packageOf(frame) === undefined);
  const isTaskOfPackage = /Generator\.next|\.next \(<anonymous>\)/.test(stack[end - 1] ?? '');
  const [innermost] = frames;
  if (start < 0 || innermost === undefined || (usersFrame === undefined && !isTaskOfPackage))
    return undefined;
  const nodes = stack.slice(start, caller);
  const passed = (pattern: RegExp): boolean => nodes.some((frame) => pattern.test(frame));
  if (type !== 'PROMISE' && passed(COMPUTES) && !passed(CALLS_BACK)) return undefined;
  // One of Node's own modules is being loaded on first use.
  if (passed(/node:internal\/bootstrap\/realm/)) return undefined;
  const evidence = [...nodes.reverse(), type];
  const { did, instead } =
    evidence.flatMap((frame) => KINDS.filter((kind) => kind.frame.test(frame)))[0] ?? ANY_OTHER;
  const place = placeOf(usersFrame ?? innermost);
  const library = packageOf(frames[frames.indexOf(usersFrame ?? '') - 1] ?? '');
  const who = library === undefined ? 'it' : `through ${library}, it`;
  const advice =
    library === undefined ? '' : ' A library that does its own I/O belongs outside, as a peer of the boards.';
  const text = `it left the simulation at ${place}: ${who} ${did}, and the run may not repeat. Use ${instead}.${advice}`;
  return { place, text: printable(text), frames };
}
