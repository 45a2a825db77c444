import { formatEndpoint } from '../../../common/text.js';
import type { KernelTables } from '../../../kernel/api.js';
import { table, type Command } from './command.js';

type Row = (string | number)[];

function tableCommand(
  about: Pick<Command, 'name' | 'alias' | 'summary'>,
  headings: string[],
  rowsOf: (tables: KernelTables) => Row[],
): Command {
  return {
    ...about,
    *run({ sys, terminal }) {
      yield* terminal.say(...table([headings, ...rowsOf(yield* sys.inspect())]));
    },
  };
}

export const TABLE_COMMANDS: readonly Command[] = [
  tableCommand(
    { name: 'tasks', alias: 'ps', summary: 'list the tasks, and what each waits for' },
    ['ID', 'NAME', 'PRIORITY', 'STATE', 'WAITS FOR'],
    ({ tasks }) => tasks.map((task) => [task.id, task.name, task.priority, task.state, task.waitsFor ?? '']),
  ),
  tableCommand(
    { name: 'drivers', summary: 'show the device switch table' },
    ['NUMBER', 'NAME', 'KIND', 'DEVICES'],
    ({ drivers, devices }) =>
      drivers.map(({ number, name, kind }) => [
        number,
        name,
        kind,
        devices.filter(({ driver }) => driver === number).length,
      ]),
  ),
  tableCommand(
    { name: 'devices', summary: 'show the device list' },
    ['NAME', 'TYPE', 'DRIVER'],
    ({ devices, drivers }) =>
      devices.map(({ name, type, driver }) => [
        name,
        type,
        `${driver} ${drivers.find(({ number }) => number === driver)?.name}`,
      ]),
  ),
  tableCommand(
    { name: 'descriptors', alias: 'fds', summary: 'show the file table' },
    ['FD', 'KIND', 'MODE', 'NAME'],
    ({ descriptors }) =>
      descriptors.map(({ fd, kind, mode, nonBlocking, name }) => [
        fd,
        kind ?? 'removed',
        nonBlocking ? `${mode} non-blocking` : mode,
        name,
      ]),
  ),
  tableCommand(
    { name: 'selects', summary: "show every driver's select list" },
    ['DRIVER', 'TASK', 'FD', 'FOR'],
    ({ selects }) => selects.map((entry) => [entry.driver, entry.task, entry.fd, entry.for]),
  ),
  tableCommand(
    { name: 'sockets', summary: 'list the sockets' },
    ['FD', 'PROTOCOL', 'STATE', 'LOCAL', 'PEER', 'RECEIVE-Q', 'SEND-Q', 'DROPPED'],
    ({ sockets }) =>
      sockets.map(({ fd, protocol, state, local, peer, receiveQueue, sendQueue, dropped }) => [
        fd,
        protocol,
        state,
        ...[local, peer].map((end) => (end ? formatEndpoint(end) : '-')),
        receiveQueue,
        sendQueue,
        dropped,
      ]),
  ),
  tableCommand(
    { name: 'memory', alias: 'mem', summary: 'show what the RAM is used for' },
    ['USE', 'BYTES'],
    ({ memory }) => [...Object.entries(memory.used), ['free', memory.free], ['total', memory.total]],
  ),
];
