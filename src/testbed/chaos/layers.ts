import { isDeepStrictEqual } from 'node:util';
import { entryOf } from '../../common/maps.js';
import { DEFAULT_LINK, portName } from '../../net/specs.js';
import type { Action, Settings, Sides, Topology } from '../../topology/model.js';

type State = Settings & { isCut?: boolean; isOff?: boolean };
type Names = Pick<ReadonlySet<string>, 'has'>;

/** What an action does, and where. A board's power is on the way from itself to itself, and so is what a bus has. */
interface Effect {
  between: Sides;
  oneWay?: true | undefined;
  state: State;
}

/** A state for every way from a name on one side to a name on the other. */
interface Layer {
  sides: readonly [Names, Names];
  oneWay?: true | undefined;
  state: State;
}

/** One that a step or a fault has laid, over all that have a lower `height`. */
type Laid = Layer & { height: number };

/** Part of where a fault has been, with what lies under it in each direction. */
interface Piece {
  between: Sides;
  states: State[];
}

const ALL: Names = { has: () => true };

/**
 * How links and boards stand: the topology's own values, and over them each step and each fault that still lasts.
 * So a fault that ends undoes neither a scenario's step nor another fault. It works on whole sides, never on each pair.
 */
export class Layers {
  /** The topology's own, the lowest first. */
  private readonly base: Layer[];
  /** The others, by each name that they have and the lowest first, so that a fault's end does not cost a look at all. */
  private readonly byName = new Map<string, Laid[]>();
  private height = 0;
  /** By port: the far end of its cable, or the first port of its bus. */
  private readonly cables = new Map<string, string>();
  private readonly buses = new Map<string, string>();

  constructor({ remotes, linkRules, cables, buses }: Topology) {
    this.base = [
      { sides: [ALL, ALL], state: { ...DEFAULT_LINK, isCut: false, isOff: false } },
      { sides: [ALL, new Set(['host', ...remotes.keys()])], state: { delay: 0 } },
      ...linkRules.map(({ between, oneWay, ...state }) => ({ sides: between, oneWay, state })),
    ];
    for (const { ends, bitErrors } of cables) {
      const [a, b] = [portName(ends[0]), portName(ends[1])];
      this.cables.set(a, b).set(b, a);
      this.add({ do: 'set-noise', pairs: [[a, b]], bitErrors });
    }
    for (const { ports, bitErrors } of buses) {
      const first = portName(ports[0]);
      for (const port of ports) this.buses.set(portName(port), first);
      this.add({ do: 'set-noise', pairs: [[first, first]], bitErrors });
    }
  }

  /** Notes an action for good. */
  add(action: Action): void {
    for (const effect of this.effectsOf(action)) this.put(effect);
  }

  /** Notes a fault's action. Gives the function that takes it away again, and says what must then be done. */
  lay(action: Action): () => Action[] {
    const [effect] = this.effectsOf(action) as [Effect];
    const layer = this.put(effect);
    return () => {
      for (const layers of this.listsOf(effect.between.flat())) layers.splice(layers.lastIndexOf(layer), 1);
      return this.piecesUnder(effect).flatMap((piece) => restoring(action, piece));
    };
  }

  private put({ between, oneWay, state }: Effect): Laid {
    const layer: Laid = {
      sides: [new Set(between[0]), new Set(between[1])],
      oneWay,
      state,
      height: ++this.height,
    };
    for (const layers of this.listsOf(between.flat())) layers.push(layer);
    return layer;
  }

  private listsOf(names: readonly string[]): Laid[][] {
    return Array.from(new Set(names), (name) => entryOf(this.byName, name, () => []));
  }

  /** From the top down, all that may lie on a way between the sides. Such a layer has a name of each. */
  private *layersOn(between: Sides): Generator<Layer, void> {
    const sizeOf = (lists: Laid[][]): number => lists.reduce((sum, { length }) => sum + length, 0);
    const [left, right] = [this.listsOf(between[0]), this.listsOf(between[1])];
    const lists = sizeOf(left) < sizeOf(right) ? left : right;
    const layers =
      lists.length === 1
        ? (lists[0] as Laid[])
        : [...new Set(lists.flat())].sort((a, b) => a.height - b.height);
    for (let index = layers.length - 1; index >= 0; index--) yield layers[index] as Laid;
    yield* this.base.toReversed();
  }

  private effectsOf(action: Action): Effect[] {
    switch (action.do) {
      case 'cut':
      case 'heal':
        return [{ ...action, state: { isCut: action.do === 'cut' } }];
      case 'set':
        return [{ ...action, state: action.changes }];
      case 'unplug':
      case 'plug':
        return action.ports.map((port) => ({
          between: [[port], [this.cables.get(port) ?? port]],
          state: { isCut: action.do === 'unplug' },
        }));
      case 'set-noise':
        return action.pairs.map(([port]) => {
          const near = this.buses.get(port) ?? port;
          const { oneWay, bitErrors } = action;
          return { between: [[near], [this.cables.get(port) ?? near]], oneWay, state: { bitErrors } };
        });
      case 'power-off':
      case 'power-on':
      case 'reboot':
        return [{ between: [action.boards, action.boards], state: { isOff: action.do === 'power-off' } }];
      default:
        return [];
    }
  }

  private piecesUnder({ between, oneWay, state }: Effect): Piece[] {
    const keys = Object.keys(state) as (keyof State)[];
    let pieces: Piece[] = [{ between, states: oneWay ? [{}] : [{}, {}] }];
    for (const layer of this.layersOn(between)) {
      const known = keys.filter((key) => layer.state[key] !== undefined);
      if (known.length === 0) continue;
      const under = Object.fromEntries(known.map((key) => [key, layer.state[key]]));
      const [from, to] = layer.sides;
      for (const way of oneWay ? [0] : [0, 1]) {
        pieces = pieces.flatMap((piece) => filled(piece, way, from, to, under));
        if (!layer.oneWay) pieces = pieces.flatMap((piece) => filled(piece, way, to, from, under));
      }
      if (pieces.every(({ states }) => states.every((known) => keys.every((key) => key in known)))) break;
    }
    const { states } = pieces[0] as Piece;
    return pieces.every((piece) => isDeepStrictEqual(piece.states, states)) ? [{ between, states }] : pieces;
  }
}

/** Parts a piece, so that its ways from `from` to `to` take from `under` what they do not know yet. `way` 1 is back. */
function filled(piece: Piece, way: number, from: Names, to: Names, under: State): Piece[] {
  const { between, states } = piece;
  const state = states[way] as State;
  if (Object.keys(under).every((key) => key in state)) return [piece];
  const [left, otherLeft] = parted(between[0], way === 0 ? from : to);
  const [right, otherRight] = parted(between[1], way === 0 ? to : from);
  if (left.length === 0 || right.length === 0) return [piece];
  const parts: Piece[] = [
    { between: [left, right], states: states.with(way, { ...under, ...state }) },
    { between: [left, otherRight], states },
    { between: [otherLeft, between[1]], states },
  ];
  return parts.filter((part) => part.between.every((side) => side.length > 0));
}

function parted(names: string[], set: Names): Sides {
  return [names.filter((name) => set.has(name)), names.filter((name) => !set.has(name))];
}

/** The actions that give a piece its states again, after `fault`. */
function restoring(fault: Action, { between: [left, right], states }: Piece): Action[] {
  const isBothWays = isDeepStrictEqual(states[0], states[1]);
  const oneWay = isBothWays ? undefined : true;
  return states
    .slice(0, isBothWays ? 1 : 2)
    .flatMap(({ isCut, isOff, bitErrors, ...changes }, way): Action[] => {
      const between: Sides = way === 0 ? [left, right] : [right, left];
      if (isCut || isOff) return [];
      if (fault.do === 'power-off') return [{ do: 'power-on', boards: left }];
      if (fault.do === 'unplug' && isBothWays) return [{ do: 'plug', ports: left }];
      if (fault.do === 'set') return [{ do: 'set', between, oneWay, changes }];
      if (bitErrors === undefined) return [{ do: 'heal', between, oneWay }];
      return [{ do: 'set-noise', pairs: [between.flat() as [string, string]], oneWay, bitErrors }];
    });
}
