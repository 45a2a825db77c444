/* As on 32-bit Linux, so that %ld prints it. struct timeval keeps its size. */
#ifndef __QPLUS_TYPEDEF_SUSECONDS_T_H
#define __QPLUS_TYPEDEF_SUSECONDS_T_H

typedef long suseconds_t;

#endif
