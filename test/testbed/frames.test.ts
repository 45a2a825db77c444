import { expect, test } from 'vitest';
import { isNodes, packageOf } from '../../src/testbed/frames.js';

test.each([
  ['    at f (/app/p.ts:1:2)', undefined],
  ['    at f (/app/node_modules/mqtt/index.js:1:2)', 'mqtt'],
  ['    at file:///app/node_modules/a/node_modules/@scope/b/lib/c.js:1:2', '@scope/b'],
  ['    at f (C:\\app\\node_modules\\mqtt\\index.js:1:2)', 'mqtt'],
])('the package of "%s" is %s', (frame, name) => expect(packageOf(frame)).toBe(name));

test.each([
  ['    at listOnTimeout (node:internal/timers:581:17)', true],
  ['    at async node:internal/main/run_main_module:28:49', true],
  ['    at RegExp.test (<anonymous>)', true],
  ['    at async Promise.all (index 0)', true],
  ['    at Object.<anonymous> (/app/p.js:1:2)', false],
  ['    at index (/app/index.js:1:2)', false],
])('"%s" is Node\'s: %s', (frame, answer) => expect(isNodes(frame)).toBe(answer));
