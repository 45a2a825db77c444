/* Errors, with Linux's numbers. */
#ifndef __QPLUS_ERRNO_H
#define __QPLUS_ERRNO_H

#include <features.h>
#include <sys/cdefs.h>

__BEGIN_DECLS
int *__errno_location(void);
extern char *program_invocation_name, *program_invocation_short_name;
__END_DECLS

#define errno (*__errno_location())

/* The build writes this from src/common/posix-errors.ts. */
#include <bits/errno.h>

#define EWOULDBLOCK     EAGAIN
#define EDEADLOCK       EDEADLK
#define ENOTSUP         EOPNOTSUPP

#endif
