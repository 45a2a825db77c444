import type { ModemLines } from '../../hal/uart.js';
import type { Request } from '../../io/requests.js';
import type { TerminalAttributes } from './attributes.js';

// Rule Q6: the terminal calls as ioctl requests, with Linux's numbers.

export const TCGETS: Request<undefined, TerminalAttributes> = 0x5401;
export const TCSETS: Request<Partial<TerminalAttributes>, void> = 0x5402;
export const TCDRAIN: Request<undefined, void> = 0x5409;
export const TCFLSH: Request<number, void> = 0x540b;
/** ioctl: a serial port's modem lines. */
export const TIOCMGET: Request<undefined, ModemLines> = 0x5415;
/** ioctl: sets a serial port's RTS, DTR or both. */
export const TIOCMSET: Request<Partial<ModemLines>, void> = 0x5418;
/** On a virtual terminal's master: opens its slave, and gives the descriptor. */
export const TIOCGPTPEER: Request<undefined, number> = 0x5441;

/** What `tcflush` discards: unread input, unsent output, or both. */
export const TCIFLUSH = 0;
export const TCOFLUSH = 1;
export const TCIOFLUSH = 2;
