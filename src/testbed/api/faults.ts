// The test API's methods for faults, as the table of faults gives them.

import type { Call } from '../../topology/faults/kind.js';
import { FAULT_KINDS, type Action, type Methods } from '../../topology/faults/table.js';
import { readCall } from '../../topology/resolve/scenario.js';
import type { Simulation } from '../simulation.js';

type Bound<Table> = {
  [Name in keyof Table]: Table[Name] extends (call: never, ...args: infer Args) => unknown
    ? (...args: Args) => void
    : never;
};

/** The base class of a board's handle, or of the testbed. */
export function faultMethods<Owner extends 'board' | 'bed'>(
  owner: Owner,
): new (simulation: Simulation, board?: string) => Bound<Methods<Owner>> {
  class FaultMethods {
    readonly #act: (method: (call: Call<Action> & { board: string }) => Action[]) => void;

    constructor(simulation: Simulation, board = '') {
      const read: Call<Action>['read'] = (step, options = {}) =>
        readCall(step, options, simulation.topology.scope);
      this.#act = (method) => simulation.actNow(method({ board, read }));
    }

    static {
      const tables = FAULT_KINDS.map((kind) => (owner === 'board' ? kind.board : kind.bed) ?? {});
      for (const [name, method] of tables.flatMap((table) => Object.entries(table)))
        Reflect.set(this.prototype, name, function (this: FaultMethods, ...args: never[]) {
          this.#act((call) => method(call, ...args));
        });
    }
  }
  return FaultMethods as never;
}
