/* The size of a page, for programs that ask. */
#ifndef __QPLUS_BITS_LIMITS_H
#define __QPLUS_BITS_LIMITS_H

#define PAGESIZE 4096

#endif
