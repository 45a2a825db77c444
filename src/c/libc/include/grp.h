/* A board's one group, root. */
#ifndef __QPLUS_GRP_H
#define __QPLUS_GRP_H

#include <sys/cdefs.h>
#include <sys/types.h>

struct group {
  char *gr_name, *gr_passwd;
  gid_t gr_gid;
  char **gr_mem;
};

__BEGIN_DECLS
struct group *getgrnam(const char *);
struct group *getgrgid(gid_t);
int initgroups(const char *, gid_t);
int setgroups(size_t, const gid_t *);
__END_DECLS

#endif
