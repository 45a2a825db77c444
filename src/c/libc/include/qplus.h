/* A board's interrupts, for C. See "Interrupts" in docs/freertos.md. */
#pragma once

#ifdef __cplusplus
extern "C" {
#endif

/*
 * From now on `handler(argument)` serves the line, which is from 4 to 31. A null handler frees the line.
 * Gives 0, or -1 with errno set: EINVAL for another line, or EBUSY for one that a driver or another program has.
 */
int qplus_attach_interrupt(int line, void (*handler)(void *), void *argument);

/* Raises the line, as a device would. Gives 0, or -1 with errno set to EINVAL. */
int qplus_raise_interrupt(int line);

/* Between these two, no handler and no other thread runs. They nest. */
void qplus_enter_critical(void);
void qplus_exit_critical(void);

/* Masks interrupts or unmasks them, with no nesting. Gives whether they were masked. */
int qplus_mask_interrupts(int masked);

#ifdef __cplusplus
}
#endif
