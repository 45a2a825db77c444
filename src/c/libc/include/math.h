/* The WASI view, whose macros need no functions that wasi-libc left out. */
#pragma push_macro("__wasilibc_unmodified_upstream")
#undef __wasilibc_unmodified_upstream
#include_next <math.h>
#pragma pop_macro("__wasilibc_unmodified_upstream")
