import { UsageError } from '../../common/usage-error.js';
import { loadTopology, type TopologyInput } from '../../topology/load.js';
import type { Topology } from '../../topology/model.js';
import { createLog, type LogLevel } from '../log.js';
import { scheduleScenario } from '../scenario.js';
import { Simulation, type SimulationOptions } from '../simulation.js';
import { Testbed } from './testbed.js';

/** Each of these replaces the topology's own value. */
export interface Overrides {
  network?: 'host' | 'virtual' | undefined;
  seed?: number | undefined;
  duration?: number | undefined;
}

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
  const topology = override(await loadTopology(source), options);
  const simulation = await openSimulation(topology, {
    log: createLog(options.logLevel ?? 'warn'),
    state: options.state,
  });
  simulation.runner.hold();
  return new Testbed(simulation);
}

export function override(topology: Topology, overrides: Overrides): Topology {
  const { network = topology.network, seed = topology.seed, duration = topology.duration } = overrides;
  if (network !== 'host' && network !== 'virtual')
    throw new UsageError(`network is host or virtual, not ${String(network)}`);
  if (!Number.isSafeInteger(seed) || seed < 0)
    throw new UsageError(`a seed is a whole number, not ${String(seed)}`);
  return { ...topology, network, seed, duration };
}

/** Nothing runs until the runner's first `hold` is over. */
export async function openSimulation(topology: Topology, options: SimulationOptions): Promise<Simulation> {
  const simulation = new Simulation(topology, options);
  scheduleScenario(simulation);
  await simulation.open();
  return simulation;
}
