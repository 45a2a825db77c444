import type { Overrides, TopologyInput } from '../../topology/load.js';
import type { LogLevel } from '../log.js';
import { Session } from '../session/session.js';
import { Testbed } from './testbed.js';

export interface LaunchOptions extends Omit<Overrides, 'duration'> {
  /** A folder that keeps each board's flash between runs. */
  state?: string | undefined;
  /** For logs on standard error. By default `warn`. */
  logLevel?: LogLevel | undefined;
}

/**
 * Boots a topology, given as a YAML file's path or as an object. Its scenario plays as time passes; its `duration` and
 * `expect` are for the command line. When the promise resolves, every exposed port listens and no event has happened.
 */
export async function launch(
  source: string | URL | TopologyInput,
  options: LaunchOptions = {},
): Promise<Testbed> {
  const { network, seed, state, logLevel } = options;
  const session = await Session.open(source, { network, seed, state, logLevel: logLevel ?? 'warn' });
  session.simulation.runner.hold();
  return new Testbed(session);
}
