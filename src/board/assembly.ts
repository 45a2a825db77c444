import { defined } from '../common/assert.js';
import { O_RDWR } from '../kernel/constants.js';
import { initAio } from '../kernel/drivers/aio/aio.js';
import { DebugProbe } from '../kernel/drivers/debug-probe.js';
import { initNull } from '../kernel/drivers/null.js';
import { initPipe } from '../kernel/drivers/pipe/pipe.js';
import { initNetwork } from '../kernel/drivers/socket/socket.js';
import { addPtmxFor, initPty } from '../kernel/drivers/tty/pty.js';
import { initSerial } from '../kernel/drivers/tty/serial.js';
import { initWatchdogFor } from '../kernel/drivers/watchdog.js';
import { initFlash } from '../kernel/fs/storage.js';
import type { SocketStack, StackHost } from '../kernel/hal/network.js';
import type { Kernel } from '../kernel/kernel.js';
import type { NorFlash } from './nor-flash/nor-flash.js';
import { COMPONENTS, type BoardSpec, type Component } from './spec.js';
import type { Uart } from './uart/uart.js';

export interface Hardware {
  readonly spec: BoardSpec;
  readonly uarts: readonly [Uart, Uart];
  readonly flash: NorFlash;
  readonly createStack: (host: StackHost) => SocketStack;
}

const INIT_ROUTINES: Readonly<Record<Component, (kernel: Kernel, hardware: Hardware) => void>> = {
  serial: (kernel, { uarts }) => initSerial(kernel, uarts),
  flash: (kernel, { flash, spec }) => initFlash(kernel, flash, spec.flash.partitions),
  socket: (kernel, { createStack }) => initNetwork(kernel, createStack),
  pipe: initPipe,
  pty: initPty,
  aio: initAio,
};

/** Rule Q2: runs the init routines of the board's own components, and of no others. */
export function assemble(kernel: Kernel, hardware: Hardware): void {
  const { components, flash } = hardware.spec;
  initNull(kernel.io);
  kernel.io.devices.onMiss = (path) => {
    initWatchdogFor(kernel, path);
    addPtmxFor(kernel, path);
  };
  for (const component of COMPONENTS)
    if (components.includes(component)) INIT_ROUTINES[component](kernel, hardware);
  if (!components.includes('serial')) leaveOutSerial(kernel);
  if (!components.includes('flash')) leaveOutFlash(kernel, flash.partitions);
}

/** The standard descriptors go to /dev/null past a probe, so that a program's first `open` gives 3 on any board. */
function leaveOutSerial({ io, scheduler }: Kernel): void {
  const fd = io.adopt(defined(io.devices.find('/dev/null')), new DebugProbe(scheduler), O_RDWR, '/dev/null');
  io.dup(io.dup(fd));
  io.devices.markAbsent('/dev/tty0', 'serial');
  io.devices.markAbsent('/dev/tty1', 'serial');
}

function leaveOutFlash({ io }: Kernel, partitions: BoardSpec['flash']['partitions']): void {
  for (const [index, { mount }] of partitions.entries()) {
    io.devices.markAbsent(`/dev/mtd${index}`, 'flash');
    if (mount !== undefined) io.devices.markAbsent(mount, 'flash');
  }
}
