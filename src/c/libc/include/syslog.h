/* The log, which is the board's console. */
#ifndef __QPLUS_SYSLOG_H
#define __QPLUS_SYSLOG_H

#include <stdarg.h>
#include <sys/cdefs.h>

#define LOG_EMERG   0
#define LOG_ALERT   1
#define LOG_CRIT    2
#define LOG_ERR     3
#define LOG_WARNING 4
#define LOG_NOTICE  5
#define LOG_INFO    6
#define LOG_DEBUG   7

#define LOG_KERN   0
#define LOG_USER   8
#define LOG_DAEMON 24
#define LOG_AUTH   32
#define LOG_SYSLOG 40
#define LOG_LOCAL0 128
#define LOG_LOCAL1 136
#define LOG_LOCAL2 144
#define LOG_LOCAL3 152
#define LOG_LOCAL4 160
#define LOG_LOCAL5 168
#define LOG_LOCAL6 176
#define LOG_LOCAL7 184

#define LOG_PID    0x1
#define LOG_CONS   0x2
#define LOG_ODELAY 0x4
#define LOG_NDELAY 0x8
#define LOG_NOWAIT 0x10
#define LOG_PERROR 0x20

#define LOG_PRI(priority) ((priority) & 7)
#define LOG_MASK(level)   (1 << (level))
#define LOG_UPTO(level)   ((2 << (level)) - 1)

__BEGIN_DECLS
void openlog(const char *, int, int);
void closelog(void);
int setlogmask(int);
void syslog(int, const char *, ...) __attribute__((__format__(__printf__, 2, 3)));
void vsyslog(int, const char *, va_list);
__END_DECLS

#endif
