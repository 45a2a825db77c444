/* The WASI view, whose entry types wasi-libc's glob and libc++ were built with. */
#ifndef __QPLUS_DIRENT_H
#define __QPLUS_DIRENT_H

#pragma push_macro("__wasilibc_unmodified_upstream")
#undef __wasilibc_unmodified_upstream
#include_next <dirent.h>
#pragma pop_macro("__wasilibc_unmodified_upstream")
#include <sys/cdefs.h>

__BEGIN_DECLS
int readdir_r(DIR *, struct dirent *, struct dirent **);
__END_DECLS

#endif
