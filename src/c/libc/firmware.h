/* What the C library offers to FreeRTOS, which is a unit of its own. */
#pragma once

#include <qplus.h>

#include "base.h"

/*
 * The record of a thread that the caller is to start, on a stack that the runtime lends. It takes no signals. NULL if
 * the board has no RAM left.
 */
pthread_t __qplus_new_thread(void *(*routine)(void *), void *argument, size_t stack_size, int *number);
/* For such a thread that never runs again, which may be the caller. No other runs meanwhile. */
void __qplus_drop_thread(pthread_t thread);
/* Afterwards, for the threads that wait for a stdio stream which it held. */
void __qplus_pass_streams_on(void);
/* The running thread uses more stack than it may. Gives what it may use from now on, or crashes. */
size_t __qplus_stack_grew(size_t used);
void *__qplus_spared_malloc(size_t size);

/* From now on no thread holds stdout or stderr while it waits, so that any may print at any time. */
void __qplus_share_console(void);

/* It is served as line 0. */
void __qplus_attach_tick(void (*hook)(void *));
bool __qplus_is_in_handler(void), __qplus_is_masked(void);
/* Leaves all critical sections. */
void __qplus_unmask(void);

/* What a program with no main() starts at. */
int __qplus_start_app(void);
