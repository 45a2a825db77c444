import type { Cause } from '../../trace/events.js';

/** What every byte holds after an erase. Programming can only clear bits. */
export const ERASED = 0xff;

/** NOR flash is mapped into memory, so reading takes no time. */
export interface FlashReader {
  /** The bytes of one erase block. */
  readonly eraseSize: number;
  /** A copy. */
  read(offset: number, length: number): Buffer;
  /** An erase block in place, not to be changed or kept. Whatever lies past the buffer's end is erased. */
  block(index: number): Buffer;
}

/** The chip does one operation at a time, and raises the flash interrupt at its end. */
export interface FlashChip {
  readonly size: number;
  readonly cells: FlashReader;
  readonly busy: boolean;
  /** It holds what the topology gave it, which is known to mount. */
  readonly pristine: boolean;
  /** A power cut or a worn block has left an operation partly done since the testbed started. */
  readonly wasTorn: boolean;
  /** The status of the last operation. */
  readonly hasFailed: boolean;
  /** Only while idle. `data` is the chip's to keep. */
  program(offset: number, data: Buffer, cause: Cause): void;
  /** Only while idle, and in whole blocks. */
  erase(offset: number, bytes: number, cause: Cause): void;
}
