/* Restarting the board. */
#ifndef __QPLUS_SYS_REBOOT_H
#define __QPLUS_SYS_REBOOT_H

#include <sys/cdefs.h>

#define RB_AUTOBOOT 0x01234567

__BEGIN_DECLS
int reboot(int);
__END_DECLS

#endif
