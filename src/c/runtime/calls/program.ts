import { PAGE_SIZE } from '../../abi.js';
import { Trap } from '../crash.js';
import { randomBytes } from '../devices.js';
import { numberOf } from '../errno.js';
import { JumpMarks } from '../jump-marks.js';
import { pidOf, type Call, type Caller, type Query } from '../process.js';

const marksOf = (thread: Caller): JumpMarks => (thread.marks ??= new JumpMarks(thread.memory));

export const programQueries: Record<string, Query> = {
  strings({ process, memory, sys }, list, into, size) {
    const { argv = [], env = {} } = process.start.options;
    const environment = Object.entries(env).map(([name, value]) => `${name}=${value}`);
    return memory.setTexts(into, size, [[process.start.name, ...argv], environment, [sys.board]][list] ?? []);
  },
  number({ process }, which) {
    const { files, ram, timeslice } = process.start.configuration;
    // A program's id is above 1, which is its parent's.
    return [pidOf(process.id), files, ram, process.stackSize, Math.round(timeslice * 1000)][which];
  },
  may_allocate: ({ process }) => Number(process.start.region.grants()),
  reached: ({ process }, probe) => process.start.image.coverage?.reach(probe),
  grow({ memory, process }, pages) {
    const size = (pages >>> 0) * PAGE_SIZE;
    // A program that release 0.1 has linked does not ask for each block, so a shortage can only stop its heap's growth.
    const isRefused = !process.exports.__qplus_ram_is_short && !process.start.region.grants();
    if (isRefused || !memory.charge(size)) return -numberOf('ENOMEM');
    const start = process.extend(size);
    process.sanitizers?.areas.push({ start, size });
  },
  heap_end: ({ process }) => process.heapEnd,
  random({ memory, sys }, into, size) {
    memory.checkWritable(into, size);
    return memory.write(into, randomBytes(sys, size));
  },
  failed: (thread, errno) => thread.noteFailure(errno),
  crash({ memory }, why) {
    throw new Trap(memory.text(why));
  },
  peripheral(_, address) {
    throw new Trap(
      `it accesses a peripheral's register at 0x${(address >>> 0).toString(16)}, and a board has none: ` +
        'see "Peripherals" in docs/freertos.md',
    );
  },
  exit(thread, status) {
    const { process } = thread;
    const fault =
      thread.fault ??
      process.stalls?.findAtExit(thread) ??
      (status & 0xff ? undefined : process.sanitizers?.findLeak(process.threads.values()));
    if (fault) throw fault;
    process.ending = status & 0xff;
    thread.end();
  },
  jump: (thread, buffer, value) => thread.jump(marksOf(thread).find(buffer), value),
  date_at_boot: ({ sys, process }) => Math.round(sys.date() * 1000) - process.now,
  cpu_time({ process }, number) {
    const { cycles = NaN } = (number < 0 ? process : process.threads.get(number)?.fuel) ?? {};
    return Math.floor(cycles / process.cyclesPerMicro);
  },
};

export const programCalls: Record<string, Call> = {
  warn: ({ sys, memory }, text) => sys.warn(memory.text(text)),
  print: ({ sys, memory }, line) => sys.print(memory.text(line)),
  *free_memory({ sys }) {
    return (yield* sys.inspect()).memory.free;
  },
  reboot: ({ sys }) => sys.reboot(),
  *mark(thread, buffer) {
    const here = yield* thread.place();
    marksOf(thread).add(buffer, ++thread.process.marksMade | 0, here);
  },
  /** Every call begins by paying. */
  *pay(thread) {
    const { fuel, process } = thread;
    const stall = process.stalls?.find(thread);
    if (stall) throw stall;
    const { isWithheld } = fuel;
    fuel.isWithheld = false;
    return Number(isWithheld);
  },
  *clock({ memory, process }, into) {
    memory.setDouble(into, process.now);
  },
  set_date: ({ sys }, date) => sys.setDate(date / 1000),
  sleep(thread, deadline) {
    thread.need = 'nothing';
    return thread.sys.sleep(thread.process.timeoutAt(deadline));
  },
};
