import { isDeepStrictEqual } from 'node:util';
import { defined } from '../../common/assert.js';
import { entryOf } from '../../common/maps.js';
import { DEFAULT_LINK, portName } from '../../net/specs.js';
import type { Effect, Scope } from '../../topology/faults/kind.js';
import type { Sides } from '../../topology/faults/sampler.js';
import { kindOf, type Action } from '../../topology/faults/table.js';
import type { Topology } from '../../topology/model.js';

type State = Effect['state'];
type Names = Pick<ReadonlySet<string>, 'has'>;

/** A state for every way from a name on one side to a name on the other. */
interface Layer {
  sides: readonly [Names, Names];
  oneWay?: true | undefined;
  state: State;
}

/** The layer of a step or a fault. It hides those with a lower `height`. */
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
  /** The topology's own values, the lowest layer first. */
  private readonly base: Layer[];
  /** The other layers by each of their names, the lowest first, so that a fault's end looks only at those that may matter. */
  private readonly byName = new Map<string, Laid[]>();
  private height = 0;
  private readonly scope: Scope;

  constructor({ remotes, linkRules, media, scope }: Topology) {
    this.scope = scope;
    this.base = [
      { sides: [ALL, ALL], state: { ...DEFAULT_LINK, isCut: false, isOff: false } },
      { sides: [ALL, new Set(['host', ...remotes.keys()])], state: { delay: 0 } },
      ...linkRules.map(({ between, oneWay, ...state }) => ({ sides: between, oneWay, state })),
    ];
    for (const { ports, bitErrors } of media) {
      const first = portName(ports[0]);
      this.add({ do: 'set-noise', pairs: [[first, first]], bitErrors });
    }
  }

  /** Notes an action for good. */
  add(action: Action): void {
    for (const effect of this.effectsOf(action)) this.put(effect);
  }

  /** Notes a fault's action. Gives the function that takes it away again, and says what must then be done. */
  lay(action: Action): () => Action[] {
    const effect = defined(this.effectsOf(action)[0]);
    const layer = this.put(effect);
    return () => {
      for (const layers of this.listsOf(effect.between.flat())) layers.splice(layers.lastIndexOf(layer), 1);
      const ways = this.piecesUnder(effect).flatMap(waysOf);
      return ways.flatMap((way) => kindOf(action).restore?.(action, way) ?? []);
    };
  }

  private put({ between, oneWay, state }: Effect): Laid {
    const sides = [new Set(between[0]), new Set(between[1])] as const;
    const layer: Laid = { sides, oneWay, state, height: ++this.height };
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
      lists.length === 1 ? defined(lists[0]) : [...new Set(lists.flat())].sort((a, b) => a.height - b.height);
    for (let index = layers.length - 1; index >= 0; index--) yield defined(layers[index]);
    yield* this.base.toReversed();
  }

  private effectsOf(action: Action): Effect[] {
    return kindOf(action).effects?.(action, this.scope) ?? [];
  }

  private piecesUnder({ between, oneWay, state }: Effect): Piece[] {
    const keys = Object.keys(state);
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
    const { states } = defined(pieces[0]);
    return pieces.every((piece) => isDeepStrictEqual(piece.states, states)) ? [{ between, states }] : pieces;
  }
}

/** Splits a piece, and gives its ways from `from` to `to` the values of `under` that they lack. `way` 1 is the way back. */
function filled(piece: Piece, way: number, from: Names, to: Names, under: State): Piece[] {
  const { between, states } = piece;
  const state = defined(states[way]);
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

/** One for both directions if they are alike. */
function waysOf({ between: [left, right], states }: Piece): Effect[] {
  if (isDeepStrictEqual(states[0], states[1])) return [{ between: [left, right], state: defined(states[0]) }];
  return states.map((state, way) => ({ between: way ? [right, left] : [left, right], oneWay: true, state }));
}
