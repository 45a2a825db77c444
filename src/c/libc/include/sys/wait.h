/* A program has no children to wait for. The macros for a status are stdlib.h's. */
#ifndef __QPLUS_SYS_WAIT_H
#define __QPLUS_SYS_WAIT_H

#include <signal.h>
#include <stdlib.h>
#include <sys/cdefs.h>
#include <sys/types.h>

#define WCONTINUED 8

__BEGIN_DECLS
pid_t wait(int *);
pid_t waitpid(pid_t, int *, int);
__END_DECLS

#endif
