/* Virtual terminals. */
#ifndef __QPLUS_PTY_H
#define __QPLUS_PTY_H

#include <sys/ioctl.h>
#include <termios.h>

__BEGIN_DECLS
int openpty(int *, int *, char *, const struct termios *, const struct winsize *);
__END_DECLS

#endif
