import { entryOf } from '../../../common/maps.js';
import type { Condition, Mutex, Op, Semaphore } from '../../../kernel/api.js';
import { Trap } from '../crash.js';
import type { Call, Caller, Process, Query } from '../process.js';
import { Stacks } from '../stacks.js';

/** As in libc/kernel.h. */
const [RAISE_FIFO, MUTEX_PROTOCOL] = [0x100, 0x18];
const JOINS = ['the other threads', 'the end of a thread'];

/** The kernel's object behind each of a program's mutexes, conditions and semaphores, by address. */
export class Locks {
  readonly mutexes = new Map<number, Mutex>();
  readonly conditions = new Map<number, Condition>();
  readonly semaphores = new Map<number, Semaphore>();
  /** The semaphores that other programs can post too. */
  readonly named = new WeakSet<Semaphore>();
}

/** Another thread may make the same object while this one is in the call. */
function* made<Lock>(locks: Map<number, Lock>, address: number, make: Op<Lock>): Op<Lock> {
  const fresh = yield* make;
  return entryOf(locks, address, () => fresh);
}

const nameOf = ({ start }: Process, address: number): string => start.image.nameOfObject(address);
const priorityOf = (process: Process, raise: number): number =>
  Math.max(0, process.priority - (raise & ~RAISE_FIFO));
const isSliced = (raise: number): boolean => (raise & RAISE_FIFO) === 0;

function* mutexAt({ sys, memory, process }: Caller, address: number): Op<Mutex> {
  const { mutexes } = process.part(Locks);
  const known = mutexes.get(address);
  if (known) return known;
  const inherit = (memory.word(address) & MUTEX_PROTOCOL) !== 0;
  return yield* made(mutexes, address, sys.mutex(nameOf(process, address), { inherit }));
}

function* semaphoreAt({ sys, process }: Caller, address: number): Op<Semaphore> {
  const { semaphores } = process.part(Locks);
  return (
    semaphores.get(address) ?? (yield* made(semaphores, address, sys.semaphore(0, nameOf(process, address))))
  );
}

function delist(thread: Caller): void {
  thread.awaited = undefined;
  if (thread.task) thread.task.holder = undefined;
}

export const threadQueries: Record<string, Query> = {
  end_thread: (thread) => thread.end(),
  name_thread: ({ process, memory }, number, name) => process.nameThread(number, memory.text(name)),
  forget({ process }, address) {
    const { mutexes, conditions, semaphores } = process.part(Locks);
    for (const locks of [mutexes, conditions, semaphores, process.deadlocks.posted]) locks.delete(address);
  },
  deadlock({ process }, mutex, isOwn) {
    const holder = isOwn ? 'it holds itself' : 'a thread that has ended never unlocked';
    throw new Trap(`deadlock: it waits for ever for mutex ${nameOf(process, mutex)}, which ${holder}`);
  },
  semaphore_count: ({ process }, address) => process.part(Locks).semaphores.get(address)?.count,
  enlist(thread, object) {
    thread.awaited = object;
  },
  enlist_behind(thread, object, holder) {
    thread.awaited = object;
    if (thread.task) thread.task.holder = thread.process.threads.get(holder)?.task;
  },
  expect_operator({ process }) {
    process.deadlocks.expectsOperator = true;
  },
};

export const threadCalls: Record<string, Call> = {
  *spawn({ sys, memory, process }, number, record, start, size, raise, routine, role) {
    const { image, task } = process.start;
    // A helper runs none of the program's code.
    const stack = process.sanitizers && !role ? process.part(Stacks).take(size) : { start, size };
    const thread = process.addThread(number, record, stack);
    const name = `${task.name}:${role ? memory.text(role) : (image.nameOfRoutine(routine) ?? 'thread')}`;
    try {
      const policy = { priority: priorityOf(process, raise), timeSliced: isSliced(raise) };
      const options = { name, ...policy, hasOwnStack: true };
      thread.task = yield* sys.spawn(() => process.runThread(number, thread), options);
    } catch (error) {
      process.removeThread(number);
      throw error;
    }
  },
  *join(thread, number) {
    const task = thread.process.threads.get(number)?.task;
    thread.need = 'nothing';
    if (task) yield* thread.sys.join(task);
  },
  *interrupt({ process }, number) {
    yield* process.threads.get(number)?.interrupt() ?? [];
  },
  *raise_priority({ sys, process }, number, raise) {
    const task = process.threads.get(number)?.task;
    if (task) yield* sys.setPriority(task, priorityOf(process, raise), { timeSliced: isSliced(raise) });
  },

  *lock(thread, address, deadline) {
    const mutex = yield* mutexAt(thread, address);
    thread.need = 'release';
    yield* mutex.lock(thread.process.limitAt(deadline));
  },
  *unlock(thread, address) {
    yield* (yield* mutexAt(thread, address)).unlock();
  },
  *condition_wait(thread, address, mutexAddress, deadline) {
    const { sys, process } = thread;
    const { conditions } = process.part(Locks);
    const condition =
      conditions.get(address) ?? (yield* made(conditions, address, sys.condition(nameOf(process, address))));
    const mutex = yield* mutexAt(thread, mutexAddress);
    thread.need = address;
    yield* condition.wait(mutex, process.limitAt(deadline));
  },
  *condition_signal({ process }, address, all) {
    const condition = process.part(Locks).conditions.get(address);
    process.deadlocks.posted.add(address);
    if (condition) yield* all ? condition.broadcast() : condition.signal();
  },
  *semaphore_init({ sys, process }, address, count) {
    process.deadlocks.posted[count > 0 ? 'add' : 'delete'](address);
    process.part(Locks).semaphores.set(address, yield* sys.semaphore(count, nameOf(process, address)));
  },
  *semaphore_take(thread, address, deadline) {
    const semaphore = yield* semaphoreAt(thread, address);
    if (!thread.process.part(Locks).named.has(semaphore)) thread.need = address;
    yield* semaphore.take(thread.process.limitAt(deadline));
  },
  *semaphore_give(thread, address) {
    thread.process.deadlocks.posted.add(address);
    yield* (yield* semaphoreAt(thread, address)).give();
  },

  *wait(thread, kind, deadline) {
    const { sys, memory, process, awaited } = thread;
    if (awaited === undefined) return;
    try {
      const [what, name] = [memory.text(kind), nameOf(process, awaited)];
      thread.need = JOINS.includes(what) ? 'nothing' : 'release';
      thread.bell = yield* sys.semaphore(0, `of ${what}${name.startsWith('at ') ? '' : ` ${name}`}`);
      if (thread.awaited !== undefined) yield* thread.bell.take(process.limitAt(deadline));
    } finally {
      thread.bell = undefined;
      delist(thread);
    }
  },
  *wake({ process }, object) {
    const woken = [...process.threads.values()].filter(({ awaited }) => awaited === object);
    woken.sort((a, b) => (a.task?.priority ?? 0) - (b.task?.priority ?? 0));
    const bells = woken.map(({ bell }) => bell);
    woken.forEach(delist);
    for (const bell of bells) if (bell) yield* bell.give();
  },
};
