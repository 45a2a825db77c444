import { toMillis, type Micros } from '../../common/time.js';
import { checkSpelling, duration, invalid, wholeNumber } from '../../kernel/arguments.js';
import * as posix from '../../kernel/constants.js';
import { ErrnoError } from '../../kernel/errno.js';

const MAX_BUFFER = 4 * 1024 * 1024;
const TCP_BUFFER = 131_072;
const SECOND: Micros = 1_000_000;
const LONGEST_PERIOD = 32_767_000;
const NONE_FIXED: Readonly<Record<'receiveBuffer' | 'sendBuffer', boolean>> = {
  receiveBuffer: false,
  sendBuffer: false,
};

/** A socket's settings, with Linux's defaults. An accepted socket starts with a copy of its listener's. */
export class SocketOptions {
  receiveBuffer = 212_992;
  sendBuffer = 212_992;
  reuseAddress = false;
  reusePort = false;
  /** What `recvmsg` tells of a datagram: the address that it was sent to, and when it came, by the option that asked. */
  tellsAddress = false;
  timestamp: number | undefined = undefined;
  /** The bytes that make a stream readable. */
  lowWater = 1;
  broadcast = false;
  /** The program never changes a buffer that it has sent, so TCP keeps it in place of a copy. */
  zeroCopy = false;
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
  /** How often a SYN is sent again, if that was set. */
  synRetries: number | undefined = undefined;
  /** How long a closed socket waits for its peer's FIN. */
  finTimeout: Micros = 60 * SECOND;
  /** The options that only read back, by level and name. Replaced, never changed. */
  inert: Readonly<Record<string, number>> | undefined = undefined;

  constructor(private readonly protocol: 'udp' | 'tcp') {
    if (protocol === 'udp') return;
    this.receiveBuffer = TCP_BUFFER;
    this.sendBuffer = 16_384;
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
  const parse = (value: unknown): Micros => {
    if (Number(value) > LONGEST_PERIOD) throw invalid('the time', `at most ${LONGEST_PERIOD} ms`, value);
    return positive(duration('the time', value));
  };
  return numeric(key, parse, toMillis);
}

/** The two exclude each other. */
function timestamp(name: number): Option {
  return {
    get: (options) => Number(options.timestamp === name),
    set: (options, value) => (options.timestamp = asSwitch(value) ? name : undefined),
  };
}

/** One that changes nothing on a board. Programs set these, and give up if they are refused. */
function inert(name: string, usual = 0, parse = (value: unknown): number => integer(value)): Option {
  return {
    get: (options) => options.inert?.[name] ?? usual,
    set: (options, value) => (options.inert = { ...options.inert, [name]: parse(value) }),
  };
}

function integer(value: unknown, least = -Infinity, most = Infinity): number {
  const number = typeof value === 'boolean' ? Number(value) : value;
  if (typeof number === 'number' && Number.isInteger(number) && number >= least && number <= most)
    return number;
  throw invalid('the value', least > -Infinity ? `an integer from ${least} to ${most}` : 'an integer', value);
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
    [posix.SO_REUSEPORT]: toggle('reusePort'),
    [posix.SO_RCVLOWAT]: numeric('lowWater', (value) =>
      integer(value) < 0 ? 2 ** 31 - 1 : integer(value) || 1,
    ),
    [posix.SO_TIMESTAMP]: timestamp(posix.SO_TIMESTAMP),
    [posix.SO_TIMESTAMPNS]: timestamp(posix.SO_TIMESTAMPNS),
    [posix.SO_BROADCAST]: toggle('broadcast'),
    [posix.SO_ZEROCOPY]: toggle('zeroCopy'),
    [posix.SO_KEEPALIVE]: toggle('keepAlive'),
    [posix.SO_RCVBUF]: bufferSize('receiveBuffer', 2304),
    [posix.SO_SNDBUF]: bufferSize('sendBuffer', 4608),
    [posix.SO_RCVTIMEO]: limit('receive'),
    [posix.SO_SNDTIMEO]: limit('send'),
    [posix.SO_LINGER]: LINGER,
    1: inert('SO_DEBUG'),
    5: inert('SO_DONTROUTE'),
    10: inert('SO_OOBINLINE'),
    12: inert('SO_PRIORITY'),
    25: inert('SO_BINDTODEVICE'),
    36: inert('SO_MARK'),
  },
  [posix.IPPROTO_IP]: {
    [posix.IP_MULTICAST_LOOP]: toggle('multicastLoop'),
    [posix.IP_MULTICAST_TTL]: numeric('multicastTtl', (value) => Math.abs(integer(value, -1, 255))),
    [posix.IP_PKTINFO]: toggle('tellsAddress'),
    [posix.IP_TOS]: inert('IP_TOS', 0, (value) => integer(value) & 0xff),
    [posix.IP_TTL]: inert('IP_TTL', 64, (value) => (value === -1 ? 64 : integer(value, 1, 255))),
    10: inert('IP_MTU_DISCOVER', 1, (value) => integer(value, 0, 5)),
    32: inert('IP_MULTICAST_IF'),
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
    [posix.TCP_SYNCNT]: {
      get: ({ synRetries = 6 }) => synRetries,
      set: (options, value) => (options.synRetries = integer(value, 1, 127)),
    },
    [posix.TCP_LINGER2]: numeric(
      'finTimeout',
      (value) => (Number(value) < 0 ? 0 : Math.min(duration('the time', value) || 60 * SECOND, 120 * SECOND)),
      (time) => toMillis(time || -SECOND),
    ),
    [posix.TCP_MAXSEG]: inert('TCP_MAXSEG', 536, (value) => (value === 0 ? 536 : integer(value, 88, 32_767))),
    9: inert('TCP_DEFER_ACCEPT'),
    23: inert('TCP_FASTOPEN'),
  },
};
