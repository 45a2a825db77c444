/* As on 32-bit Linux, so that %ld prints it. */
#ifndef __QPLUS_TYPEDEF_CLOCK_T_H
#define __QPLUS_TYPEDEF_CLOCK_T_H

typedef long clock_t;

#endif
