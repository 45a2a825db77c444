import { wallClock } from '../../common/host-time.js';
import { groupBy } from '../../common/maps.js';
import { plural } from '../../common/text.js';
import { kindOf } from '../../topology/faults/table.js';
import type { Step, Topology } from '../../topology/model.js';
import type { Fault } from '../chaos/draw.js';
import type { Listener } from '../event-stream.js';
import type { Trial, TrialResult } from '../judge/trial.js';
import { firstFailure } from '../judge/verdict.js';
import {
  failureKey,
  failureTime,
  runExamined,
  runIn,
  type Attempt,
  type TrialContext,
  type HuntTarget,
} from './attempt.js';
import type { Candidate, Group } from './groups.js';
import { faultsOf, Shrinker } from './shrink.js';

/** With more faults left than this, another seed of the group is tried. */
const FEW_ENOUGH = 3;
/** With no limit given, shrinking may take this many milliseconds or, if that is more, as long as this many runs. */
const DEFAULT_LIMIT = { time: 30_000, runs: 500 };

export interface ShrinkOptions {
  /** If not, all faults are kept. */
  shrink: boolean;
  /** Milliseconds of host time for shrinking one failure, or 0 for no limit. */
  shrinkLimit: number | undefined;
  /** Told before each run how far it has come. */
  onProgress(text: string): void;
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
export function unshrunk({ seeds, candidates: [{ seed, result }] }: Group): Finding {
  return { seeds, seed, result };
}

/** Shrinks a group's best seed, and checks that steps give the same failure. */
export async function shrinkGroup(
  context: TrialContext,
  target: HuntTarget,
  group: Group,
  options: ShrinkOptions,
): Promise<Finding> {
  const plain = unshrunk(group);
  const finding = plain.result.record && (await new GroupShrinker(context, target, group, options).run());
  return context.stop?.aborted ? plain : examined(context, target, finding ?? plain);
}

/** Adds the post-mortem, from one more run up to the failure. */
async function examined(context: TrialContext, target: HuntTarget, finding: Finding): Promise<Finding> {
  const { seed, result, story } = finding;
  if (result.postMortem || result.secondRun || result.isFatal || story?.state === 'unproven') return finding;
  const time = failureTime(result);
  const until = time < result.simulated ? time : undefined;
  const trial: Trial = { ...target.trial(seed), network: 'virtual', logLevel: 'silent', until };
  const again = await runExamined(
    context,
    frozen(await context.load(target.file), story?.steps ?? []),
    trial,
  );
  const isSame = failureKey(again) === failureKey(result) && !context.stop?.aborted;
  return isSame ? { ...finding, result: { ...result, postMortem: again.postMortem } } : finding;
}

/** The topology with steps in place of its chaos. */
export function frozen(topology: Topology, steps: readonly Step[]): Topology {
  return { ...topology, chaos: [], scenario: [...topology.scenario, ...steps].sort((a, b) => a.at - b.at) };
}

/** A variant is run only for as long as the failure could come in it, unless that is known only at the end. */
function cutOffAfter(result: TrialResult): number | undefined {
  return firstFailure(result.verdicts)?.breach && Math.ceil(1.5 * failureTime(result) + 1000);
}

class GroupShrinker {
  private readonly key: string | undefined;
  private readonly deadline: number;
  private runs = 0;
  private isOutOfTime = false;

  constructor(
    private readonly context: TrialContext,
    private readonly target: HuntTarget,
    private readonly group: Group,
    private readonly options: ShrinkOptions,
  ) {
    const [{ result }] = group.candidates;
    this.key = failureKey(result);
    const { shrinkLimit = Math.max(DEFAULT_LIMIT.time, DEFAULT_LIMIT.runs * result.elapsed) } = options;
    this.deadline = wallClock() + (shrinkLimit || Infinity);
  }

  async run(): Promise<Finding> {
    const [first] = this.group.candidates;
    const { secondRun, record } = first.result;
    const repeats =
      !secondRun &&
      (this.target.network === 'virtual' || (await this.play(first.seed, { faults: record?.faults })));
    const shrunk = repeats && this.options.shrink && (await this.shrink());
    const proven = shrunk || (repeats && (await this.prove(first, first.result, 'whole')));
    if (proven) return proven;
    const drawn = faultsOf(first.result).length;
    const story: Story = { steps: record?.steps ?? [], faults: drawn, drawn, state: 'unproven' };
    return { ...unshrunk(this.group), story };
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
      const [left, runs] = [plural(shrinker.faults.length, 'fault'), plural(this.runs++, 'run')];
      this.options.onProgress(`shrinking seed ${seed}: ${left} left after ${runs}`);
      return this.play(seed, { faults, until: cutOffAfter(shrinker.best) });
    };
    const isOver = (): boolean =>
      (this.isOutOfTime ||= wallClock() > this.deadline) || this.context.stop?.aborted === true;
    const shrinker: Shrinker = new Shrinker(result, this.target.outline.chaos, test, isOver);
    return shrinker;
  }

  /** Plays what chaos did in `run` as steps. Gives a finding if they fail in the same way. */
  private async prove(
    { seed, result: whole }: Candidate,
    run: TrialResult,
    state: Story['state'],
  ): Promise<Finding | undefined> {
    const steps = run.record?.steps ?? [];
    const noted: Story['steps'] = steps.map((step) => ({ ...step }));
    const byTime = groupBy(noted, ({ at }) => at);
    // An event tells of one step at most.
    const result = await this.play(seed, { steps }, (event) => {
      byTime.get(event.time)?.some((step) => !step.note && (step.note = kindOf(step).note?.(step, event)));
    });
    const story = { steps: noted, faults: faultsOf(run).length, drawn: faultsOf(whole).length, state };
    return result && { seeds: this.group.seeds, seed, result, story };
  }

  /** Plays `faults`, or else `steps`. Gives the result only if it is the group's failure. */
  private async play(
    seed: number,
    { faults, until, steps = [] }: Pick<Trial, 'faults' | 'until'> & { steps?: Step[] },
    listener?: Listener,
  ): Promise<TrialResult | undefined> {
    const { context, target } = this;
    if (context.stop?.aborted) return undefined;
    const trial: Trial = { ...target.trial(seed), network: 'virtual', logLevel: 'silent', faults, until };
    const topology = await context.load(target.file);
    const result = await runIn(
      context,
      faults ? topology : frozen(topology, steps),
      trial,
      ({ simulation }) => listener && simulation.events.listen(listener),
    );
    return failureKey(result) === this.key ? result : undefined;
  }
}
