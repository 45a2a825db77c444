/* A board starts no programs from C, so these fail with ENOSYS. */
#ifndef __QPLUS_SPAWN_H
#define __QPLUS_SPAWN_H

#include <sys/cdefs.h>
#include <sys/types.h>

typedef struct __spawn_actions posix_spawn_file_actions_t;
typedef struct __spawn_attributes posix_spawnattr_t;

__BEGIN_DECLS
int posix_spawn(pid_t *, const char *, const posix_spawn_file_actions_t *, const posix_spawnattr_t *, char *const[],
                char *const[]);
int posix_spawnp(pid_t *, const char *, const posix_spawn_file_actions_t *, const posix_spawnattr_t *, char *const[],
                 char *const[]);
__END_DECLS

#endif
