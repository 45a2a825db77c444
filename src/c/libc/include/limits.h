/* A thread's least stack is glibc's, in which printf fits. */
#include_next <limits.h>

#include "gnu/stubs.h"

#ifdef PTHREAD_STACK_MIN
#undef PTHREAD_STACK_MIN
#define PTHREAD_STACK_MIN 16384
#endif
