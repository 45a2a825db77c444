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
      /node:(_?http|net|_?tls|dgram|dns|internal\/(deps\/undici|dns|http2|.*web\/exposed)|internal\/stream_base)|^(_write|send)$/,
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
  /node:(internal\/)?(crypto|structured_clone|worker\/js_transferable|process\/warning)|(Sync|\bsyncBufferWrapper)\b.*node:zlib/;
const CALLS_BACK = /\b(pbkdf2|scrypt|hkdf|randomFill|generateKey(Pair)?|(generate|check)Prime) \(node:/;
const LOADS_A_PART_OF_NODE = /node:internal\/bootstrap\/realm/;

/** What the code now running has done by `way`, as `BoardGlobals.leaving` has it. Undefined if it is no escape. */
export function escapeHere(way: string): Escape | undefined {
  const { nodes, frames, isTaskBody } = splitStack(framesHere());
  const usersFrame = frames.find((frame) => packageOf(frame) === undefined);
  // With no frame of the user's, it is the testbed's own doing, by way of its own packages if any.
  const culprit = usersFrame ?? (isTaskBody ? frames[0] : undefined);
  if (culprit === undefined || isHarmless(way, nodes, frames[0] !== usersFrame)) return undefined;
  const kinds = [...nodes.toReversed(), way].flatMap((frame) =>
    KINDS.filter((kind) => kind.frame.test(frame)),
  );
  const { did, instead } = kinds[0] ?? ANY_OTHER;
  const place = placeOf(culprit);
  const library = packageOf(frames[frames.indexOf(culprit) - 1] ?? '');
  const who = library === undefined ? 'it' : `through ${library}, it`;
  const advice =
    library === undefined ? '' : ' A library that does its own I/O belongs outside, as a peer of the boards.';
  const text = `it left the simulation at ${place}: ${who} ${did}, and the run may not repeat. Use ${instead}.${advice}`;
  return { place, text: printable(text), frames };
}

/** For code that is no task's, and may print: whether the resource that it is taking will call back later. */
export function isLateWork(type: string): boolean {
  const stack = framesHere();
  const isPrinting = stack.some((frame) =>
    /node:internal\/(console|streams\/writable|bootstrap)/.test(frame),
  );
  return !isPrinting && !isHarmless(type, splitStack(stack).nodes, true);
}

/** From the inside out, a stack has the hook's frames, Node's, those of whoever called Node, and the testbed's again. */
function splitStack(stack: string[]): { nodes: string[]; frames: string[]; isTaskBody: boolean } {
  const takeWhile = (test: (frame: string) => boolean): string[] => {
    const end = stack.findIndex((frame) => !test(frame));
    return stack.splice(0, end < 0 ? stack.length : end);
  };
  takeWhile(isOwn);
  const nodes = takeWhile(isNodes);
  const callers = takeWhile((frame) => !isOwn(frame));
  const isTaskBody = /\.next \(<anonymous>\)/.test(callers.at(-1) ?? '');
  return { nodes, frames: callers.filter((frame) => !isNodes(frame)), isTaskBody };
}

function isHarmless(way: string, nodes: readonly string[], isByPackage: boolean): boolean {
  // Packages such as cbor compute by way of streams, which leave ticks that nobody listens to.
  if (way === 'TickObject' && isByPackage && nodes.at(-1)?.includes('node:internal/streams/')) return true;
  const passed = (pattern: RegExp): boolean => nodes.some((frame) => pattern.test(frame));
  return passed(LOADS_A_PART_OF_NODE) || (way !== 'PROMISE' && passed(COMPUTES) && !passed(CALLS_BACK));
}
