import { Random } from '../../common/random.js';
import { formatDuration } from '../../common/text.js';
import type { Entry } from '../entry.js';
import type { BoardFaults, ChaosRule, LinkFaults } from '../model.js';
import { readList, readVariant, type Variant } from '../schema/fields.js';
import { CHAOS } from '../schema/schema.js';
import type { Names } from './names.js';
import { namesPorts, type PortSteps } from './port-steps.js';
import { readLinkKeys, readPeers, readWindow } from './scenario.js';

type Written = Variant<typeof CHAOS>;
type OnLinks = Extract<Written, { kind: LinkFaults['do'] }>;

const DEFAULT_EVERY = 1000;

function readPortFaults(rule: OnLinks, portSteps: PortSteps): LinkFaults {
  const oneWay = rule.values['one-way'];
  if (rule.kind === 'cut')
    return { do: 'cut', reach: { ports: portSteps.readToCut(rule, oneWay) }, oneWay, changes: {} };
  const ports = portSteps.readToSet(rule, oneWay, 'rule');
  // A bus has no directions, so chance does not choose one.
  return {
    do: 'set',
    reach: { ports },
    oneWay: oneWay ?? false,
    changes: { bitErrors: rule.values['bit-errors'] },
  };
}

function readNetworkFaults(rule: OnLinks, names: Names): LinkFaults {
  const between = readPeers(rule.subject, names) ?? [[], []];
  const changes =
    rule.kind === 'cut' ? [] : readLinkKeys(rule, 'rule').map((key) => [key, rule.values[key]] as const);
  return {
    do: rule.kind,
    reach: { between },
    oneWay: rule.values['one-way'],
    changes: Object.fromEntries(changes),
  };
}

function readFaults(rule: Written, names: Names, portSteps: PortSteps): LinkFaults | BoardFaults {
  if (rule.kind === 'cut' || rule.kind === 'set')
    return namesPorts(rule.subject) ? readPortFaults(rule, portSteps) : readNetworkFaults(rule, names);
  const boards = names.listOf(names.readBoards(rule.subject));
  if (rule.kind === 'preempt') return { do: 'preempt', boards, during: undefined };
  if (rule.at.during) names.need(rule.at.during, boards, 'flash');
  return { do: rule.kind, boards, during: rule.values.during };
}

function readTiming(
  rule: Written,
  duration: number | undefined,
): Pick<ChaosRule, 'every' | 'lasts' | 'atMost' | 'after' | 'before'> {
  const window = readWindow(rule, duration);
  const every = rule.values.every ?? (rule.kind === 'preempt' ? 0 : DEFAULT_EVERY);
  if (rule.kind === 'preempt' || rule.kind === 'reboot')
    return { ...window, every, lasts: { min: 0, max: 0 }, atMost: Infinity };
  const { for: lasts = { min: 0, max: every }, 'at-most': atMost = Infinity } = rule.values;
  const room = window.before - window.after;
  if (lasts.max === 0) rule.at.for?.reportValue('cannot be 0');
  else if (room > 0 && lasts.min >= room)
    rule.at.for?.report(
      `no fault of ${formatDuration(lasts.min)} can begin and end within "after" and "before"`,
    );
  return { ...window, every, lasts, atMost };
}

export function readChaos(
  list: Entry | undefined,
  names: Names,
  portSteps: PortSteps,
  duration: number | undefined,
): ChaosRule[] {
  const twins = new Map<number, number>();
  return readList(list).flatMap((entry) => {
    const written = readVariant(entry, CHAOS, 'rule');
    if (!written) return [];
    const rule = { ...readFaults(written, names, portSteps), ...readTiming(written, duration) };
    const digest = new Random(0, JSON.stringify(rule)).below(2 ** 32);
    twins.set(digest, (twins.get(digest) ?? 0) + 1);
    return { ...rule, stream: `chaos ${digest} ${twins.get(digest)}`, where: entry.where };
  });
}
