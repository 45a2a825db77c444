import { either } from '../../common/suggest.js';
import { formatDuration } from '../../common/text.js';
import { portName, type CableSpec } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import { Quota } from '../limits.js';
import type { Action, Step } from '../model.js';
import { readList, readPair, readVariant, type Variant } from '../schema/fields.js';
import { LINK_KEYS, STEPS } from '../schema/schema.js';
import { readSides } from './links.js';
import type { Names } from './names.js';

type Sides = [string[], string[]];

export function checkNotAfterEnd(entry: Entry | undefined, time: number, end: number | undefined): void {
  if (end === undefined || time <= end) return;
  entry?.reportValue(
    `${formatDuration(time)} is after the end of the run, whose duration is ${formatDuration(end)}`,
  );
}

class ActionReader {
  /** Each cabled port's other end. */
  private readonly cabledTo = new Map<string, string>();

  constructor(
    private readonly names: Names,
    cables: readonly CableSpec[],
  ) {
    for (const { ends } of cables) {
      this.cabledTo.set(portName(ends[0]), portName(ends[1])).set(portName(ends[1]), portName(ends[0]));
    }
  }

  read(step: Variant<typeof STEPS>): Action[] {
    switch (step.kind) {
      case 'cut':
      case 'heal': {
        const between = this.readBetween(step.subject);
        return between ? [{ do: step.kind, between, oneWay: step.values['one-way'] || undefined }] : [];
      }
      case 'set': {
        const between = this.readPeers(step.subject);
        const given = LINK_KEYS.filter((key) => step.at[key]);
        if (given.length === 0) step.subject.report(`this "set" step needs one of ${either(LINK_KEYS)}`);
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

  private readBetween(entry: Entry): Sides | undefined {
    return entry.items().some(({ text }) => text.includes('/'))
      ? this.readCable(entry)
      : this.readPeers(entry);
  }

  private readPeers(entry: Entry): Sides | undefined {
    const sides = readSides(entry, this.names);
    return sides && [this.names.listOf(sides[0]), this.names.listOf(sides[1])];
  }

  private readCable(entry: Entry): Sides | undefined {
    const [first, second] =
      readPair(entry, '[hub/tty1, box/tty1]')?.map((end) => this.names.readPort(end)) ?? [];
    if (!first || !second) return undefined;
    const [from, to] = [portName(first), portName(second)];
    const other = this.cabledTo.get(from);
    if (other === to) return [[from], [to]];
    return entry.report(`no cable joins ${from} and ${to}${other ? `; ${from} is cabled to ${other}` : ''}`);
  }
}

export function readScenario(
  list: Entry | undefined,
  names: Names,
  cables: readonly CableSpec[],
  duration: number | undefined,
): Step[] {
  const reader = new ActionReader(names, cables);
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
