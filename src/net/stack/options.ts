import { toMillis, type Micros } from '../../common/time.js';
import { checkSpelling, duration, invalid, wholeNumber } from '../../kernel/arguments.js';
import * as posix from '../../kernel/constants.js';
import { ErrnoError } from '../../kernel/errno.js';

const MAX_BUFFER = 4 * 1024 * 1024;
const TCP_BUFFER = 131_072;
const SECOND: Micros = 1_000_000;
const NONE_FIXED: Readonly<Record<'receiveBuffer' | 'sendBuffer', boolean>> = {
  receiveBuffer: false,
  sendBuffer: false,
};

/** A socket's settings, with Linux's defaults. An accepted socket starts with a copy of its listener's. */
export class SocketOptions {
  reuseAddress = false;
  broadcast = false;
  /** The program never changes a buffer that it has sent, so TCP keeps it in place of a copy. */
  zeroCopy = false;
  receiveBuffer: number;
  sendBuffer: number;
  /** A buffer whose size was set no longer grows. */
  isFixed = NONE_FIXED;
  private ceiling = Infinity;
  receive: Micros = Infinity;
  send: Micros = Infinity;
  linger: Micros | undefined = undefined;
  multicastLoop = true;
  multicastTtl = 1;
  noDelay = false;
  cork = false;
  /** TCP_QUICKACK is its opposite. The connection changes it too, so setting it lasts only until the next exchange. */
  isDialogue = false;
  keepAlive = false;
  keepIdle: Micros = 7200 * SECOND;
  keepInterval: Micros = 75 * SECOND;
  keepCount = 9;
  /** How long sent data may go unanswered; Infinity leaves it to the count of retries. */
  userTimeout: Micros = Infinity;

  constructor(private readonly protocol: 'udp' | 'tcp') {
    this.receiveBuffer = protocol === 'udp' ? 212_992 : TCP_BUFFER;
    this.sendBuffer = protocol === 'tcp' ? 16_384 : this.receiveBuffer;
  }

  copy(): SocketOptions {
    return Object.assign(new SocketOptions(this.protocol), this, { isDialogue: false });
  }

  grow(buffer: 'receiveBuffer' | 'sendBuffer', size: number): void {
    if (!this.isFixed[buffer])
      this[buffer] = Math.min(Math.max(this[buffer], Math.floor(size)), this.ceiling);
  }

  /** While memory is short, buffers that have grown go back to a modest size and stay there. */
  setPressure(isShort: boolean): void {
    this.ceiling = isShort ? TCP_BUFFER : Infinity;
    if (!isShort) return;
    this.grow('receiveBuffer', 0);
    this.grow('sendBuffer', 0);
  }

  get(level: number, name: number): unknown {
    return this.option(level, name, 'EOPNOTSUPP').get(this);
  }

  set(level: number, name: number, value: unknown): void {
    this.option(level, name, 'ENOPROTOOPT').set(this, value);
  }

  private option(level: number, name: number, ifWrongLevel: 'EOPNOTSUPP' | 'ENOPROTOOPT'): Option {
    const options = level === posix.IPPROTO_TCP && this.protocol !== 'tcp' ? undefined : OPTIONS[level];
    const option = options?.[name];
    if (!option)
      throw new ErrnoError(options ? 'ENOPROTOOPT' : ifWrongLevel, `level ${level}, option ${name}`);
    return option;
  }
}

interface Option {
  get(options: SocketOptions): unknown;
  set(options: SocketOptions, value: unknown): void;
}

type KeyOf<Value> = {
  [Key in keyof SocketOptions]: SocketOptions[Key] extends Value ? Key : never;
}[keyof SocketOptions];

function asSwitch(value: unknown): boolean {
  if (typeof value !== 'boolean' && typeof value !== 'number')
    throw invalid('the value', 'a boolean or a number', value);
  return Boolean(value);
}

function toggle(key: KeyOf<boolean>): Option {
  return {
    get: (options) => Number(options[key]),
    set: (options, value) => (options[key] = asSwitch(value)),
  };
}

function numeric(
  key: KeyOf<number>,
  parse: (value: unknown) => number,
  show = (value: number): number => value,
): Option {
  return { get: (options) => show(options[key]), set: (options, value) => (options[key] = parse(value)) };
}

/** Linux doubles what it is given, and reads back the doubled size. */
function bufferSize(key: 'receiveBuffer' | 'sendBuffer', least: number): Option {
  return {
    get: (options) => options[key],
    set: (options, value) => {
      options[key] = Math.max(least, 2 * Math.min(wholeNumber('the size', value), MAX_BUFFER));
      options.isFixed = { ...options.isFixed, [key]: true };
    },
  };
}

/** 0 stands for no limit. */
function limit(key: KeyOf<number>): Option {
  const show = (time: Micros): number => (time === Infinity ? 0 : toMillis(time));
  return numeric(key, (value) => duration('the time', value) || Infinity, show);
}

function positive(value: number): number {
  if (value === 0 || value === Infinity) throw invalid('the value', 'finite and more than 0', value);
  return value;
}

function period(key: KeyOf<number>): Option {
  return numeric(key, (value) => positive(duration('the time', value)), toMillis);
}

const LINGER: Option = {
  get: ({ linger }) => ({ onoff: Number(linger !== undefined), linger: toMillis(linger ?? 0) }),
  set: (options, value) => {
    const given = typeof value === 'number' ? { onoff: true, linger: value } : value;
    if (typeof given !== 'object' || given === null || !('onoff' in given && 'linger' in given)) {
      checkSpelling(given, ['onoff', 'linger']);
      throw invalid('SO_LINGER', 'milliseconds or { onoff, linger }', value);
    }
    options.linger = asSwitch(given.onoff) ? duration('linger', given.linger) : undefined;
  },
};

const OPTIONS: Readonly<Record<number, Readonly<Record<number, Option>>>> = {
  [posix.SOL_SOCKET]: {
    [posix.SO_REUSEADDR]: toggle('reuseAddress'),
    [posix.SO_BROADCAST]: toggle('broadcast'),
    [posix.SO_ZEROCOPY]: toggle('zeroCopy'),
    [posix.SO_KEEPALIVE]: toggle('keepAlive'),
    [posix.SO_RCVBUF]: bufferSize('receiveBuffer', 2304),
    [posix.SO_SNDBUF]: bufferSize('sendBuffer', 4608),
    [posix.SO_RCVTIMEO]: limit('receive'),
    [posix.SO_SNDTIMEO]: limit('send'),
    [posix.SO_LINGER]: LINGER,
  },
  [posix.IPPROTO_IP]: {
    [posix.IP_MULTICAST_LOOP]: toggle('multicastLoop'),
    [posix.IP_MULTICAST_TTL]: numeric('multicastTtl', (value) => wholeNumber('the TTL', value, 255)),
  },
  [posix.IPPROTO_TCP]: {
    [posix.TCP_NODELAY]: toggle('noDelay'),
    [posix.TCP_CORK]: toggle('cork'),
    [posix.TCP_QUICKACK]: {
      get: ({ isDialogue }) => Number(!isDialogue),
      set: (options, value) => (options.isDialogue = !asSwitch(value)),
    },
    [posix.TCP_KEEPIDLE]: period('keepIdle'),
    [posix.TCP_KEEPINTVL]: period('keepInterval'),
    [posix.TCP_KEEPCNT]: numeric('keepCount', (value) => positive(wholeNumber('the count', value, 127))),
    [posix.TCP_USER_TIMEOUT]: limit('userTimeout'),
  },
};
