/* wasi-libc's, with the type that Linux gives the offset. */
#ifndef __QPLUS_STRUCT_TM_H
#define __QPLUS_STRUCT_TM_H

struct tm {
  int tm_sec, tm_min, tm_hour, tm_mday, tm_mon, tm_year, tm_wday, tm_yday, tm_isdst;
  long tm_gmtoff;
  const char *tm_zone;
  int __tm_nsec;
};

#endif
