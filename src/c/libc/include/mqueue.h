/* As Linux's does, it brings the flags and the types that its calls take. */
#ifndef __QPLUS_MQUEUE_H
#define __QPLUS_MQUEUE_H

#include <fcntl.h>
#include <signal.h>
#include_next <mqueue.h>

#endif
