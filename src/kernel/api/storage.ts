export { MEMERASE, MEMGETINFO, type EraseInfo, type MtdInfo } from '../drivers/flash/requests.js';
export type { MountOptions } from '../calls/storage-calls.js';
export type { FileSystemUsage } from '../fs/volume.js';
