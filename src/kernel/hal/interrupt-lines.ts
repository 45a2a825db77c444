/** The ITSB's wiring. Lines from `FIRST_FREE_LINE` up are for users' drivers. */
export const IRQ = { tty0: 0, tty1: 1, flash: 2, network: 3 } as const;
export const FIRST_FREE_LINE = 4;
export const INTERRUPT_LINES = 32;
