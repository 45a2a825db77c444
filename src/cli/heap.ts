// V8's flags hold for the whole process, so only the command line sets any. The library leaves its host's alone.

import { setFlagsFromString } from 'node:v8';
import type { Topology } from '../topology/model.js';

/** With fewer, a full collection is needed so soon that a tight heap would slow the run. */
const MANY_BOARDS = 3000;

/** Call it late: once a flag has changed, Node has to compile each of its own modules that it loads, in every thread. */
export function tuneHeap({ boards }: Topology): void {
  // What boots many boards outlives a collection, and V8 would then put every later wait among the long-lived objects too.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // And it would be copied again at each small step by which the young generation grows.
  setFlagsFromString('--semi-space-growth-factor=16');
  // Left alone, V8 lets a long run's garbage grow to three times what the boards hold.
  if (boards.length >= MANY_BOARDS) setFlagsFromString('--heap-growing-percent=30');
}
