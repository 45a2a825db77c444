import type { Program } from '../kernel/calls/sys.js';

export const COMPONENTS = ['serial', 'flash', 'socket', 'pipe', 'pty', 'aio'] as const;
export type Component = (typeof COMPONENTS)[number];

/** The hardware of a board whose topology does not say otherwise, in hertz, bytes and milliseconds. */
export const ITSB = {
  cpu: 200e6,
  ram: 32 * 2 ** 20,
  flashSize: 16 * 2 ** 20,
  eraseSize: 128 * 2 ** 10,
  timeslice: 10,
};

/** The bounds of a flash chip, in bytes. An erase block is a power of two. */
export const FLASH_BOUNDS = { size: 2 ** 30, leastEraseSize: 256, mostEraseSize: 2 ** 20, blocks: 65_536 };

export interface TaskSpec {
  /** As written in the topology: a built-in program's name or a user's file. */
  run: string;
  program: Program;
  /** Whether it is a user's TypeScript or JavaScript. */
  isScript: boolean;
  name: string;
  priority: number;
  /** May be shared between boards; each task gets its own copy. */
  args: unknown;
}

export interface PartitionSpec {
  /** In bytes: a whole number of erase blocks. Partitions follow each other from the start of the chip. */
  size: number;
  mount: string | undefined;
}

export interface FlashSpec {
  /** In bytes: the chip, and one erase block. */
  size: number;
  eraseSize: number;
  /** The absolute path of the first content of the first partition that has a `mount`. */
  image: string | undefined;
  /** Contents by absolute path on the board. */
  files: ReadonlyMap<string, Uint8Array>;
  partitions: readonly PartitionSpec[];
  /** Milliseconds to erase one block. */
  eraseTime: number;
  /** Milliseconds to program 32 bytes. */
  programTime: number;
}

/** One board of a topology. Boards made by `count` share the inner objects. */
export interface BoardSpec {
  name: string;
  address: string;
  components: readonly Component[];
  /** In hertz. */
  cpu: number;
  /** In bytes. */
  ram: number;
  /** How much its clock runs fast, in parts per million. */
  drift: number;
  /** In milliseconds: the uptime with which each boot begins, and the date at time 0 unless it is the testbed's. */
  uptime: number;
  date: number | undefined;
  /** In milliseconds. */
  timeslice: number;
  /** What the watchdog's expiry does to the run or to the board. */
  watchdog: 'fails' | 'reboots';
  /** The bytes that a serial port moves at a time. */
  fifo: number;
  limits: { readonly files: number; readonly drivers: number };
  flash: FlashSpec;
  /** Drivers' init routines. At each boot they run to their end, in order, before any task starts. */
  drivers: readonly TaskSpec[];
  tasks: readonly TaskSpec[];
}
