// What each instruction does to the operand stack. Calls, locals, structure and `select` depend on more than their opcode.

import { accessOf, ATOMIC_WIDTHS, F32, F64, I32, I64, V128 } from '../instructions.js';

export interface Effect {
  readonly pops: number;
  readonly result: number | undefined;
}

/** Opcodes in hexadecimal, and ranges of them, by their prefix. A later row overrides an earlier one. */
const ROWS: readonly (readonly [pops: number, result: number | undefined, prefix: number, ops: string])[] = [
  [0, undefined, 0, '00-01 0c 0f'],
  [1, undefined, 0, '0d-0e 1a 24'],
  [0, I32, 0, '23 3f 41'],
  [0, I64, 0, '42'],
  [0, F32, 0, '43'],
  [0, F64, 0, '44'],
  [2, I32, 0, '46-78'],
  [1, I32, 0, '28 2c-2f 40 45 50 67-69 a7-ab bc c0-c1'],
  [2, I64, 0, '7c-8a'],
  [1, I64, 0, '29 30-35 79-7b ac-b1 bd c2-c4'],
  [2, F32, 0, '92-98'],
  [1, F32, 0, '2a 8b-91 b2-b6 be'],
  [2, F64, 0, 'a0-a6'],
  [1, F64, 0, '2b 99-9f b7-bb bf'],
  [2, undefined, 0, '36-3e'],
  [1, I32, 0xfc, '00-03'],
  [1, I64, 0xfc, '04-07'],
  [3, undefined, 0xfc, '08 0a-0b'],
  [0, undefined, 0xfc, '09'],
  [2, V128, 0xfd, '00-ff'],
  [0, V128, 0xfd, '0c'],
  [1, V128, 0xfd, '00-0a 0f-14 4d 5c-62 67-6a 74-75 7a 7c-81 87-8a 94 a0-a1 a7-aa c0-c1 c7-ca'],
  [1, V128, 0xfd, 'e0-e3 ec-ef f8-ff'],
  [3, V128, 0xfd, '52'],
  [1, I32, 0xfd, '15-16 18-19 1b 53 63-64 83-84 a3-a4 c3-c4'],
  [1, I64, 0xfd, '1d'],
  [1, F32, 0xfd, '1f'],
  [1, F64, 0xfd, '21'],
  [2, undefined, 0xfd, '0b 58-5b'],
  [2, I32, 0xfe, '00'],
  [3, I32, 0xfe, '01-02'],
  [0, undefined, 0xfe, '03'],
  [2, undefined, 0xfe, '17-1d'],
];
const [FIRST_ATOMIC, LAST_ATOMIC] = [0xfe10, 0xfe4e];

const effects = new Map<number, Effect>();
for (let op = FIRST_ATOMIC; op <= LAST_ATOMIC; op++) {
  const pops = 1 + (accessOf(op)?.operands.length ?? 0);
  effects.set(op, { pops, result: ATOMIC_WIDTHS[(op - FIRST_ATOMIC) % ATOMIC_WIDTHS.length] });
}
for (const [pops, result, prefix, ops] of ROWS) {
  for (const range of ops.split(' ')) {
    const [first = 0, last = first] = range.split('-').map((digits) => parseInt(digits, 16));
    for (let op = first; op <= last; op++) effects.set((prefix << 8) | op, { pops, result });
  }
}

export const EFFECTS: ReadonlyMap<number, Effect> = effects;
