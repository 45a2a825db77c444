import type { Request } from '../../io/requests.js';

export interface MtdInfo {
  /** Of the partition, in bytes. */
  size: number;
  erasesize: number;
  /** The smallest write. */
  writesize: number;
}

/** In bytes from the start of the partition. Both are multiples of the erase size. */
export interface EraseInfo {
  start: number;
  length: number;
}

/** ioctl: a raw flash partition's geometry. */
export const MEMGETINFO: Request<undefined, MtdInfo> = 0x80204d01;
/** ioctl: erases whole blocks of a raw flash partition. With `O_NONBLOCK` it starts the erase and returns. */
export const MEMERASE: Request<EraseInfo, void> = 0x40084d02;
