import type { ProgramInterrupts } from '../../../kernel/api.js';
import { Trap } from '../crash.js';
import type { Call, Process, Query } from '../process.js';
import { Stacks } from '../stacks.js';
import { Stalls } from '../stalls.js';

/** A program's side of its interrupt handlers. */
export class Interrupts {
  readonly kernel: ProgramInterrupts;
  readonly stalls: Stalls;

  constructor(process: Process) {
    this.kernel = process.firmware.openInterrupts();
    this.stalls = process.stalls = new Stalls(process.cyclesPerMicro);
  }

  close(): void {
    this.kernel.close();
  }
}

export const interruptQueries: Record<string, Query> = {
  detach: ({ process }, line) => process.part(Interrupts).kernel.disconnect(line),
  suspect(thread, why) {
    thread.process
      .part(Interrupts)
      .stalls.suspecting(thread, why ? new Trap(thread.memory.text(why)) : undefined);
  },
};

export const interruptCalls: Record<string, Call> = {
  *spawn_handlers({ process }, number, record, size) {
    const thread = process.addThread(number, record, process.part(Stacks).take(size));
    const name = `${process.start.task.name}:interrupts`;
    thread.setTask(process.part(Interrupts).kernel.spawn(name, () => process.runThread(number, thread)));
    yield* process.start.task.scheduler.giveWay();
  },
  attach: ({ process }, line, routine) =>
    process.part(Interrupts).kernel.connect(line, process.start.image.nameOfRoutine(routine) ?? 'handler'),
  *next_interrupt(thread) {
    // It has no need, since any wait of the program's may be one that a handler is to end.
    const { kernel, stalls } = thread.process.part(Interrupts);
    stalls.masking(undefined);
    const line = yield* kernel.next();
    stalls.masking(thread, 'an interrupt handler has run');
    return line;
  },
  *mask(thread, isMasked) {
    const { kernel, stalls } = thread.process.part(Interrupts);
    stalls.masking(isMasked ? thread : undefined, 'interrupts have been masked');
    if (isMasked) kernel.mask();
    else yield* kernel.unmask();
  },
  raise_interrupt: ({ sys }, line) => sys.raiseInterrupt(line),
};
