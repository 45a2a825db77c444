import { defined } from '../../../common/assert.js';
import type { FreeRtos } from '../../../kernel/api.js';
import { RtosHeap } from '../freertos/heap.js';
import { Rtos } from '../freertos/rtos.js';
import type { Call, Caller, Query } from '../process.js';
import { Interrupts } from './interrupts.js';

/** As libc/freertos/kernel.h and task.h number them. */
const [PREEMPTS, SLICES_TIME, IDLE_YIELDS, IDLE_HOOK, TICK_HOOK] = [1, 2, 4, 8, 16];
const STATES = ['running', 'ready', 'blocked', 'suspended', undefined];
const [WAITS_ALONE, WAITS_IN_LIST] = [1, 2];
const NEEDS = ['nothing', 'release', 'work'] as const;
/** A wait for a later tick than this has no end that a run could see. */
const LAST_TICK = 2 ** 40;

const rtosOf = ({ process }: Caller): Rtos => process.part(Rtos);
const kernelOf = (thread: Caller): FreeRtos => rtosOf(thread).kernel;

export const freeRtosQueries: Record<string, Query> = {
  rtos_open({ process }, tickRate, flags) {
    const has = (flag: number): boolean => (flags & flag) !== 0;
    const kernel = process.firmware.openFreeRtos(process.part(Interrupts).kernel, process.priority, {
      tickRate,
      preempts: has(PREEMPTS),
      slicesTime: has(SLICES_TIME),
      idleYields: has(IDLE_YIELDS),
      hasIdleHook: has(IDLE_HOOK),
      hasTickHook: has(TICK_HOOK),
    });
    process.part(Rtos).open(kernel);
  },
  rtos_return(thread, name, result, hasFailed) {
    const rtos = rtosOf(thread);
    rtos.kernel.endCall(rtos.constant(name), result, hasFailed !== 0);
  },
  rtos_first_tick: (thread, configured, bits) => kernelOf(thread).firstTick(configured, bits),
  rtos_ticks: (thread) => kernelOf(thread).ticks,
  rtos_clock(thread) {
    // It costs what a call does, which keeps a loop that waits for a tick cheap for the host.
    thread.fuel.spend(thread.process.cyclesPerMicro);
    return kernelOf(thread).readClock(thread.fuel.lead);
  },

  rtos_name(thread, address, kind, name) {
    const rtos = rtosOf(thread);
    rtos.name(address, rtos.constant(kind), name ? thread.memory.text(name) : '');
  },
  rtos_forget: (thread, address) => rtosOf(thread).forget(address),
  rtos_is_known: (thread, address) => Number(rtosOf(thread).knows(address)),
  rtos_waiter(thread, address, list, index) {
    const rtos = rtosOf(thread);
    return rtos.handleOf(rtos.waiters(address, list)?.[index]);
  },

  rtos_current: (thread) => rtosOf(thread).handleOf(kernelOf(thread).current),
  rtos_task: (thread, index) => rtosOf(thread).handleOf(kernelOf(thread).tasks[index]),
  rtos_state(thread, handle) {
    const member = rtosOf(thread).find(handle);
    return STATES.indexOf(member && kernelOf(thread).stateOf(member.own));
  },
  rtos_waits(thread, handle) {
    const { awaited } = rtosOf(thread).member(handle).own;
    return awaited ? (awaited.waiters ? WAITS_IN_LIST : WAITS_ALONE) : 0;
  },
  rtos_ready: (thread, handle) => Number(kernelOf(thread).makeReady(rtosOf(thread).member(handle).own)),
  rtos_resume(thread, handle) {
    const member = rtosOf(thread).member(handle);
    member.thread.isSuspended = false;
    return Number(kernelOf(thread).resume(member.own));
  },
  rtos_set_priority: (thread, handle, priority) =>
    kernelOf(thread).setPriority(rtosOf(thread).member(handle).own, priority),
  rtos_suspend_all: (thread) => kernelOf(thread).suspendAll(),
  rtos_stop: (thread) => kernelOf(thread).stop(),

  rtos_add_heap: ({ process }, size) => process.part(RtosHeap).addRegion(size >>> 0),
  rtos_take_heap: ({ process }, block, size) => Number(process.part(RtosHeap).take(block, size >>> 0)),
  rtos_give_heap: ({ process }, block) => process.part(RtosHeap).give(block),
  rtos_heap: ({ process, memory }, into) => memory.setInts(into, ...process.part(RtosHeap).statistics),
};

export const freeRtosCalls: Record<string, Call> = {
  rtos_call(thread, name, object) {
    const rtos = rtosOf(thread);
    return rtos.kernel.call(rtos.constant(name), object ? rtos.labelOf(object) : undefined);
  },
  rtos_run(thread) {
    thread.need = 'work';
    return kernelOf(thread).run();
  },
  rtos_rest(thread) {
    const kernel = kernelOf(thread);
    // The hook may end any task's wait.
    if (!kernel.settings.hasIdleHook) thread.need = 'work';
    return kernel.rest();
  },
};

/** The parts of one call of the API. Each acts before any other thread can run, so that the call is atomic. */
export const freeRtosSteps: Record<string, Call> = {
  rtos_spawn(thread, handle, number, record, name, routine, size, priority, role) {
    const { memory, process } = thread;
    const known = memory.text(name) || (process.start.image.nameOfRoutine(routine) ?? 'task');
    rtosOf(thread).spawn(handle, number, record, known, size >>> 0, priority, role);
    return defined(thread.task).scheduler.giveWay();
  },
  rtos_delete(thread, handle) {
    rtosOf(thread).delete(handle, thread);
    return defined(thread.task).scheduler.giveWay();
  },
  rtos_wait(thread, handle, object, list, rankAt, holderAt, need, wakeTick) {
    const rtos = rtosOf(thread);
    thread.need = NEEDS[need];
    const end = wakeTick > LAST_TICK ? Infinity : wakeTick;
    return rtos.kernel.wait(rtos.member(handle).own, rtos.waitFor(object, list, rankAt, holderAt), end);
  },
  rtos_yield: (thread) => kernelOf(thread).yield(),
  rtos_suspend: (thread, handle) => kernelOf(thread).suspend(rtosOf(thread).halt(handle).own),
  *rtos_resume_all(thread, ticks) {
    return Number(yield* kernelOf(thread).resumeAll(ticks));
  },
};
