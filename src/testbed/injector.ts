import type { Board } from '../board/board.js';
import { defined } from '../common/assert.js';
import { toMicros } from '../common/time.js';
import type { Network } from '../net/network.js';
import type { SerialWiring } from '../net/serial/wiring.js';
import type { Target } from '../topology/faults/kind.js';
import { kindOf, STEPS, type Action } from '../topology/faults/table.js';
import type { Tracer } from '../trace/tracer.js';
import type { BoardWatchers } from './board-watchers.js';
import { Chaos, type ChaosHost } from './chaos/chaos.js';
import type { Fault } from './chaos/draw.js';

/** One station against all is never more. Chaos has fewer: it takes many steps, and nobody waits for one pair's event. */
const MOST_PAIRS = { step: 65_536, chaos: 256 };

/** What the injector needs from its testbed. */
export interface InjectorHost extends ChaosHost {
  readonly trace: Tracer;
  readonly network: Network;
  readonly serial: SerialWiring;
  readonly watchers: BoardWatchers;
}

/** Carries out the actions of the scenario, of chaos, of tests and of the page. */
export class Injector {
  chaos: Chaos | undefined = undefined;
  /** Where the faults that end by themselves do so in their instant: after its steps, and before the boards' work. */
  private turn = 0;

  constructor(private readonly host: InjectorHost) {}

  /** Queues the topology's scenario, and then its chaos: `faults`, or else those that the seed draws. */
  schedule(faults?: readonly Fault[]): void {
    const { topology, clock } = this.host;
    for (const step of topology.scenario) clock.at(toMicros(step.at), () => this.perform(step));
    this.turn = clock.takeTurn();
    if (topology.chaos.length > 0)
      this.chaos = new Chaos(this.host, this.turn, (action) => this.apply(action, MOST_PAIRS.chaos), faults);
  }

  /** For an action that is not chaos's own. */
  perform(action: Action): void {
    this.apply(action, MOST_PAIRS.step);
    this.chaos?.note(action);
  }

  private apply(action: Action, mostPairs: number): void {
    const { network, serial, preemptor } = this.host;
    const board = (name: string): Board => this.host.board(name);
    const target = {
      seed: this.host.topology.seed,
      network,
      serial,
      preemptor,
      mostPairs,
      board,
      inject: this.inject,
    };
    defined(kindOf(action).apply[action.do])(action, target);
  }

  private readonly inject: Target['inject'] = ({ do: kind, boards, for: span }, text, begin, options) => {
    const { trace, clock, watchers } = this.host;
    const state = STEPS[kind] && 'for' in STEPS[kind].shape ? 'begins' : undefined;
    for (const name of boards) {
      const board = this.host.board(name);
      if (options?.endsWithPower && !board.kernel) continue;
      const event = { type: 'fault', board: name, kind, text } as const;
      const cause = (trace.cause = trace.note({ ...event, state }));
      const undo = begin(board);
      const end = (): void => {
        timer?.cancel();
        watchers.remove(watcher, board);
        trace.cause = trace.note({ ...event, state: 'ends', cause });
        undo?.();
      };
      const timer =
        span === undefined
          ? undefined
          : clock.inTurn(clock.now + Math.max(1, toMicros(span)), this.turn, end, undefined);
      const watcher = { poweredOff: end };
      if (options?.endsWithPower) watchers.add(watcher, board);
    }
  };
}
