import { assert } from '../../common/assert.js';
import { toMicros, type Micros, type Timer } from '../../common/time.js';
import type { FlashChip } from '../../kernel/hal/flash.js';
import { IRQ } from '../../kernel/hal/interrupt-lines.js';
import type { Cause, FlashEvent } from '../../trace/events.js';
import type { Bus } from '../bus.js';
import type { FlashSpec } from '../spec.js';
import { FlashCells } from './cells.js';
import { failProgram, tearErase, tearProgram, WRITE_BUFFER } from './tearing.js';

interface Command {
  readonly offset: number;
  readonly bytes: number;
  /** Absent for an erase. */
  readonly data: Buffer | undefined;
}

interface Operation extends Command {
  readonly began: Micros;
  readonly span: Micros;
  readonly startId: number;
  readonly timer: Timer;
}

/** A NOR flash chip. It outlives reboots. Its cells change when an operation ends or is torn. */
export class NorFlash implements FlashChip {
  cells: FlashCells;
  wasTorn = false;
  hasFailed = false;
  /** Told of each operation as it begins, with the time that it will take. */
  onStart: ((span: Micros) => void) | undefined = undefined;
  private vouchedFor = false;
  private operation: Operation | undefined = undefined;

  constructor(
    private readonly bus: Bus,
    private readonly spec: FlashSpec,
  ) {
    this.cells = new FlashCells(spec.eraseSize);
  }

  get size(): number {
    return this.spec.size;
  }

  get busy(): boolean {
    return this.operation !== undefined;
  }

  get pristine(): boolean {
    return this.vouchedFor && this.cells.untouched;
  }

  /** Before the first boot. The blocks are never changed, so chips may share them. */
  load(blocks: readonly Buffer[], { knownToMount }: { knownToMount: boolean }): void {
    this.cells = new FlashCells(this.spec.eraseSize, blocks);
    this.vouchedFor = knownToMount;
  }

  program(offset: number, data: Buffer, cause: Cause): void {
    const span = Math.ceil(data.length / WRITE_BUFFER) * toMicros(this.spec.programTime);
    this.start({ offset, bytes: data.length, data }, span, cause);
  }

  erase(offset: number, bytes: number, cause: Cause): void {
    this.start(
      { offset, bytes, data: undefined },
      (bytes / this.spec.eraseSize) * toMicros(this.spec.eraseTime),
      cause,
    );
  }

  /** Tears the operation in flight, if there is one. */
  powerOff(): void {
    const { operation, cells } = this;
    if (!operation) return;
    const { offset, bytes, data, began, span } = operation;
    const { clock, random } = this.bus;
    const progress = span === 0 ? 0 : (clock.now - began) / span;
    operation.timer.cancel();
    this.operation = undefined;
    this.wasTorn = true;
    if (data) tearProgram(cells, offset, data, progress, random);
    else tearErase(cells, offset, bytes, progress, random);
    this.report('flash.torn', operation, operation.startId);
  }

  private start(command: Command, span: Micros, cause: Cause): void {
    const { offset, bytes, data } = command;
    assert(!this.operation, 'the flash chip gets a command only while it is idle');
    assert(offset >= 0 && offset + bytes <= this.size, 'an operation lies within the flash chip');
    const { clock } = this.bus;
    const startId = this.report('flash.start', command, cause);
    const timer = clock.at(clock.now + span, () => this.finish(operation));
    const operation = { offset, bytes, data, began: clock.now, span, startId, timer };
    this.operation = operation;
    this.onStart?.(span);
  }

  private finish(operation: Operation): void {
    this.operation = undefined;
    this.hasFailed = !this.carryOut(operation);
    this.wasTorn ||= this.hasFailed;
    this.bus.raise(IRQ.flash, this.report('flash.done', operation, operation.startId, this.hasFailed));
  }

  /** Block by block. False if a worn one has stopped it. */
  private carryOut({ offset, bytes, data }: Command): boolean {
    const { cells } = this;
    const { eraseSize } = cells;
    for (let at = offset; at < offset + bytes; at += eraseSize - (at % eraseSize)) {
      const block = Math.floor(at / eraseSize);
      const wear = this.bus.impairments.of('wear').find((each) => each.isWorn(block));
      const part = data?.subarray(at - offset, (block + 1) * eraseSize - offset);
      if (wear && part && failProgram(cells, at, part, wear.random)) return false;
      if (wear && !part) {
        tearErase(cells, at, eraseSize, wear.random.next(), wear.random);
        return false;
      }
      if (part) cells.program(at, part);
      else cells.erase(block);
    }
    return true;
  }

  private report(type: FlashEvent['type'], command: Command, cause: Cause, hasFailed = false): number {
    const { offset, bytes, data } = command;
    const { trace, name: board } = this.bus;
    const operation = data ? 'program' : 'erase';
    return trace.note({ type, board, cause, operation, offset, bytes, failed: hasFailed || undefined });
  }
}
