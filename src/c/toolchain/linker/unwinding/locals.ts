// Finds the locals that a function must save when it unwinds, and lets those that are never live together share a slot.
// Unoptimised code has a local for each value, and each would take room on the engine's stack.

import { defined } from '../../../../common/assert.js';
import { entryOf } from '../../../../common/maps.js';
import { endsRun, OP } from '../instructions.js';
import type { Label, Steps } from './steps.js';

export interface Slots {
  /** By the local. */
  readonly slots: number[];
  /** Of each slot, with the parameters first. */
  readonly types: number[];
  readonly saved: number[];
}

class BasicBlock {
  /** The places of its first and last steps. */
  start = -1;
  end = -1;
  /** The function may be entered again here. */
  isResumed = false;
  readonly predecessors: BasicBlock[] = [];
  /** The local that is being followed, if this block sets it and if it is live at this block's start. */
  sets: Life | undefined = undefined;
  needs: Life | undefined = undefined;
}

/** The stretch of steps outside which a local is never live. */
class Life {
  end = -1;
  isSaved = false;
  readonly setters: BasicBlock[] = [];
  /** The blocks that read a value which they have not set. */
  readonly readers: BasicBlock[] = [];

  constructor(
    readonly local: number,
    public start: number,
  ) {}

  /** Goes back from each read to the sets that may have given its value. */
  follow(): void {
    const pending = this.readers;
    if (pending.length > 0) for (const block of this.setters) block.sets = this;
    for (let block; (block = pending.pop());) {
      if (block.needs === this) continue;
      block.needs = this;
      this.start = Math.min(this.start, block.start);
      this.isSaved ||= block.isResumed;
      for (const before of block.predecessors) {
        this.end = Math.max(this.end, before.end);
        if (before.sets !== this) pending.push(before);
      }
    }
  }
}

export function allocateSlots(arranged: Steps, parameters: number): Slots {
  const types = arranged.types.slice(0, parameters);
  const [slots, saved] = [[...types.keys()], new Set<number>()];
  /** By type, with those that are saved apart, so that no frame holds a stray pointer for the leak check to find. */
  const pools = new Map<number, { slot: number; freeAfter: number }[]>();
  const lives = livesOf(arranged);
  for (const life of lives) life.follow();
  for (const life of lives.sort((a, b) => a.start - b.start)) {
    const { local, start, end } = life;
    const [type, isSaved] = [defined(arranged.types[local]), life.isSaved && !arranged.carriers.has(local)];
    if (local >= parameters) {
      const pool = entryOf(pools, isSaved ? -type : type, () => []);
      let taken = pool.findLast(({ freeAfter }) => freeAfter < start);
      if (!taken) pool.push((taken = { slot: types.push(type) - 1, freeAfter: 0 }));
      taken.freeAfter = end;
      slots[local] = taken.slot;
    }
    if (isSaved) saved.add(defined(slots[local]));
  }
  return { slots, types, saved: [...saved] };
}

function livesOf({ steps, types }: Steps): Life[] {
  const lives = Array<Life | undefined>(types.length);
  const targets = new Map<Label, BasicBlock>();
  const targetOf = (label: Label): BasicBlock => entryOf(targets, label, () => new BasicBlock());
  let block = new BasicBlock();
  const begin = (next: BasicBlock, place: number, fallsThrough = true): void => {
    if (fallsThrough) next.predecessors.push(block);
    block.end = next.start = place;
    block = next;
  };
  for (let place = 0; place < steps.length; place++) {
    const { op, operand, labels } = defined(steps[place]);
    if (op >= OP.localGet && op <= OP.localTee) {
      const life = (lives[operand] ??= new Life(operand, place));
      life.end = place;
      if (life.setters.at(-1) !== block) (op === OP.localGet ? life.readers : life.setters).push(block);
    } else if (op === OP.loop || op === OP.end) {
      const label = defined(labels[0]);
      if ((label.kind === 'loop') === (op === OP.loop)) begin(targetOf(label), place);
      block.isResumed ||= label.kind === 'call';
    } else if (op === OP.if || op === OP.brIf || endsRun(op)) {
      for (const label of labels) targetOf(label).predecessors.push(block);
      begin(new BasicBlock(), place, !endsRun(op));
    }
  }
  return lives.filter((life) => life !== undefined);
}
