import { O_ACCMODE, O_NONBLOCK, O_RDONLY, O_WRONLY } from '../constants.js';
import type { Memory, MemoryUse } from '../core/memory.js';
import type { Task, TaskState } from '../core/task/task.js';
import type { SocketInfo } from '../hal/network.js';
import type { FileType } from '../io/driver.js';
import type { Descriptor } from '../io/file-table.js';
import type { IoSystem } from '../io/io-system.js';
import { SIOCINFO } from '../io/requests.js';
import { setOf, type SelectSet } from '../io/select/request.js';
import type { Kernel } from '../kernel.js';

/** A board's tables at one instant. */
export interface KernelTables {
  /** `priority` includes what the task has inherited. `waitsFor` is in words, for people. */
  tasks: { id: number; name: string; priority: number; state: TaskState; waitsFor: string | null }[];
  drivers: { number: number; name: string; kind: string }[];
  /** A `name` that is no path is a device that only the kernel opens, such as `socket`. */
  devices: { name: string; type: FileType; driver: number }[];
  /** `kind` is null once the device has been removed. */
  descriptors: {
    fd: number;
    name: string;
    kind: string | null;
    mode: 'r' | 'w' | 'rw';
    nonBlocking: boolean;
  }[];
  /** Every driver's select list. */
  selects: { driver: string; task: string; fd: number; for: SelectSet }[];
  sockets: (SocketInfo & { fd: number })[];
  /** In bytes. */
  memory: { total: number; free: number; used: Record<MemoryUse, number> };
}

export function tablesOf({ tasks, io, memory }: Kernel): KernelTables {
  const drivers = io.drivers.entries;
  return {
    tasks: tasks.all.map(taskRow),
    drivers: drivers.map(({ number, driver: { name, kind } }) => ({ number, name, kind })),
    devices: [...io.devices].map(({ name, type, driverNumber }) => ({ name, type, driver: driverNumber })),
    descriptors: io.files.descriptors.map((descriptor) => descriptorRow(io, descriptor)),
    selects: drivers.flatMap(({ driver: { name, selects } }) =>
      (selects?.entries ?? []).map(({ task, fd, wanted }) => ({
        driver: name,
        task,
        fd,
        for: setOf(wanted),
      })),
    ),
    sockets: io.files.descriptors.flatMap((descriptor) => socketRows(io, descriptor)),
    memory: memoryRow(memory),
  };
}

/** What a fault withholds shows as part of the heap. */
function memoryRow({ total, free, used, impairments }: Memory): KernelTables['memory'] {
  const withheld = impairments.isExhausted('ram') ? free : 0;
  return { total, free: free - withheld, used: { ...used, heap: used.heap + withheld } };
}

function taskRow({
  id,
  name,
  priority,
  state,
  waiting,
  list,
  call,
  fd,
}: Task): KernelTables['tasks'][number] {
  const waitsFor = waiting ? (list?.describe() ?? `${call}(${fd ?? ''})`) : null;
  return { id, name, priority, state, waitsFor };
}

function descriptorRow(io: IoSystem, { fd, file }: Descriptor): KernelTables['descriptors'][number] {
  const access = file.flags & O_ACCMODE;
  return {
    fd,
    name: file.name,
    kind: file.revoked ? null : io.driverOf(file).kind,
    mode: access === O_RDONLY ? 'r' : access === O_WRONLY ? 'w' : 'rw',
    nonBlocking: (file.flags & O_NONBLOCK) !== 0,
  };
}

function socketRows(io: IoSystem, { fd, file }: Descriptor): KernelTables['sockets'] {
  if (file.device.type !== 'socket' || file.revoked) return [];
  return [{ fd, ...structuredClone(io.ioctl(fd, SIOCINFO, undefined) as SocketInfo) }];
}
