/* syslog, which goes to the board's console, and BSD's warnings. */
#include <err.h>
#include <syslog.h>

#include "runtime.h"

static const char *log_name;
static int log_mask = 0xff;

PUBLIC void openlog(const char *name, int options, int facility) { log_name = name; }
PUBLIC void closelog(void) { log_name = NULL; }

PUBLIC int setlogmask(int mask) {
  int before = log_mask;
  if (mask) log_mask = mask;
  return before;
}

PUBLIC void vsyslog(int priority, const char *format, va_list values) {
  char line[1024];
  if (!(log_mask & LOG_MASK(LOG_PRI(priority)))) return;
  int used = snprintf(line, sizeof line, "%.64s: ", log_name ? log_name : program_invocation_short_name);
  vsnprintf(line + used, sizeof line - used, format, values);
  REPEATING(ALWAYS_RESTARTS, k_print(line));
}

static void report(const char *format, va_list values, const char *problem) {
  fprintf(stderr, "%s: ", program_invocation_short_name);
  if (format) vfprintf(stderr, format, values);
  fprintf(stderr, "%s%s\n", format && problem ? ": " : "", problem ? problem : "");
}

PUBLIC void vwarn(const char *format, va_list values) { report(format, values, strerror(errno)); }
PUBLIC void vwarnx(const char *format, va_list values) { report(format, values, NULL); }
PUBLIC void verr(int status, const char *format, va_list values) { vwarn(format, values), exit(status); }
PUBLIC void verrx(int status, const char *format, va_list values) { vwarnx(format, values), exit(status); }

#define WITH_VALUES(call) \
  ({ \
    va_list values; \
    va_start(values, format); \
    call; \
    va_end(values); \
  })

PUBLIC void syslog(int priority, const char *format, ...) { WITH_VALUES(vsyslog(priority, format, values)); }
PUBLIC void warn(const char *format, ...) { WITH_VALUES(vwarn(format, values)); }
PUBLIC void warnx(const char *format, ...) { WITH_VALUES(vwarnx(format, values)); }
PUBLIC void err(int status, const char *format, ...) { WITH_VALUES(verr(status, format, values)); }
PUBLIC void errx(int status, const char *format, ...) { WITH_VALUES(verrx(status, format, values)); }
