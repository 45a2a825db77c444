// Every key of a topology. The readers in resolve/ check values against it, and editors get it as a JSON Schema.

import * as z from 'zod';
import { COMPONENTS } from '../../board/spec.js';
import { BUILD } from '../../c/options.js';
import { duration, flag, integer, peerName, port, probability, rate } from '../../common/quantities.js';
import { drift, frequency, rangeOf, scalar, size, text, type Scalar } from '../../common/quantities.js';
import { didYouMean } from '../../common/suggest.js';
import { messageOf } from '../../common/text.js';
import { parseDuration, parseInteger, parseProbability, parseRate, quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import type { Program } from '../../kernel/calls/sys.js';
import { LOWEST_PRIORITY } from '../../kernel/core/task/task.js';
import { FIRST_FREE_LINE, INTERRUPT_LINES } from '../../kernel/hal/interrupt-lines.js';
import { FIFO_SIZE, MAX_BAUD, MIN_BAUD } from '../../kernel/hal/uart.js';
import { LIMITS } from '../limits.js';
import type { Check } from '../model.js';
import { parseBindAddress, parseBoardAddress, parseRemoteAddress } from './addresses.js';

/** Offers the words to an editor, and still takes a variable of type string. */
type Offered<Word> = Word | (string & {});

/** One of a few words, in any letter case. */
export function choice<const Word extends string>(
  title: string,
  words: readonly Word[],
  prefix = '',
): Scalar<Word, Offered<Word>> {
  return scalar(title, { enum: words }, (value) => {
    const typed = String(value).trim().toLowerCase();
    const word = words.find((known) => typed === known || typed === prefix + known);
    if (word === undefined)
      throw new UsageError(`${quote(value)} is not a ${title}${didYouMean(typed, words)}`);
    return word;
  });
}

const optional = <Schema extends z.ZodType>(schema: Schema, description: string): z.ZodOptional<Schema> =>
  schema.optional().describe(description);
const list = <Item extends z.ZodType>(item: Item): z.ZodNullable<z.ZodArray<Item>> =>
  z.array(item).nullable();
const pair = <Item extends z.ZodType>(item: Item): z.ZodArray<Item> => z.array(item).length(2);
/** In a topology that is given as an object, the value may also be an `Other`. */
const or = <Other>(schema: z.ZodType<string, string | number>): z.ZodType<string, string | Other> =>
  schema as never;
const address = (parse: (value: string | number) => string): Scalar<string> =>
  scalar('address', { type: 'string' }, parse);

export const component = choice('component', COMPONENTS);
export const serialPort = choice('serial port', ['tty0', 'tty1'], '/dev/');
export const baud = integer(MIN_BAUD, MAX_BAUD, 'baud rate');
export const remoteAddress = address(parseRemoteAddress);
export const name = peerName.meta({ title: 'name' });

const names = z.union([name, z.array(name)]);
const someText = text.refine((value) => value !== '', 'cannot be empty');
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
  size: size.describe('A whole number of 128KiB erase blocks'),
  mount: optional(text, 'Where its file system is mounted. Default: it stays raw'),
});

export const FLASH = z.strictObject({
  image: optional(someText, 'A JFFS2 image: the first content of the first mounted partition'),
  files: optional(
    z.record(z.string(), or<Uint8Array>(text)).nullable(),
    'Contents by absolute path, there at first boot',
  ),
  partitions: optional(list(PARTITION), 'Default: 1MiB raw, then 15MiB at /flash'),
  'erase-time': optional(duration, 'To erase one block. Default: 1s'),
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
  limits: optional(BOARD_LIMITS.nullable(), "The sizes of the kernel's tables"),
  clock: optional(CLOCK.nullable(), "The board's crystal"),
  uart: optional(UART.nullable(), "Both serial ports' chips"),
  flash: optional(FLASH.nullable(), 'The 16MiB NOR flash chip'),
  drivers: optional(list(z.union([run, DRIVER])), "Drivers' init routines, run in order before any task"),
  tasks: optional(list(z.union([run, TASK])), 'Programs that start at each boot'),
  expose: optional(list(z.union(Object.values(EXPOSES))), 'Ports that programs on the host can reach'),
});

const LONGEST_QUEUE = 1_000_000;

export const LINK_PROPERTIES = z.strictObject({
  delay: optional(duration, 'One way. Default: 100us'),
  jitter: optional(duration, "How much a packet's delay may differ, either way. Default: 0"),
  loss: optional(probability, 'The share of packets lost. Default: 0%'),
  duplicate: optional(probability, 'The share of packets that arrive twice. Default: 0%'),
  rate: optional(rate, 'Such as 10Mbit. Default: unlimited'),
  queue: optional(integer(0, LONGEST_QUEUE), 'Packets that may wait for a link with a rate. Default: 100'),
});

export const LINK_KEYS = LINK_PROPERTIES.keyof().options;

const oneWay = { 'one-way': optional(flag, 'Only from the first side to the second. Default: both ways') };

const noise = { 'bit-errors': optional(probability, 'The chance that any one bit is flipped. Default: 0%') };

export const LINKS = {
  between: z.strictObject({
    between: pair(names).describe('Two sides: boards, patterns such as box-*, host or remotes'),
    ...oneWay,
    ...LINK_PROPERTIES.shape,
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
    expose: optional(BUS_EXPOSE.nullable(), 'Serves the bus over TCP. Each client is one more station'),
  }),
};

/** Two sides, or serial ports alone. */
const sides = z.union([pair(names), z.string(), z.array(z.string()).length(1)]);
const at = duration.describe('When, from the start of the run');

export const STEPS = {
  cut: z.strictObject({
    at,
    cut: sides.describe('Cuts the link between two sides, or unplugs a port such as box/tty1'),
    ...oneWay,
  }),
  heal: z.strictObject({ at, heal: sides.describe('Undoes a cut'), ...oneWay }),
  set: z.strictObject({
    at,
    set: sides.describe('Changes the link between two sides. Keys that are left out stay as they are'),
    ...oneWay,
    ...LINK_PROPERTIES.shape,
    'bit-errors': optional(probability, 'For a cable or a bus: the chance that any one bit is flipped'),
  }),
  'power-off': z.strictObject({ at, 'power-off': names.describe('Cuts the power of these boards') }),
  'power-on': z.strictObject({ at, 'power-on': names.describe('Boots these boards, if they are off') }),
  reboot: z.strictObject({
    at,
    reboot: names.describe('Cuts the power of these boards and boots them again'),
  }),
  type: z.strictObject({
    at,
    type: text.describe('Text to send to a serial port'),
    into: name.describe('The port, such as hub/tty0'),
  }),
  interrupt: z.strictObject({
    at,
    interrupt: integer(FIRST_FREE_LINE, INTERRUPT_LINES - 1).describe('The interrupt line to raise'),
    on: names.describe('The boards to raise it on'),
    data: optional(z.unknown(), 'Anything; the handler gets it'),
  }),
  preempt: z.strictObject({
    at,
    preempt: names.describe('The boards on which a task gives way to one of its own priority'),
    task: someText.describe("The task's name"),
    point: optional(
      integer(1),
      'At which chance, counted from "at": its start, and each side of each call. Default: 1',
    ),
    cycles: optional(
      integer(0),
      'For C, in place of "point": at the first loop or function after this many cycles',
    ),
  }),
};

const durations = rangeOf('duration', parseDuration);
const probabilities = rangeOf('probability', parseProbability);

const window = {
  every: optional(
    duration.refine((value) => value > 0, 'cannot be 0'),
    'The mean time between faults. Default: 1s',
  ),
  after: optional(duration, 'No fault begins sooner. Default: the start'),
  before: optional(duration, 'All its faults have ended by then. Default: no limit'),
};
const atMost = {
  'at-most': optional(integer(1), 'How many of its faults may last at once. Default: no limit'),
};
const lasting = {
  ...window,
  ...atMost,
  for: optional(durations, 'How long each lasts, such as 50ms..500ms. Default: up to "every"'),
};
const anyWay = {
  'one-way': optional(
    flag,
    'true: only from the first side to the second. false: both ways. Default: any of these',
  ),
};
const during = {
  during: optional(choice('moment', ['flash']), 'flash: waits for a flash operation, and tears it'),
};

export const CHAOS = {
  cut: z.strictObject({
    cut: sides.describe('Cuts a random pair or split between two sides, or unplugs one of these ports'),
    ...anyWay,
    ...lasting,
  }),
  set: z.strictObject({
    set: sides.describe('Changes a random pair or split between two sides, and changes it back'),
    ...anyWay,
    ...lasting,
    delay: optional(durations, 'A value, or a range such as 0..400ms'),
    jitter: optional(durations, 'A value or a range'),
    loss: optional(probabilities, 'A value, or a range such as 0%..30%'),
    duplicate: optional(probabilities, 'A value or a range'),
    rate: optional(rangeOf('rate', parseRate), 'A value, or a range such as 10kbit..1Mbit'),
    queue: optional(
      rangeOf('number', (value) => parseInteger(value, 0, LONGEST_QUEUE)),
      'A value or a range',
    ),
    'bit-errors': optional(probabilities, 'For a cable or a bus: a value or a range'),
  }),
  'power-off': z.strictObject({
    'power-off': names.describe('Cuts the power of one of these boards, and restores it'),
    ...lasting,
    ...during,
  }),
  reboot: z.strictObject({
    reboot: names.describe('Reboots one of these boards'),
    ...window,
    ...atMost,
    ...during,
  }),
  preempt: z.strictObject({
    preempt: names.describe('Tasks of equal priority switch at random calls and, in C, at loops'),
    ...window,
    every: window.every.describe("The mean rest after each of a task's switches. Default: none"),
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

export const WAKE_KINDS = [...COMPONENTS, 'udp', 'tcp', 'timeout', 'any'];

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
  boards: z.record(z.string(), BOARD.nullable()).describe('Boards by name'),
  links: optional(
    list(z.union(Object.values(LINKS))),
    'Serial cables, buses and network rules; later rules win',
  ),
  remotes: optional(z.record(z.string(), remoteAddress).nullable(), 'Outside machines that boards may reach'),
  scenario: optional(list(z.union(Object.values(STEPS))), 'What happens to the boards and links, and when'),
  chaos: optional(list(z.union(Object.values(CHAOS))), 'What may go wrong; each seed draws its own faults'),
  expect: optional(
    z.union([list(z.union(Object.values(EXPECTATIONS))), or<never>(z.literal(NO_CRASH))]),
    'What qplus test judges, besides that nothing crashes or deadlocks',
  ),
});
