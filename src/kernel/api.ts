// What programs may import: the built-in ones from here, users' from the package.

export * from './constants.js';
export * from './api/drivers.js';
export * from './api/storage.js';
export * from './api/terminal.js';
export type { Data } from './arguments.js';
export type { Linger } from './calls/socket-calls.js';
export type { Endpoint } from './hal/network.js';
export type { EventGroup, MessageQueue, Mutex, Semaphore } from './calls/locks.js';
export type { Program, SpawnOptions, Sys } from './calls/sys.js';
export type { Op } from './core/op.js';
export type { TaskHandle as Task } from './core/task.js';
export { ErrnoError, isErrno, type Errno } from './errno.js';
export type { Stat } from './io/driver.js';
export type { PollEntry, Selected, SelectOptions } from './io/select.js';
