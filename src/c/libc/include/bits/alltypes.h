/* The basic types must be those that wasi-libc was built with, so this one file is read in its WASI view. */
#pragma push_macro("__wasilibc_unmodified_upstream")
#undef __wasilibc_unmodified_upstream
#include_next <bits/alltypes.h>
#pragma pop_macro("__wasilibc_unmodified_upstream")
