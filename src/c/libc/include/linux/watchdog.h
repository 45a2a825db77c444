/* The watchdog at /dev/watchdog, with Linux's numbers. Times are whole seconds. */
#ifndef __QPLUS_LINUX_WATCHDOG_H
#define __QPLUS_LINUX_WATCHDOG_H

#include <stdint.h>
#include <sys/ioctl.h>

struct watchdog_info {
  uint32_t options, firmware_version;
  uint8_t identity[32];
};

#define WDIOC_GETSUPPORT    _IOR('W', 0, struct watchdog_info)
#define WDIOC_GETSTATUS     _IOR('W', 1, int)
#define WDIOC_GETBOOTSTATUS _IOR('W', 2, int)
#define WDIOC_GETTEMP       _IOR('W', 3, int)
#define WDIOC_SETOPTIONS    _IOR('W', 4, int)
#define WDIOC_KEEPALIVE     _IOR('W', 5, int)
#define WDIOC_SETTIMEOUT    _IOWR('W', 6, int)
#define WDIOC_GETTIMEOUT    _IOR('W', 7, int)
#define WDIOC_SETPRETIMEOUT _IOWR('W', 8, int)
#define WDIOC_GETPRETIMEOUT _IOR('W', 9, int)
#define WDIOC_GETTIMELEFT   _IOR('W', 10, int)

#define WDIOF_UNKNOWN       (-1)
#define WDIOF_OVERHEAT      0x1
#define WDIOF_FANFAULT      0x2
#define WDIOF_EXTERN1       0x4
#define WDIOF_EXTERN2       0x8
#define WDIOF_POWERUNDER    0x10
#define WDIOF_CARDRESET     0x20
#define WDIOF_POWEROVER     0x40
#define WDIOF_SETTIMEOUT    0x80
#define WDIOF_MAGICCLOSE    0x100
#define WDIOF_PRETIMEOUT    0x200
#define WDIOF_ALARMONLY     0x400
#define WDIOF_KEEPALIVEPING 0x8000

#define WDIOS_UNKNOWN     (-1)
#define WDIOS_DISABLECARD 0x1
#define WDIOS_ENABLECARD  0x2
#define WDIOS_TEMPPANIC   0x4

#endif
