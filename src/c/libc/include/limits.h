#include_next <limits.h>

/* Build systems look here for its macros. */
#include "gnu/stubs.h"

/* As in glibc, since programs count on printf and a few buffers fitting in it. Less may be asked for, too. */
#ifdef PTHREAD_STACK_MIN
#undef PTHREAD_STACK_MIN
#define PTHREAD_STACK_MIN 16384
#endif
