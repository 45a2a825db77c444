// Topologies and artifacts of release 0.1 may hold keys that are retired: each chose a behaviour, of which one is left.
// Its artifacts also lack `sanitize`, which every later one with C has.

import { flag } from '../common/quantities.js';
import type { Entry } from './entry.js';
import { readScalar } from './schema/fields.js';
import { choice } from './schema/values.js';

const TCP_MODEL = choice('TCP model', ['simple', 'linux']);

/** The topology without its retired keys, and a notice for each that asked for the behaviour that is gone. */
export function migrate(source: Entry): { root: Entry; notices: string[]; sanitize: 'none' | undefined } {
  const notices: string[] = [];
  const keys = new Map(source.members());
  const [tcp, scenario] = [keys.get('tcp'), keys.get('scenario')];
  keys.delete('tcp');
  if (tcp && readScalar(tcp, TCP_MODEL) === 'simple')
    notices.push(`${tcp.where}: "tcp: simple" is gone. TCP now has Linux's timing, so the run may differ`);
  const steps = scenario?.items().map((step) => {
    const members = new Map(step.members());
    const tears = (members.has('cut') || members.has('heal')) && members.get('tears');
    if (!tears) return step;
    members.delete('tears');
    if (readScalar(tears, flag) === false)
      notices.push(
        `${tears.where}: "tears: false" is gone. A cut now falls between two bytes, so the run may differ`,
      );
    return overriding(step, { members: () => members });
  });
  if (scenario && steps) keys.set('scenario', overriding(scenario, { items: () => steps }));
  const counted =
    isArtifact(keys) && !keys.has('sanitize') && steps?.find((step) => step.members().has('cycles'));
  if (counted)
    notices.push(
      `${counted.where}: this artifact's "cycles" were counted before C had sanitizers, so it is built with "sanitize: none"`,
    );
  return {
    root: overriding(source, { members: () => keys }),
    notices,
    sanitize: counted ? 'none' : undefined,
  };
}

/** A test writes these first, in this order. */
const isArtifact = (keys: ReadonlyMap<string, Entry>): boolean =>
  [...keys.keys()].slice(0, 4).join() === 'name,folder,network,seed';

function overriding(entry: Entry, methods: Partial<Pick<Entry, 'members' | 'items'>>): Entry {
  return Object.assign(Object.create(entry) as Entry, methods);
}
