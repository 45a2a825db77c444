export type { TerminalAttributes } from '../drivers/tty/attributes.js';
export { TCIFLUSH, TCIOFLUSH, TCOFLUSH, TIOCMGET, TIOCMSET } from '../drivers/tty/requests.js';
export type { ModemLines } from '../hal/uart.js';
