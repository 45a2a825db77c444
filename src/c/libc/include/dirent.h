/* Folders, with Linux's numbers for the types of their entries. */
#ifndef __QPLUS_DIRENT_H
#define __QPLUS_DIRENT_H

/* wasi-libc and libc++ were built to expect WASI's numbers from the plain name. */
#pragma redefine_extname readdir __qplus_readdir

#pragma push_macro("__wasilibc_unmodified_upstream")
#undef __wasilibc_unmodified_upstream
#include_next <dirent.h>
#pragma pop_macro("__wasilibc_unmodified_upstream")
#include <sys/cdefs.h>

#undef DT_BLK
#undef DT_DIR
#undef DT_REG
#undef DT_FIFO
#undef DT_LNK
#undef DT_SOCK
#undef IFTODT
#undef DTTOIF

#define DT_FIFO      1
#define DT_DIR       4
#define DT_BLK       6
#define DT_REG       8
#define DT_LNK       10
#define DT_SOCK      12
#define DT_WHT       14
#define IFTODT(mode) (((mode) & 0170000) >> 12)
#define DTTOIF(type) ((type) << 12)

__BEGIN_DECLS
int readdir_r(DIR *, struct dirent *, struct dirent **);
__END_DECLS

#endif
