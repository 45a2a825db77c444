import { fromMillis, toMillis } from '../../common/time.js';
import type { Op } from '../core/op.js';
import { dateOf } from '../core/timeout.js';
import { sleepUntil } from '../core/wait-queue.js';
import { call, CallGroup, KERNEL } from './group.js';
import { tablesOf, type KernelTables } from './tables.js';

/** What a board is like. All but `date` stays the same for one boot. */
export interface Configuration {
  /** The CPU's speed in hertz, by which C programs are charged. */
  cpu: number;
  /** In bytes. */
  ram: number;
  /** In milliseconds. */
  timeslice: number;
  /** Slots in the file table. */
  files: number;
  /** What `now()` read when the uptime was 0. That is when the board booted, unless it has a first uptime. */
  booted: number;
  /** The date at which `now()` was 0, as the date is set now, in milliseconds since 1970. */
  date: number;
}

/** What a task can ask of its board as a whole. */
export abstract class BoardCalls extends CallGroup {
  /** The board's name. */
  get board(): string {
    return this[KERNEL].board;
  }

  /** Milliseconds since the testbed started, by the board's own clock, added to its first uptime if it has one. */
  now(): number {
    return this[KERNEL].platform.readClock();
  }

  /** The board's date, in milliseconds since 1970. */
  date(): number {
    const { platform } = this[KERNEL];
    return toMillis(platform.epoch + (fromMillis(platform.readClock()) - platform.firstUptime));
  }

  /** Sets the date for all of the board's programs, and for its later boots. `now()` goes on as it was. */
  setDate(date: number): Op<void> {
    return call(this, 'setDate', undefined, ({ tasks }) => tasks.setDate(dateOf('the date', date)));
  }

  /** From 0 up to 1, out of the board's seeded stream. */
  random(): number {
    return this[KERNEL].platform.random.next();
  }

  /** Cuts the board's power and restores it. It does not return. */
  reboot(): Op<void> {
    return call(this, 'reboot', undefined, ({ platform, scheduler }) => {
      platform.requestReboot();
      scheduler.halt();
      return sleepUntil(Infinity);
    });
  }

  sysconf(): Op<Configuration> {
    return call(this, 'sysconf', undefined, ({ platform, io, booted }) => {
      const { cpu, ram, timeslice, epoch, firstUptime } = platform;
      const [files, date] = [io.files.capacity, toMillis(epoch - firstUptime)];
      return { cpu, ram, timeslice: toMillis(timeslice), files, booted, date };
    });
  }

  /** Tells whoever runs the testbed, in its log. A text is given once, however many tasks and boards repeat it. */
  warn(text: string): Op<void> {
    return call(this, 'warn', undefined, ({ platform }, task) => platform.warned(task.name, String(text)));
  }

  /** The kernel's tables as they are now, as plain data. */
  inspect(): Op<KernelTables> {
    return call(this, 'inspect', undefined, (kernel) => tablesOf(kernel));
  }
}
