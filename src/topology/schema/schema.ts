// The keys of a topology, but for those of its faults. The readers in resolve/ check values against it, and editors get it as a JSON Schema.

import * as z from 'zod';
import { COMPONENTS } from '../../board/spec.js';
import { BUILD, SANITIZE } from '../../c/options.js';
import { drift, duration, flag, frequency, integer, port, probability } from '../../common/quantities.js';
import { scalar, size, text, type Scalar } from '../../common/quantities.js';
import { messageOf } from '../../common/text.js';
import { quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import type { Program } from '../../kernel/calls/sys.js';
import { LOWEST_PRIORITY } from '../../kernel/core/task/task.js';
import { FIFO_SIZE, MAX_BAUD, MIN_BAUD } from '../../kernel/hal/uart.js';
import { RULES, STEPS } from '../faults/table.js';
import { LIMITS } from '../limits.js';
import type { Check } from '../model.js';
import { parseBindAddress, parseBoardAddress, parseRemoteAddress } from './addresses.js';
import {
  date,
  choice,
  LINK_PROPERTIES,
  list,
  names,
  oneWay,
  optional,
  or,
  pair,
  serialPort,
} from './values.js';
import { someText, someTime } from './values.js';

const address = (parse: (value: string | number) => string): Scalar<string> =>
  scalar('address', { type: 'string' }, parse);

export const component = choice('component', COMPONENTS);
export const baud = integer(MIN_BAUD, MAX_BAUD, 'baud rate');
export const remoteAddress = address(parseRemoteAddress);

const run = or<Program>(z.string()).describe(
  "A built-in program, a file's export (./file.ts, ./file.ts#name), or C (./main.c, ./main.wasm)",
);

export const DRIVER = z.strictObject({
  run,
  name: optional(someText, "Its name in traces. Default: the program's, the export's or the file's"),
  with: optional(z.unknown(), "The program's second parameter. Default: {}"),
});

export const TASK = DRIVER.extend({
  priority: optional(integer(0, LOWEST_PRIORITY), 'From 0, the highest, to 255. Default: 100'),
  build: optional(BUILD.nullable(), 'How a C program is built'),
});

export const PARTITION = z.strictObject({
  size: size.describe('A whole number of erase blocks'),
  mount: optional(text, 'Where its file system is mounted. Default: it stays raw'),
});

export const FLASH = z.strictObject({
  size: optional(size, 'The whole chip. Default: 16MiB'),
  'erase-size': optional(size, 'One erase block: a power of two. Default: 128KiB'),
  image: optional(someText, 'A JFFS2 image: the first content of the first mounted partition'),
  files: optional(
    z.record(z.string(), or<Uint8Array>(text)).nullable(),
    'Contents by absolute path, there at first boot',
  ),
  partitions: optional(list(PARTITION), 'Default: a sixteenth raw, then the rest at /flash'),
  'erase-time': optional(duration, 'To erase one block. Default: 1s for each 128KiB'),
  'program-time': optional(duration, 'To program 32 bytes. Default: 218us'),
});

export const BOARD_LIMITS = z.strictObject({
  files: optional(integer(3, 65_536), 'Slots in the file table. Default: 64'),
  drivers: optional(integer(1, 65_536), 'Slots in the device switch table. Default: 16'),
});

export const UART = z.strictObject({
  fifo: optional(integer(1, FIFO_SIZE), 'The bytes that a serial port moves at a time. Default: 16'),
});

export const CLOCK = z.strictObject({
  drift: optional(drift, "How much the board's clock runs fast, or with a minus slow: 50ppm. Default: 0"),
  uptime: optional(duration, 'The uptime with which each boot begins. Default: 0'),
  date: optional(date, "The date at the first boot, such as 2038-01-19T03:10:00Z. Default: the testbed's"),
});

const exposure = {
  host: optional(integer(0, 65_535, 'port'), "The host's port. Default, or 0: a free one"),
  bind: optional(address(parseBindAddress), "The host's address to listen on. Default: 127.0.0.1"),
};

const rfc2217 = optional(
  flag,
  'Speak RFC 2217, which carries the baud rate and modem lines. Default: raw bytes',
);

export const BUS_EXPOSE = z.strictObject({ ...exposure, rfc2217 });

export const EXPOSES = {
  udp: z.strictObject({ udp: port.describe("The board's UDP port"), ...exposure }),
  tcp: z.strictObject({ tcp: port.describe("The board's TCP port"), ...exposure }),
  serial: z.strictObject({
    serial: serialPort.describe("The board's serial port, served over TCP"),
    ...exposure,
    rfc2217,
    history: optional(flag, "Send a new client the port's recent output. Default: false"),
  }),
};

export const BOARD = z.strictObject({
  count: optional(integer(1, LIMITS.boards), 'Makes this many boards, named NAME-1, NAME-2 and so on'),
  address: optional(address(parseBoardAddress), 'In 10.0.0.0/16. Default: the next free one'),
  components: optional(list(component), "The kernel's parts. Default: all"),
  cpu: optional(frequency, 'The speed at which C programs compute. Default: 200MHz'),
  ram: optional(size, 'Up to 1GiB. Default: 32MiB'),
  timeslice: optional(someTime, 'How long a task may keep the CPU from its equals. Default: 10ms'),
  watchdog: optional(
    choice('watchdog', ['fails', 'reboots']),
    'fails (default): its expiry is a crash. reboots: it reboots the board',
  ),
  limits: optional(BOARD_LIMITS.nullable(), "The sizes of the kernel's tables"),
  clock: optional(CLOCK.nullable(), "The board's crystal, uptime and date"),
  uart: optional(UART.nullable(), "Both serial ports' chips"),
  flash: optional(FLASH.nullable(), 'The NOR flash chip'),
  drivers: optional(list(z.union([run, DRIVER])), "Drivers' init routines, run in order before any task"),
  tasks: optional(list(z.union([run, TASK])), 'Programs that start at each boot'),
  expose: optional(list(z.union(Object.values(EXPOSES))), 'Ports that programs on the host can reach'),
});

const noise = { 'bit-errors': optional(probability, 'The chance that any one bit is flipped. Default: 0%') };

export const LINKS = {
  between: z.strictObject({
    between: pair(names).describe('Two sides: boards, patterns such as box-*, host or remotes'),
    ...oneWay,
    ...LINK_PROPERTIES.shape,
    nat: optional(
      someTime,
      'The first side is behind a NAT, which forgets a flow that is idle for this long',
    ),
  }),
  serial: z.strictObject({
    serial: pair(z.string()).describe('The ends of a null-modem cable: [hub/tty1, box/tty1]'),
    baud: optional(z.union([baud, pair(baud)]), 'One rate, or one for each end. Default: 115200'),
    ...noise,
  }),
  bus: z.strictObject({
    bus: names.describe('The ports on an RS-485 bus: [hub/tty1, meter-*/tty1]'),
    baud: optional(baud, "The ports' rate at boot. Default: 115200"),
    ...noise,
    echo: optional(names, 'The ports that hear what they send. Default: none'),
    expose: optional(BUS_EXPOSE.nullable(), 'Serves the bus over TCP. Each client is one more station'),
  }),
};

const span = {
  after: optional(duration, 'Counts only from this time. Default: the start'),
  before: optional(duration, 'Counts only until this time. Default: the end'),
};

const scope = {
  board: optional(names, 'Boards or patterns; it must hold for each'),
  'any-board': optional(names, 'In place of "board": boards that count as one'),
  ...span,
};

const pattern = scalar('regular expression', { type: ['string', 'number'] }, (value) => {
  if (value === '') throw new UsageError('cannot be empty');
  // In double quotes, YAML reads a word boundary as a backspace.
  if (String(value).includes('\b'))
    throw new UsageError("it holds a backspace; to keep a backslash, use 'single quotes'");
  const [foreign] =
    /\[:[a-z]+:\]|\\[aeg-jlmo-qyzACE-RT-VX-Z]/.exec(String(value).replaceAll('\\\\', '')) ?? [];
  if (foreign)
    throw new UsageError(
      `${foreign} does not mean in JavaScript's regular expressions what it does in others`,
    );
  try {
    new RegExp(String(value));
    return String(value);
  } catch (error) {
    throw new UsageError(
      `${quote(value)} is not a regular expression: ${messageOf(error).split(': ').at(-1)}`,
    );
  }
});

const times = {
  'at-least': optional(integer(0), 'Default: 1, or 0 if at-most is given'),
  'at-most': optional(integer(0), 'Default: no limit'),
};

export const WAKE_KINDS = [...COMPONENTS, 'eventfd', 'timerfd', 'epoll', 'udp', 'tcp', 'timeout', 'any'];

export const EXPECTATIONS = {
  prints: z.strictObject({ prints: someText.describe('Text that the console shows'), ...scope, ...times }),
  'never-prints': z.strictObject({ 'never-prints': someText.describe('Text that it never shows'), ...scope }),
  matches: z.strictObject({
    matches: pattern.describe('A regular expression that a line of the console matches'),
    ...scope,
    ...times,
  }),
  'never-matches': z.strictObject({
    'never-matches': pattern.describe('One that no line matches'),
    ...scope,
  }),
  'select-wakes': z.strictObject({
    'select-wakes': someText.meta({ description: 'What wakes a select on the board', examples: WAKE_KINDS }),
    from: optional(names, 'Where the cause lies: boards, patterns, host or remotes. Default: anywhere'),
    ...scope,
    ...times,
  }),
  exits: z.strictObject({ exits: someText.describe('The name of a task that comes to its end'), ...scope }),
  file: z.strictObject({
    file: text.describe('The absolute path of a file that must exist'),
    contains: optional(someText, 'Text in the file'),
    equals: optional(text, "The file's whole content"),
    matches: optional(pattern, 'A regular expression that the content matches'),
    ...scope,
  }),
  check: z.strictObject({
    check: or<(args: never) => Check>(z.string()).describe(
      "A file's export (./file.ts#name): a function that gives { line, event, end }",
    ),
    with: optional(z.unknown(), "The function's parameter. Default: {}"),
    board: optional(names, 'It hears only of these boards. Default: all'),
    ...span,
  }),
};

/** In place of a list of rules, or as one of them. */
export const ALL = 'all';
export const RULE_KIND = choice('kind of rule', Object.keys(RULES));

export const ALL_RULE = z.strictObject({
  all: names.describe('Whatever real devices meet, on these boards and their links'),
  except: optional(z.union([RULE_KIND, z.array(RULE_KIND)]), 'The kinds of rule to leave out'),
  before: optional(someTime, 'All its faults have ended by then. Default: 60% of the duration'),
});

/** In place of a list of expectations. */
export const NO_CRASH = 'no-crash';

/** Top-level keys that are passed over: a home for anchors, and editors' pointer to the schema. */
export const FREE_KEYS = /^(x-|\$schema$)/;

export const TOPOLOGY = z.strictObject({
  name: optional(someText, "Default: the file's name"),
  folder: optional(someText, "Where its relative paths start. Default: the file's own folder"),
  network: optional(
    choice('network', ['host', 'virtual']),
    'host (default): real sockets and the wall clock. virtual: in process, deterministic, flat out',
  ),
  seed: optional(integer(0), 'All randomness comes from it. Default: 1'),
  duration: optional(duration, 'Default: until Ctrl-C or, when virtual, until nothing more can happen'),
  strict: optional(flag, 'false: a task that leaves the simulation only gets a warning. Default: true'),
  payloads: optional(
    flag,
    'Events keep the first bytes of what is sent, which may be secret. Default: false',
  ),
  sanitize: SANITIZE,
  boards: z.record(z.string(), BOARD.nullable()).describe('Boards by name'),
  links: optional(
    list(z.union(Object.values(LINKS))),
    'Serial cables, buses and network rules; later rules win',
  ),
  remotes: optional(z.record(z.string(), remoteAddress).nullable(), 'Outside machines that boards may reach'),
  scenario: optional(list(z.union(Object.values(STEPS))), 'What happens to the boards and links, and when'),
  chaos: optional(
    z.union([
      list(z.union([...Object.values(RULES), ALL_RULE, or<never>(z.literal(ALL))])),
      ALL_RULE,
      or<never>(z.literal(ALL)),
    ]),
    'What may go wrong; each seed draws its own faults. all: whatever real devices meet',
  ),
  expect: optional(
    z.union([list(z.union(Object.values(EXPECTATIONS))), or<never>(z.literal(NO_CRASH))]),
    'What qplus test judges, besides that nothing crashes or deadlocks',
  ),
});
