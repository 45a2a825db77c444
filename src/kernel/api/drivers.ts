export { AIO_ALLDONE, AIO_CANCELED, AIO_NOTCANCELED } from '../calls/aio-calls.js';
export {
  LIO_NOWAIT,
  LIO_READ,
  LIO_WAIT,
  LIO_WRITE,
  type AioOptions,
  type LioEntry,
} from '../calls/aio-calls.js';
export type { Pool } from '../calls/memory-calls.js';
export type { KernelTables } from '../calls/tables.js';
export { TaskKilled } from '../core/task.js';
export type { AioRequest } from '../drivers/aio-request.js';
export { PIPE_BUF } from '../drivers/pipe-buffer.js';
export type { Driver, DriverNumber, InterruptHandler } from '../drivers/user-routines.js';
export { SelectList, type DeviceFile } from '../drivers/user-select-list.js';
export { FIOSEEK, FIOSYNC } from '../io/requests.js';
