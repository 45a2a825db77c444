import { entryOf } from '../../common/maps.js';
import { PAGE_SIZE, roundUp } from '../abi.js';
import type { Sanitizers } from './sanitizers/sanitizers.js';
import type { Stack } from './thread.js';

/** Without the optimiser every variable is on the stack, and a recursion that needed none of it may need this much. */
const LEAST_CHECKED = 2 ** 20;
/** Once a program's stacks have taken so much of the host, further ones get only a little more than they ask for. */
const [PLENTY, SCARCE_HEADROOM] = [2 ** 28, 2 ** 17];
/** A stack that was sized for a microcontroller is made so many times as large, with room for the C library beside. */
const [PLAIN_SCALE, LIBRARY_ROOM] = [4, 2 ** 15];

interface Lender {
  readonly sanitizers: Sanitizers | undefined;
  /** Gives the start of so many more bytes of memory, which are whole pages. */
  extend(size: number): number;
}

/** Stacks that are larger than their threads asked for. They take none of the board's RAM. */
export class Stacks {
  private readonly spare = new Map<number, Stack[]>();
  private total = 0;

  constructor(private readonly process: Lender) {}

  /** For a thread that asks for `wanted`. */
  take(wanted: number): Stack {
    const { sanitizers } = this.process;
    const size = this.sizeFor(wanted);
    const spare = this.spare.get(size)?.pop();
    if (spare) sanitizers?.renew(spare);
    else this.total += size;
    return (
      spare ?? { start: sanitizers?.heap.reserve(size, 16) ?? this.process.extend(size), size, isLent: true }
    );
  }

  giveBack(stack: Stack): void {
    entryOf(this.spare, stack.size, () => []).push(stack);
  }

  private sizeFor(wanted: number): number {
    const { sanitizers } = this.process;
    if (!sanitizers) return roundUp(wanted * PLAIN_SCALE + LIBRARY_ROOM, PAGE_SIZE);
    const ample = Math.max(wanted, LEAST_CHECKED) + sanitizers.settings.headroom;
    return roundUp(this.total > PLENTY ? wanted + SCARCE_HEADROOM : ample, 16);
  }
}
