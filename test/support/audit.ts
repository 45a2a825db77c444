// Checks each board's whole state between events, in every test that runs a testbed in this process. It reads private
// fields, and changes nothing.

import { EPOLLET } from '../../src/kernel/constants.js';
import { Interest } from '../../src/kernel/drivers/events/epoll.js';
import { walk } from '../../src/kernel/fs/inode.js';
import { Mount } from '../../src/kernel/fs/mount.js';
import { SocketDriver } from '../../src/kernel/drivers/socket/socket.js';
import { SelectList } from '../../src/kernel/io/select/list.js';

/** Gives the rules that a board's kernel breaks, and how many checks that took. */
export function audit(kernel) {
  const result = { broken: [], checks: 0 };
  const check = (holds, rule) => {
    result.checks++;
    if (!holds) result.broken.push(rule);
  };
  for (const part of [auditTasks, auditMemory, auditFiles, auditSelects, auditTcp, auditVolumes])
    part(kernel, check);
  return result;
}

const sum = (items, amountOf) => items.reduce((total, item) => total + amountOf(item), 0);

/** The items of a doubly linked list. */
function itemsOf(list, check) {
  const items = [];
  for (let item = list.first; item; item = item.next) {
    check(item.list === list && item.previous === items.at(-1), "a list's links agree");
    items.push(item);
  }
  check(list.last === items.at(-1), 'a list knows its last item');
  return items;
}

function auditTasks({ scheduler, tasks: { all } }, check) {
  const { ready } = scheduler;
  check(!scheduler.current, 'no task runs between events');
  for (const list of new Set([ready, ...all.flatMap((task) => task.list ?? [])])) {
    const tasks = itemsOf(list, check);
    for (const { previous, priority, ending } of tasks) {
      check(!previous || previous.priority <= priority, 'a list of tasks is in order of priority');
      check(!ending, 'a task that has ended is in no list');
    }
    check(!(list.count > 0 && 'isDestroyed' in list), 'nobody waits for a semaphore that has permits');
  }
  for (const task of all) {
    const { list, waiting, locks = [] } = task;
    const own = task.local?.of(task);
    const isKeptOff = own && (own.isReady || task.local.idling.spinners.includes(own));
    check(list || task.suspended || isKeptOff, 'a task is ready, waiting or suspended');
    check(
      !own || list !== ready || own.isReady || task.uninterruptibleDepth > 0,
      'only a task that FreeRTOS has ready gets the CPU',
    );
    check(waiting === (!!list && list !== ready), 'a task waits if and only if it is in a wait queue');
    check(waiting || !task.timer, 'only a task that waits has a timer');
    const lent = locks.map((lock) => (lock.beneficiary && lock.first?.priority) ?? Infinity);
    const base = task.interruptContext ? -1 : task.basePriority;
    check(task.priority === Math.min(base, ...lent), "a task has its locks' waiters' priority");
    for (const lock of locks) check(lock.blocker === task, "a task's locks know it as their owner");
  }
  const hasWork = ready.first || !scheduler.deferred.isEmpty;
  check(
    !hasWork || scheduler.dispatchComing || scheduler.computeTimer,
    'work that is ready will get the CPU',
  );
}

function auditMemory({ memory, tasks }, check) {
  check(Math.min(memory.free, ...Object.values(memory.used)) >= 0, 'no account of RAM is below zero');
  check(memory.used.stacks === sum(tasks.all, (task) => task.stackSize), "the stacks are the living tasks'");
}

function auditFiles({ io }, check) {
  const { descriptors } = io.files;
  const counts = new Map();
  for (const { file } of descriptors) counts.set(file, (counts.get(file) ?? 0) + 1);
  for (const each of descriptors) check(io.files.find(each.fd) === each, 'a descriptor is in its own slot');
  for (const [file, count] of counts)
    check(file.descriptors === count, 'an open file counts its descriptors');
  for (const { driverNumber } of io.devices) check(io.drivers.slots[driverNumber], 'a device has a driver');
}

function auditSelects({ io, scheduler, tasks }, check) {
  const lists = io.drivers.entries.map(({ driver }) => driver.selects);
  for (const list of lists.filter((each) => each instanceof SelectList)) {
    check(!list.mutex.held, "a select list's mutex is free between events");
    for (const watch of itemsOf(list, check)) {
      const { request, descriptor, subscribed, subject, wanted } = watch;
      if (watch instanceof Interest) {
        const { descriptors, inFlight } = descriptor.file;
        check(descriptors + inFlight > 0, "an epoll's watch is on an open file");
        const isDue =
          !(watch.event.events & EPOLLET) && scheduler.deferred.isEmpty && list.readiness(subject) & wanted;
        check(!isDue || request.pending.has(watch), 'an epoll knows of each descriptor that is ready');
        continue;
      }
      check(subscribed && io.files.find(descriptor.fd) === descriptor, 'a watch is on an open descriptor');
      const isMissed = request.first && scheduler.deferred.isEmpty && list.readiness(subject) & wanted;
      check(!isMissed, 'no select sleeps on a descriptor that is ready');
    }
  }
  for (const { list } of tasks.all)
    for (const { subscribed } of list?.watches ?? []) check(subscribed, 'a select has told every driver');
}

function auditTcp(kernel, check) {
  for (const connection of kernel.find(SocketDriver)?.stack.tcpTable?.connections.values() ?? []) {
    const { receiver, sender } = connection;
    const { pending, sent, acknowledged, lost } = sender.scoreboard;
    if (connection.phase !== 'open') continue;
    check(acknowledged <= sent, 'only what was sent is acknowledged');
    check(lost === pending.filter(({ state }) => state === 'lost').length, 'lost segments are counted');
    for (const [index, { start, end, state }] of pending.entries()) {
      check(start >= (pending[index - 1]?.end ?? 0), 'segments in flight are in order');
      check(state !== 'done' && acknowledged < end && end <= sent, 'a segment in flight awaits its answer');
    }
    check(pending.length === 0 || sender.alarm.purpose, 'a segment in flight has an alarm');
    check(connection.arrived === receiver.expected, 'all that has come in order was handed on');
    for (const { start, end } of receiver.early) {
      check(start > receiver.expected, 'what came early lies beyond a hole');
      const isReported = receiver.blocks.some((block) => block.start <= start && end <= block.end);
      check(isReported, 'what came early is in a block to report');
    }
  }
}

function auditVolumes({ io }, check) {
  for (const { loaded, partition } of [...io.devices].filter((device) => device instanceof Mount)) {
    if (!loaded) continue;
    const { free, head, closed } = loaded.space;
    const blocks = new Set(head ? [head, ...closed] : closed);
    const offsets = new Set([...free, ...Array.from(blocks, ({ offset }) => offset)]);
    const count = partition.size / partition.eraseSize;
    check(offsets.size === count && loaded.space.blockCount === count, 'each erase block is in one list');
    for (const block of blocks) {
      const live = [...new Set(block.nodes)].filter((node) => node.isLive && node.block === block);
      check(block.live === sum(live, ({ length }) => length), 'a block counts its live bytes');
      for (const { offset, length } of live)
        check(
          offset >= block.offset && offset + length <= block.offset + block.end,
          'a node lies in its block',
        );
    }
    for (const { inode } of walk(loaded.root)) {
      const nodes = [...inode.names, ...inode.extents.within(0, inode.size).map(({ source }) => source)];
      for (const { isLive, block } of nodes) check(isLive && blocks.has(block), "a file's nodes are kept");
    }
  }
}
