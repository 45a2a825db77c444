/* One bit for each of 64 signals. */
#ifndef __QPLUS_TYPEDEF_SIGSET_T_H
#define __QPLUS_TYPEDEF_SIGSET_T_H

typedef struct __sigset_t {
  unsigned long long __bits;
} sigset_t;

#endif
