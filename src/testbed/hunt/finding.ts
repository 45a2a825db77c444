import { wallClock } from '../../common/host-time.js';
import type { Step, Topology } from '../../topology/model.js';
import type { EventOf } from '../../trace/events.js';
import type { Fault } from '../chaos/fault.js';
import type { Listener } from '../event-stream.js';
import type { Trial, TrialResult } from '../judge/trial.js';
import { failureKey, runIn, type Attempt, type Lab, type Quarry } from './attempt.js';
import type { Candidate, Group } from './groups.js';
import { faultsOf, Shrinker } from './shrink.js';

/** With more faults left than this, another seed of the group is tried. */
const FEW_ENOUGH = 3;

export interface Pursuit {
  /** Milliseconds of host time for shrinking one failure: 0 for no limit, and undefined to keep all faults. */
  shrinkLimit: number | undefined;
  onProgress?: (progress: { seed: number; runs: number; faults: number }) => void;
}

/** One way to fail. */
export interface Finding {
  seeds: number[];
  seed: number;
  /** Of the run that `story` gives. */
  result: Attempt;
  story?: Story | undefined;
}

/** What stands in for chaos. */
export interface Story {
  /** A `note` says what a step has hit. */
  steps: (Step & { note?: string | undefined })[];
  faults: number;
  /** How many faults the seed drew. */
  drawn: number;
  /** `unproven`: these steps did not give the failure in virtual time. */
  state: 'shrunk' | 'out of time' | 'whole' | 'unproven';
}

/** A group as it stands, with no further run. */
export function unpursued({ seeds, candidates: [{ seed, result }] }: Group): Finding {
  return { seeds, seed, result };
}

/** Shrinks a group's best seed, and checks that steps give the same failure. */
export async function pursue(lab: Lab, quarry: Quarry, group: Group, pursuit: Pursuit): Promise<Finding> {
  const plain = unpursued(group);
  const finding = plain.result.record && (await new Chase(lab, quarry, group, pursuit).run());
  return finding && !lab.stop?.aborted ? finding : plain;
}

/** The topology with steps in place of its chaos. */
export function frozen(topology: Topology, steps: readonly Step[]): Topology {
  return { ...topology, chaos: [], scenario: [...topology.scenario, ...steps].sort((a, b) => a.at - b.at) };
}

class Chase {
  private readonly key: string | undefined;
  private readonly deadline: number;
  private runs = 0;
  private isOutOfTime = false;

  constructor(
    private readonly lab: Lab,
    private readonly quarry: Quarry,
    private readonly group: Group,
    private readonly pursuit: Pursuit,
  ) {
    this.key = failureKey(group.candidates[0].result);
    this.deadline = wallClock() + (pursuit.shrinkLimit || Infinity);
  }

  async run(): Promise<Finding> {
    const [first] = this.group.candidates;
    const { secondRun, record } = first.result;
    const repeats =
      !secondRun && (this.quarry.network === 'virtual' || (await this.play(first.seed, record?.faults)));
    const shrunk = repeats && this.pursuit.shrinkLimit !== undefined && (await this.shrink());
    const proven = shrunk || (repeats && (await this.prove(first, first.result, 'whole')));
    if (proven) return proven;
    const drawn = faultsOf(first.result).length;
    return {
      ...unpursued(this.group),
      story: { steps: record?.steps ?? [], faults: drawn, drawn, state: 'unproven' },
    };
  }

  private async shrink(): Promise<Finding | undefined> {
    let best: [Candidate, Shrinker] | undefined;
    for (const candidate of this.group.candidates) {
      const shrinker = this.shrinkerOf(candidate);
      await shrinker.reduce();
      if (!best || shrinker.faults.length < best[1].faults.length) best = [candidate, shrinker];
      if (best[1].faults.length <= FEW_ENOUGH) break;
    }
    await best?.[1].soften();
    return best && this.prove(best[0], best[1].best, this.isOutOfTime ? 'out of time' : 'shrunk');
  }

  private shrinkerOf({ seed, result }: Candidate): Shrinker {
    const test = (faults: readonly Fault[]): Promise<TrialResult | undefined> => {
      this.pursuit.onProgress?.({ seed, runs: this.runs++, faults: shrinker.faults.length });
      return this.play(seed, faults);
    };
    const isOver = (): boolean =>
      (this.isOutOfTime ||= wallClock() > this.deadline) || this.lab.stop?.aborted === true;
    const shrinker: Shrinker = new Shrinker(result, this.quarry.outline.chaos, test, isOver);
    return shrinker;
  }

  /** Plays what chaos did in `run` as steps. Gives a finding if they fail in the same way. */
  private async prove(
    { seed, result: whole }: Candidate,
    run: TrialResult,
    state: Story['state'],
  ): Promise<Finding | undefined> {
    const hits: Hit[] = [];
    const steps = run.record?.steps ?? [];
    const result = await this.play(seed, undefined, steps, (event) => {
      if (event.type === 'task.preempt' || event.type === 'flash.torn') hits.push(event);
    });
    const noted = steps.map((step) => ({ ...step, note: takeNote(step, hits) }));
    const story = { steps: noted, faults: faultsOf(run).length, drawn: faultsOf(whole).length, state };
    return result && { seeds: this.group.seeds, seed, result, story };
  }

  /** Plays `faults`, or else `steps`. Gives the result only if it is the group's failure. */
  private async play(
    seed: number,
    faults: readonly Fault[] | undefined,
    steps: Step[] = [],
    listener?: Listener,
  ): Promise<TrialResult | undefined> {
    const { lab, quarry } = this;
    if (lab.stop?.aborted) return undefined;
    const trial: Trial = { ...quarry.trial(seed), network: 'virtual', logLevel: 'silent', faults };
    const topology = await lab.load(quarry.file);
    const result = await runIn(lab, faults ? topology : frozen(topology, steps), trial, listener);
    return failureKey(result) === this.key ? result : undefined;
  }
}

type Hit = EventOf<'task.preempt' | 'flash.torn'>;

function takeNote(step: Step, hits: Hit[]): string | undefined {
  const isHit = ({ type, board, task, time }: Hit): boolean =>
    time === step.at &&
    (type === 'task.preempt'
      ? step.do === 'preempt' && step.board === board && step.task === task
      : 'boards' in step && step.boards.includes(board));
  const index = hits.findIndex(isHit);
  const [hit] = index < 0 ? [] : hits.splice(index, 1);
  if (hit?.type === 'task.preempt') return `${hit.place ? `at ${hit.place}, ` : ''}for ${hit.rival}`;
  return hit && `tears ${hit.operation === 'erase' ? 'an erase' : 'a write'} of the flash`;
}
