import type * as z from 'zod';
import type { STEPS } from '../faults/table.js';
import type { BOARD, TOPOLOGY } from './schema.js';

/** Lists may be read-only, so that a topology can be written `as const`. */
type Loose<Value> = Value extends Uint8Array | string | ((...args: never[]) => unknown)
  ? Value
  : Value extends (infer Item)[]
    ? readonly Loose<Item>[]
    : { [Key in keyof Value]: unknown extends Value[Key] ? unknown : Loose<Value[Key]> };
type InputOf<Schema> = Loose<z.input<Schema>>;

/** A topology as an object, with the keys of the YAML file. Paths are relative to the working directory. */
export type TopologyInput = InputOf<typeof TOPOLOGY>;
export type BoardInput = InputOf<typeof BOARD>;
export type StepInput = InputOf<(typeof STEPS)[keyof typeof STEPS]>;
