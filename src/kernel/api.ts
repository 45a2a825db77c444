// What programs may import: the built-in ones from here, users' from the package.

export * from './constants.js';
export type { Data } from './arguments.js';
export { ErrnoError, isErrno, type Errno } from './errno.js';

export type { Program, SpawnOptions, Sys } from './calls/sys.js';
export type { Op } from './core/op.js';
export type { TimeoutOption } from './core/timeout.js';
export { TaskKilled, type TaskHandle as Task } from './core/task/task.js';
export type { Condition, EventGroup, MessageQueue, Mutex } from './calls/locks.js';
export type { Semaphore } from './core/semaphore.js';
export type { HeldRange, LockRange } from './drivers/ipc/file-locks.js';
export type { Pool, Region } from './calls/memory.js';
/** @internal */
export type { ImageRegion } from './calls/memory.js';
/** @internal */
export type { Firmware } from './calls/firmware.js';
/** @internal */
export type { TaskGroup } from './core/task/task.js';
/** @internal */
export type { ProgramInterrupts } from './core/program-interrupts.js';
/** @internal */
export type { FreeRtos } from './core/freertos/freertos.js';
/** @internal */
export type { RtosTask, RtosWait } from './core/freertos/task.js';
export type { Configuration } from './calls/board.js';
export type { KernelTables } from './calls/tables.js';

export type { FileAttributes, FullStat, Stat } from './io/driver.js';
export type { PollEntry, Selected, SelectOptions } from './io/select/select.js';
export { PIPE_BUF } from './drivers/pipe/buffer.js';

export type { TimerOptions, TimerState } from './calls/events.js';
export type { EpollEvent } from './drivers/events/epoll.js';

export type { Linger, ReceivedMessage, SendOptions } from './calls/sockets.js';
export type { Endpoint, TcpInfo } from './hal/network.js';

export { AIO_ALLDONE, AIO_CANCELED, AIO_NOTCANCELED, type AioOptions } from './calls/aio.js';
export { LIO_NOWAIT, LIO_READ, LIO_WAIT, LIO_WRITE, type LioEntry } from './calls/aio.js';
export type { AioRequest } from './drivers/aio/request.js';

export { MEMERASE, MEMGETINFO, type EraseInfo, type MtdInfo } from './drivers/flash/raw-driver.js';
export {
  WDIOC_GETBOOTSTATUS,
  WDIOC_GETSTATUS,
  WDIOC_GETSUPPORT,
  WDIOC_GETTIMELEFT,
  WDIOC_GETTIMEOUT,
  WDIOC_KEEPALIVE,
  WDIOC_SETOPTIONS,
  WDIOC_SETTIMEOUT,
  WDIOF_CARDRESET,
  WDIOS_DISABLECARD,
  WDIOS_ENABLECARD,
  type WatchdogInfo,
} from './drivers/watchdog.js';
export type { MountOptions } from './calls/storage.js';
export type { FileSystemUsage } from './fs/volume.js';

export type { TerminalAttributes } from './drivers/tty/attributes.js';
export { TCIFLUSH, TCIOFLUSH, TCOFLUSH, TIOCMGET, TIOCMSET } from './drivers/tty/attributes.js';
export { TCIOFF, TCION, TCOOFF, TCOON, TIOCCBRK, TIOCSBRK } from './drivers/tty/attributes.js';
export { TIOCGPTN, TIOCSPTLCK } from './drivers/tty/attributes.js';
export { TIOCGRS485, TIOCSRS485, type Rs485 } from './drivers/tty/rs485.js';
export type { ModemLines } from './hal/uart.js';

export type { Driver, DriverNumber, InterruptHandler } from './drivers/user/contract.js';
export { SelectList, type DeviceFile } from './drivers/user/contract.js';
export { FIOSEEK, FIOSYNC } from './io/requests.js';
