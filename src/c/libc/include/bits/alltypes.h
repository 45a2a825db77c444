/* The basic types must be those that wasi-libc was built with, so this one file is read in its WASI view. */
#pragma push_macro("__wasilibc_unmodified_upstream")
#undef __wasilibc_unmodified_upstream
#include_next <bits/alltypes.h>
#pragma pop_macro("__wasilibc_unmodified_upstream")

/* As the BSDs do. Code that finds no such macro defines its own uintptr_t, as an unsigned int. */
#if defined(__DEFINED_uintptr_t) && !defined(_UINTPTR_T)
#define _UINTPTR_T
#endif
