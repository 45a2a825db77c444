import { ITSB, type BoardSpec, type Component } from '../../board/spec.js';
import { MOST_RAM, roundUp } from '../../c/abi.js';
import { entryOf } from '../../common/maps.js';
import { formatSize } from '../../common/units.js';
import { STACK_SIZE } from '../../kernel/core/task/table.js';
import { TERMINAL_MEMORY } from '../../kernel/drivers/tty/terminal.js';
import { FIFO_SIZE } from '../../kernel/hal/uart.js';
import { sizeOfTables } from '../../kernel/io/io-system.js';
import { Quota } from '../limits.js';
import { readFields } from '../schema/fields.js';
import { BOARD_LIMITS, CLOCK, UART } from '../schema/schema.js';
import { assignAddresses, type DeclaredFamily } from './families.js';
import { FlashReader } from './flash.js';
import type { FunctionReader } from './functions.js';
import type { Names } from './names.js';
import { TaskReader } from './tasks.js';

type Limits = BoardSpec['limits'];

const DEFAULT_LIMITS: Limits = { files: 64, drivers: 16 };
const NONE: readonly never[] = [];

/** The null driver and one for each component; flash has a second, its file system. */
const ownDrivers = (components: readonly Component[]): number =>
  1 + components.length + (components.includes('flash') ? 1 : 0);

/** `shared` holds one object for each pair of limits. */
function readLimits({ at, components }: DeclaredFamily, shared: Map<string, Limits>): Limits {
  if (at.limits === undefined) return DEFAULT_LIMITS;
  const fields = readFields(at.limits, BOARD_LIMITS, 'limits');
  const { files = DEFAULT_LIMITS.files, drivers = DEFAULT_LIMITS.drivers } = fields.values;
  const needed = ownDrivers(components);
  if (drivers < needed)
    fields.at.drivers?.reportValue(`${drivers} is too few: this board's components bring ${needed} drivers`);
  return entryOf(shared, `${files} ${drivers}`, () => ({ files, drivers }));
}

/** The kernel and the stacks of the first tasks must fit, or the board could not boot. */
function readRam(
  { at, values: { ram = ITSB.ram }, components }: DeclaredFamily,
  limits: Limits,
  tasks: number,
): number {
  const ports = components.includes('serial') ? 2 * TERMINAL_MEMORY : 0;
  const needed = sizeOfTables(limits) + ports + Math.max(1, tasks) * STACK_SIZE;
  if (ram > MOST_RAM)
    at.ram?.reportValue(`${formatSize(ram)} is more than the limit of ${formatSize(MOST_RAM)}`);
  else if (ram < needed) {
    const least = formatSize(roundUp(needed, 1024));
    at.ram?.reportValue(
      `${formatSize(ram)} is too little: this board's kernel and its tasks' stacks take ${least}`,
    );
  }
  return ram;
}

/** Loads users' programs too. */
export async function readBoards(
  families: DeclaredFamily[],
  names: Names,
  functions: FunctionReader,
): Promise<BoardSpec[]> {
  const addresses = assignAddresses(families);
  const sharedLimits = new Map<string, Limits>();
  const flashReader = new FlashReader(functions.folder);
  const taskReader = new TaskReader(functions, names);
  const quota = new Quota('tasks');
  const boards: BoardSpec[] = [];
  for (const family of families) {
    const { at, members, components } = family;
    const { cpu = ITSB.cpu, timeslice = ITSB.timeslice, watchdog = 'fails' } = family.values;
    const { drift = 0, uptime = 0, date } = at.clock ? readFields(at.clock, CLOCK, 'clock').values : {};
    const { fifo = FIFO_SIZE } = at.uart ? readFields(at.uart, UART, 'uart').values : {};
    if (at.uart) names.need(at.uart, members, 'serial');
    const limits = readLimits(family, sharedLimits);
    if (at.flash) names.need(at.flash, members, 'flash');
    const flash = flashReader.read(at.flash);
    const drivers = at.drivers ? await taskReader.read(at.drivers, 'driver', family) : NONE;
    const tasks = at.tasks ? await taskReader.read(at.tasks, 'task', family) : NONE;
    if (at.tasks) quota.take(at.tasks, tasks.length * members.length);
    const ram = readRam(family, limits, tasks.length);
    const shared = {
      components,
      cpu,
      ram,
      drift,
      uptime,
      date,
      timeslice,
      watchdog,
      fifo,
      limits,
      flash,
      drivers,
      tasks,
    };
    for (const name of members) boards.push({ name, address: addresses.get(name) ?? '', ...shared });
  }
  return boards;
}
