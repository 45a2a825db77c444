import { toMicros } from '../common/time.js';
import { UsageError } from '../common/usage-error.js';
import type { Station } from '../net/directory.js';
import type { Alteration } from '../net/link/links.js';
import type { Action } from '../topology/model.js';
import { Chaos } from './chaos/chaos.js';
import type { Fault } from './chaos/fault.js';
import type { Simulation } from './simulation.js';

/** Chaos makes one event of a step with more pairs: it takes many steps, and nobody waits for the event of one pair. */
const MOST_PAIRS_IN_CHAOS = 256;

/** Puts the topology's scenario in the queue, and then its chaos: `faults`, or else those that the seed draws. */
export function scheduleScenario(simulation: Simulation, faults?: readonly Fault[]): void {
  const { topology, clock } = simulation;
  for (const step of topology.scenario) clock.at(toMicros(step.at), () => perform(simulation, step));
  if (topology.chaos.length > 0)
    simulation.chaos = new Chaos(
      simulation,
      (action) => carryOut(simulation, action, MOST_PAIRS_IN_CHAOS),
      faults,
    );
}

/** Does what a scenario step, a test or the web page asks. Throws a UsageError if there is no such board, cable or bus. */
export function perform(simulation: Simulation, action: Action): void {
  carryOut(simulation, action);
  simulation.chaos?.note(action);
}

function carryOut(simulation: Simulation, action: Action, mostPairs?: number): void {
  switch (action.do) {
    case 'cut':
    case 'heal':
      return setCut(simulation, action, mostPairs);
    case 'set':
      return alter(simulation, action, { changes: action.changes }, mostPairs);
    case 'unplug':
    case 'plug':
      return action.ports.forEach((port) => simulation.serial.setPlugged(port, action.do === 'plug'));
    case 'set-noise':
      return simulation.serial.setBitErrors(action.pairs, action.bitErrors, action.oneWay === true);
    case 'power-off':
      return action.boards.forEach((name) => simulation.board(name).powerOff());
    case 'power-on':
      return action.boards.forEach((name) => simulation.board(name).powerOn());
    case 'reboot':
      return action.boards.forEach((name) => simulation.board(name).reboot());
    case 'type':
      if (!simulation.board(action.board).spec.components.includes('serial')) {
        throw new UsageError(`board ${action.board} has no serial component`);
      }
      return simulation.serial.type(action.board, action.port, Buffer.from(action.text));
    case 'interrupt':
      return simulation.board(action.board).stimulate(action.line, action.data);
    case 'preempt':
      return simulation.preemptor?.plan(action);
  }
}

function setCut(simulation: Simulation, action: Action & { do: 'cut' | 'heal' }, mostPairs?: number): void {
  const { between, oneWay = false } = action;
  const isCut = action.do === 'cut';
  if (!between.some((side) => side[0]?.includes('/'))) return alter(simulation, action, { isCut }, mostPairs);
  for (const a of between[0]) for (const b of between[1]) simulation.serial.setJoined(a, b, !isCut, oneWay);
}

function alter(
  simulation: Simulation,
  { between, oneWay }: Action & { do: 'cut' | 'heal' | 'set' },
  alteration: Alteration,
  mostPairs?: number,
): void {
  const side = (index: 0 | 1): Station[] => between[index].map((name) => stationOf(simulation, name));
  simulation.network.alter([side(0), side(1)], oneWay === true, alteration, mostPairs);
}

function stationOf(simulation: Simulation, name: string): Station {
  const station = simulation.network.directory.find(name);
  if (!station) throw new UsageError(`there is no board or remote named ${name}`);
  return station;
}

/** A test's action, made between events. */
export function actNow(simulation: Simulation, action: Action): void {
  if (simulation.isClosed) throw new Error('the testbed was closed');
  simulation.runner.hold();
  simulation.start();
  perform(simulation, action);
  // A program may call this too, and observers never run inside a task.
  if (!simulation.runner.isRunning) simulation.afterEvent();
}
