// Charges a function for the cycles that it uses.

import { defined } from '../../../../common/assert.js';
import { FUEL } from '../../../abi.js';
import { ENTRY, type Body, type Emit, type Pass } from '../body.js';
import type { Hooks } from '../hooks.js';
import {
  I32,
  isCall,
  isFree,
  NO_RESULT,
  OP,
  opensLabel,
  WORD_ALIGNED,
  type Instruction,
} from '../instructions.js';

/** The share of what follows a branch that is taken to run, for a conditional one and for a switch. */
const AFTER_BRANCH = 0.85;
const AFTER_SWITCH = 0.1;
/** What it takes, on average, to work out the condition of a sanitizer's branch. That is given back. */
const CHECK_CYCLES = 2;
/** A copy or a fill moves 2 to this power bytes in a cycle. */
const BYTES_SHIFT = 2;
/** What uses fuel within a loop beside calls, so that the loop cannot keep its count in a local. */
const FUEL_USERS: readonly number[] = [OP.loop, OP.memoryCopy, OP.memoryFill];

/** A loop's body, or a function's outside its loops. Its cycles are estimated, and charged each time it is entered. */
interface Region {
  cycles: number;
  share: number;
  readonly setCycles: (cycles: number) => void;
}

/**
 * The sanitizers' hooks cost nothing.
 * @param mayStop Whether it stops to pay when its fuel has run out, and so can be preempted.
 * @param scale The cycles for each instruction.
 */
export function fuel(hooks: Hooks, mayStop: boolean, scale: number): Pass {
  return (body, next) => new Meter(body, next, hooks, mayStop, scale).take;
}

class Meter {
  private readonly left: number;
  private readonly bytes: number;
  /** For each open label, the region that it is or lies in. */
  private readonly regions: Region[] = [];

  constructor(
    private readonly body: Body,
    private readonly next: Emit,
    private readonly hooks: Hooks,
    private readonly mayStop: boolean,
    private readonly scale: number,
  ) {
    this.left = body.addLocal(I32);
    this.bytes = body.addLocal(I32);
  }

  readonly take: Emit = (instruction) => {
    const { op } = instruction;
    if (op === ENTRY) return this.enter(instruction);
    const { body, hooks } = this;
    if (this.mayStop && hooks.isSharedWrite(instruction)) this.stopWithinStatement();
    const region = defined(this.regions.at(-1));
    const isCheck = op === OP.brIf && hooks.isCheck(body.instructions, body.place);
    if (isCheck) region.cycles -= CHECK_CYCLES * region.share;
    if (isCheck || hooks.isFree(instruction)) return this.next(instruction);
    if (!isFree(op)) region.cycles += region.share;
    if (op === OP.brIf || op === OP.brTable) region.share *= op === OP.brIf ? AFTER_BRANCH : AFTER_SWITCH;
    if (op === OP.loop) return this.openLoop(instruction);
    if (op === OP.memoryCopy || op === OP.memoryFill) this.chargeBytes();
    this.next(instruction);
    if (opensLabel(op)) this.regions.push(region);
    else if (op === OP.end) this.closeLabel();
  };

  private enter(entry: Instruction): void {
    const { body } = this;
    this.next(entry);
    this.load();
    this.openRegion();
    // Without calls, a function can run for long only in its loops.
    if (this.mayStop && body.contains(this.isChargedCall)) this.payIfEmpty();
  }

  private readonly isChargedCall = (instruction: Instruction): boolean =>
    isCall(instruction.op) && !this.hooks.isFree(instruction);

  /** Between the read of `counter++` and its write. Each such point has a cycle, so that fuel can run out at any. */
  private stopWithinStatement(): void {
    this.load();
    this.spend(() => this.body.out.op(OP.const, 1));
    this.payIfEmpty();
  }

  private payIfEmpty(): void {
    this.pushIsEmpty();
    this.body.out.add(OP.if, NO_RESULT);
    this.pay();
    this.body.out.add(OP.end);
  }

  /**
   * A loop is left in order to pay, and then entered again. A loop that holds a call is slower.
   *
   *     block done { loop again { block pay { loop { if no fuel: br pay; ... }; br done }; tick(); br again } }
   */
  private openLoop(loop: Instruction): void {
    const { body, mayStop } = this;
    const keepsCount = !body.contains(
      (each) => FUEL_USERS.includes(each.op) || this.isChargedCall(each) || this.hooks.isSharedWrite(each),
    );
    if (mayStop) body.out.add(OP.block, loop.operand, OP.loop, NO_RESULT, OP.block, NO_RESULT);
    if (keepsCount) this.load();
    this.next(loop);
    if (!keepsCount) this.load();
    if (mayStop) {
      body.noteLabelsAround(3);
      this.pushIsEmpty();
      body.out.add(OP.brIf, 1);
    }
    this.openRegion();
  }

  private openRegion(): void {
    let setCycles!: Region['setCycles'];
    this.spend(() => (setCycles = this.body.out.add(OP.const).later()));
    this.regions.push({ cycles: 0, share: 1, setCycles });
  }

  private closeLabel(): void {
    const { regions, body } = this;
    const region = defined(regions.pop());
    if (region === regions.at(-1)) return;
    region.setCycles(Math.max(1, Math.round(region.cycles * this.scale)));
    if (!this.mayStop || regions.length === 0) return;
    body.out.add(OP.br, 2, OP.end);
    this.pay();
    body.out.add(OP.br, 0, OP.end, OP.unreachable, OP.end);
  }

  /** By the count that is on top of the stack. */
  private chargeBytes(): void {
    const { out } = this.body;
    out.op(OP.localTee, this.bytes);
    this.load();
    this.spend(() => out.op(OP.localGet, this.bytes).op(OP.const, BYTES_SHIFT).add(OP.shiftRight));
  }

  private load(): void {
    this.body.out.add(OP.const, 0, OP.load, WORD_ALIGNED, FUEL).op(OP.localSet, this.left);
  }

  private spend(pushCycles: () => void): void {
    const { out } = this.body;
    out.add(OP.const, 0).op(OP.localGet, this.left);
    pushCycles();
    out.add(OP.sub).op(OP.localTee, this.left).add(OP.store, WORD_ALIGNED, FUEL);
  }

  private pushIsEmpty(): void {
    this.body.out.op(OP.localGet, this.left).add(OP.const, 0, OP.lessThan);
  }

  private pay(): void {
    this.next(this.body.callOf(this.body.module.exported('tick')));
  }
}
