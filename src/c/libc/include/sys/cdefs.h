/* What glibc's headers give every program. */
#ifndef __QPLUS_SYS_CDEFS_H
#define __QPLUS_SYS_CDEFS_H

#ifdef __cplusplus
#define __BEGIN_DECLS extern "C" {
#define __END_DECLS   }
#else
#define __BEGIN_DECLS
#define __END_DECLS
#endif

#endif
