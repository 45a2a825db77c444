import { either } from '../../common/suggest.js';
import { formatDuration } from '../../common/text.js';
import type { Entry } from '../entry.js';
import { Quota } from '../limits.js';
import type { Action, Step, Topology } from '../model.js';
import { readList, readVariant, type Variant } from '../schema/fields.js';
import { LINK_KEYS, STEPS } from '../schema/schema.js';
import { readSides } from './links.js';
import type { Names } from './names.js';
import { namesPorts, PortSteps } from './port-steps.js';

type Sides = [string[], string[]];

export function checkNotAfterEnd(entry: Entry | undefined, time: number, end: number | undefined): void {
  if (end === undefined || time <= end) return;
  entry?.reportValue(
    `${formatDuration(time)} is after the end of the run, whose duration is ${formatDuration(end)}`,
  );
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
        const between = this.readPeers(step.subject);
        return between ? [{ do: step.kind, between, oneWay: step.values['one-way'] || undefined }] : [];
      }
      case 'set': {
        if (namesPorts(step.subject)) return this.portSteps.readSet(step);
        const noise = step.at['bit-errors'];
        noise?.reportKey('"bit-errors" is for a cable or a bus: name ports, as in [hub/tty1, box/tty1]');
        const between = this.readPeers(step.subject);
        const given = LINK_KEYS.filter((key) => step.at[key]);
        if (given.length === 0 && !noise)
          step.subject.report(`this "set" step needs one of ${either(LINK_KEYS)}`);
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
      default:
        return [{ do: step.kind, boards: this.names.listOf(this.names.readBoards(step.subject)) }];
    }
  }

  private readPeers(entry: Entry): Sides | undefined {
    const sides = readSides(entry, this.names);
    return sides && [this.names.listOf(sides[0]), this.names.listOf(sides[1])];
  }
}

export function readScenario(
  list: Entry | undefined,
  names: Names,
  links: Pick<Topology, 'cables' | 'buses'>,
  duration: number | undefined,
): Step[] {
  const reader = new ActionReader(names, new PortSteps(names, links));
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
