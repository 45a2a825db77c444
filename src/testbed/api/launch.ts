import { UsageError } from '../../common/usage-error.js';
import { DEFAULT_STALL_LIMIT } from '../../topology/limits.js';
import type { Overrides, TopologyInput } from '../../topology/load.js';
import { loadIsolated } from '../isolation/turns.js';
import type { LogLevel } from '../log.js';
import { Session } from '../session/session.js';
import { checkOptions, pathOf, span } from './options.js';
import { Testbed } from './testbed.js';

export interface LaunchOptions extends Omit<Overrides, 'duration'> {
  /** A folder that keeps each board's flash between runs. */
  state?: string | undefined;
  /** For logs on standard error. By default `warn`. */
  logLevel?: LogLevel | undefined;
  /** Milliseconds of host time for which a task may read the clock with no call. By default 60,000; 0 for no limit. */
  stallLimit?: number | undefined;
  /** Files, as the flags of these names write them. They are whole after `close`. */
  trace?: string | URL | undefined;
  report?: string | URL | undefined;
  pcap?: string | URL | undefined;
  perfetto?: string | URL | undefined;
}

const SETTINGS = ['network', 'seed', 'state', 'logLevel', 'stallLimit', 'payloads', 'sanitize'];
const OUTPUTS = ['trace', 'report', 'pcap', 'perfetto'] as const;

/**
 * Boots a topology, given as a YAML file's path or as an object. Its scenario and chaos play as time passes; its
 * `duration` and `expect` are for the command line. When the promise resolves, every exposed port listens and no event
 * has happened.
 */
export async function launch(
  source: string | URL | TopologyInput,
  options: LaunchOptions = {},
): Promise<Testbed> {
  checkOptions('launch', options, [...SETTINGS, ...OUTPUTS]);
  if ('strict' in options) throw new UsageError('launch: "strict" is a key of the topology, not an option');
  const { network, seed, state, payloads, logLevel, stallLimit = DEFAULT_STALL_LIMIT } = options;
  span('stallLimit', stallLimit);
  const files = Object.fromEntries(OUTPUTS.map((name) => [name, pathOf('launch', name, options[name])]));
  const settings = { network, seed, state, payloads, logLevel: logLevel ?? 'warn', spinLimit: stallLimit };
  const session = await Session.open(await loadIsolated(source, { sanitize: options.sanitize }), {
    ...settings,
    ...files,
    flagPrefix: '',
  });
  session.simulation.runner.hold();
  return new Testbed(session);
}
