import { either } from '../../common/suggest.js';
import { formatDuration } from '../../common/text.js';
import type { LinkProperties } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import { Quota } from '../limits.js';
import type { Action, Sides, Step } from '../model.js';
import { readList, readVariant, type Variant } from '../schema/fields.js';
import { LINK_KEYS, STEPS } from '../schema/schema.js';
import { readSides } from './links.js';
import type { Names } from './names.js';
import { namesPorts, type PortSteps, type SetEntries } from './port-steps.js';

function checkNotAfterEnd(entry: Entry | undefined, time: number, end: number | undefined): void {
  if (end === undefined || time <= end) return;
  entry?.reportValue(
    `${formatDuration(time)} is after the end of the run, whose duration is ${formatDuration(end)}`,
  );
}

/** The `after` and `before` of an expectation or of a rule of chaos. */
export function readWindow(
  { values, at }: { values: { after?: number; before?: number }; at: { after?: Entry; before?: Entry } },
  duration: number | undefined,
): { after: number; before: number } {
  const { after = 0, before = Infinity } = values;
  checkNotAfterEnd(at.after, after, duration);
  if (before <= after) {
    at.before?.report(`no time is both after ${formatDuration(after)} and before ${formatDuration(before)}`);
  }
  return { after, before };
}

export function readPeers(entry: Entry, names: Names): Sides | undefined {
  const sides = readSides(entry, names);
  return sides && [names.listOf(sides[0]), names.listOf(sides[1])];
}

/** The keys that a `set` on the network gives. `noun` is `step` or `rule`. */
export function readLinkKeys({ subject, at }: SetEntries, noun: string): (keyof LinkProperties)[] {
  const noise = at['bit-errors'];
  noise?.reportKey('"bit-errors" is for a cable or a bus: name ports, as in [hub/tty1, box/tty1]');
  const given = LINK_KEYS.filter((key) => at[key]);
  if (given.length === 0 && !noise) subject.report(`this "set" ${noun} needs one of ${either(LINK_KEYS)}`);
  return given;
}

class ActionReader {
  constructor(
    private readonly names: Names,
    private readonly portSteps: PortSteps,
  ) {}

  read(step: Variant<typeof STEPS>): Action[] {
    switch (step.kind) {
      case 'cut':
      case 'heal': {
        if (namesPorts(step.subject)) return this.portSteps.readCut(step);
        const between = readPeers(step.subject, this.names);
        return between ? [{ do: step.kind, between, oneWay: step.values['one-way'] || undefined }] : [];
      }
      case 'set': {
        if (namesPorts(step.subject)) return this.portSteps.readSet(step);
        const between = readPeers(step.subject, this.names);
        const given = readLinkKeys(step, 'step');
        const changes = Object.fromEntries(given.map((key) => [key, step.values[key]]));
        return between ? [{ do: 'set', between, oneWay: step.values['one-way'] || undefined, changes }] : [];
      }
      case 'type': {
        const port = step.at.into && this.names.readPort(step.at.into);
        return port ? [{ do: 'type', text: step.values.type ?? '', ...port }] : [];
      }
      case 'interrupt': {
        const [line, data] = [step.values.interrupt ?? 0, step.at.data?.data()];
        return Array.from(this.names.readBoards(step.at.on), (board) => ({
          do: 'interrupt',
          board,
          line,
          data,
        }));
      }
      case 'preempt': {
        const { task = '', point = 1, cycles } = step.values;
        if (step.at.point) step.at.cycles?.reportKey('give "point" or "cycles", not both');
        const [unit, count] =
          cycles === undefined ? (['point', point] as const) : (['cycles', cycles] as const);
        return Array.from(this.names.readBoards(step.subject), (board) => ({
          do: 'preempt',
          board,
          task,
          unit,
          count,
        }));
      }
      default:
        return [{ do: step.kind, boards: this.names.listOf(this.names.readBoards(step.subject)) }];
    }
  }
}

export function readScenario(
  list: Entry | undefined,
  names: Names,
  portSteps: PortSteps,
  duration: number | undefined,
): Step[] {
  const reader = new ActionReader(names, portSteps);
  const quota = new Quota('steps');
  const steps: Step[] = [];
  for (const entry of readList(list)) {
    const step = readVariant(entry, STEPS, 'step');
    if (!step) continue;
    const [at, where] = [step.values.at ?? 0, entry.where];
    checkNotAfterEnd(step.at.at, at, duration);
    const actions = reader.read(step);
    if (!quota.take(entry, actions.length)) break;
    for (const action of actions) steps.push({ ...action, at, where });
  }
  return steps.sort((a, b) => a.at - b.at);
}
