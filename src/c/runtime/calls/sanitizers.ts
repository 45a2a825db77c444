import { defined } from '../../../common/assert.js';
import { GUARD } from '../../abi.js';
import { Finding, Trap, WILD_ACCESS } from '../crash.js';
import { Refusal } from '../errno.js';
import type { Caller, Query } from '../process.js';
import { badAccess, misaligned, overlap, race, uninitialized } from '../sanitizers/findings.js';
import type { Sanitizers } from '../sanitizers/sanitizers.js';
import { describeUndefined } from '../sanitizers/undefined.js';

const of = ({ process }: Caller): Sanitizers => defined(process.sanitizers);

/** For the sanitizers' own memory, without which they cannot go on. */
function orCrash(reserve: () => number): number {
  try {
    return reserve();
  } catch (error) {
    throw error instanceof Refusal
      ? new Trap('its sanitizers need more than 2 GiB of the host: choose fewer')
      : error;
  }
}

export const sanitizerQueries: Record<string, Query> = {
  sanitizers: (thread) => of(thread).bits,
  reserve: (thread, size, alignment) => orCrash(() => of(thread).heap.reserve(size, alignment)),
  reserve_frame: (thread, room) => orCrash(() => of(thread).reserveFrame(room)),
  globals(thread, descriptions, count) {
    of(thread).objects.globals.push([descriptions, count]);
  },

  allocate: (thread, size, alignment, replaced) =>
    of(thread).allocate(thread, size >>> 0, alignment >>> 0, replaced),
  block_size: (thread, start) => of(thread).blockAt(start, 'malloc_usable_size').size,
  free: (thread, start) => of(thread).free(thread, start),
  keep(thread, address) {
    const { block, distance } = of(thread).heap.nearest(address) ?? {};
    if (block && distance === 0) block.isKept = true;
  },

  bad_access(thread, address, size, writes, poison) {
    throw badAccess(of(thread).objects, { address, size: size >>> 0, writes: writes !== 0 }, poison);
  },
  misaligned(thread, address, size, writes) {
    // A pointer that is wild is mostly odd too, and is better told as wild.
    if (address < GUARD || address >= thread.memory.bytes.length) throw new Trap(WILD_ACCESS);
    throw misaligned(of(thread).objects, { address, size, writes: writes !== 0 });
  },
  overlap(thread, to, from, size) {
    throw overlap(of(thread).objects, to, from, size);
  },
  undefined(thread, name, check, left, right) {
    const kind = of(thread).objects.text(name);
    const finding = new Finding(describeUndefined(thread.memory, kind, check, left, right));
    if (kind !== 'out_of_bounds' || thread.fault) throw finding;
    thread.fault = finding;
  },
  uninitialized(thread, origin, offset, size) {
    throw uninitialized(of(thread).originOf(origin), offset, size);
  },

  own_clock: (thread) => of(thread).clocks.begin(thread),
  acquire: (thread, object) => of(thread).clocks.acquire(thread, object),
  release: (thread, object) => of(thread).clocks.release(thread, object),
  is_ordered: (thread, clock, time) => Number(of(thread).clocks.isOrdered(thread, clock, time >>> 0)),
  race(thread, address, kind, otherKind, clock, time, trailAt) {
    const { objects, clocks } = of(thread);
    const earlier = {
      thread: clocks.nameAt(clock, time >>> 0),
      trail: thread.memory.bytes.readBigUInt64LE(trailAt),
    };
    throw race(objects, address, { kind, thread: `thread ${thread.name}` }, { kind: otherKind, ...earlier });
  },
};
