import { filter, identity, map, Subject, type MonoTypeOperatorFunction } from 'rxjs';
import { Random } from '../../common/random.js';
import { bitsPerByte, type Burst, type SerialLine, type Wire } from '../../kernel/hal/uart.js';
import { traceDrop } from '../../trace/tracer.js';
import type { Environment } from '../environment.js';
import { portName, type CableEnd, type CableSpec } from '../specs.js';

/** A null-modem cable: each end's data, RTS and DTR reach the other as data, CTS and DSR. */
export class Cable {
  isPlugged = true;

  constructor(
    private readonly environment: Environment,
    readonly spec: CableSpec,
    private readonly lines: readonly [SerialLine, SerialLine],
  ) {
    this.connect(0, 1);
    this.connect(1, 0);
  }

  /** A burst is lost if the cable is out when its last bit is sent. */
  setPlugged(isPlugged: boolean): void {
    const { trace } = this.environment;
    const [a, b] = this.spec.ends;
    const state = isPlugged ? 'healed' : 'cut';
    const id = trace.nextId();
    trace.emit?.({
      id,
      time: trace.time,
      type: 'link',
      board: a.board,
      peer: b.board,
      state,
      ports: [a.port, b.port],
    });
    this.isPlugged = isPlugged;
    for (const line of this.lines) line.wireChanged();
  }

  private connect(from: 0 | 1, to: 0 | 1): void {
    const { ends, bitErrors } = this.spec;
    const [sender, receiver] = [this.lines[from], this.lines[to]];
    const strand = new Strand(this, receiver);
    const noise =
      bitErrors > 0
        ? flipBits(bitErrors, new Random(this.environment.seed, `cable ${portName(ends[from])}`))
        : identity;
    strand.bursts$.pipe(this.whilePlugged(ends[to]), noise).subscribe((burst) => receiver.receive(burst));
    sender.setBootBaud(ends[from].baud);
    sender.attach(strand);
    receiver.watch(() => sender.wireChanged());
  }

  private whilePlugged({ board, port }: CableEnd): MonoTypeOperatorFunction<Burst> {
    return filter(({ data, cause }) => {
      if (this.isPlugged) return true;
      traceDrop(this.environment.trace, { board, port, bytes: data.length, reason: 'unplugged', cause });
      return false;
    });
  }
}

/** One direction of a cable, as its sender sees it. */
class Strand implements Wire {
  readonly bursts$ = new Subject<Burst>();
  readonly isCongested = false;

  constructor(
    private readonly cable: Cable,
    private readonly receiver: SerialLine,
  ) {}

  get cts(): boolean {
    return this.cable.isPlugged && this.receiver.rts;
  }

  get dsr(): boolean {
    return this.cable.isPlugged && this.receiver.dtr;
  }

  carry(burst: Burst): void {
    this.bursts$.next(burst);
  }
}

/** Inverts each bit, start and stop bits too, with this probability. It draws the gaps between errors, not each bit. */
function flipBits(probability: number, random: Random): MonoTypeOperatorFunction<Burst> {
  const gap = (): number => Math.floor(Math.log1p(-random.next()) / Math.log1p(-probability));
  let next = gap();
  return map((burst) => {
    const bits = burst.data.length * bitsPerByte(burst.settings);
    const flipped: number[] = [];
    for (; next < bits; next += 1 + gap()) flipped.push(next);
    next -= bits;
    return flipped.length > 0 ? { ...burst, flipped } : burst;
  });
}
