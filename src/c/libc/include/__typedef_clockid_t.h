/* A number, where WASI has a pointer. */
#ifndef __QPLUS_TYPEDEF_CLOCKID_T_H
#define __QPLUS_TYPEDEF_CLOCKID_T_H

typedef int clockid_t;

#endif
