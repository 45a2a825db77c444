/* What the C library and the sanitizers both stand on. */
#pragma once

#include <aio.h>
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <mqueue.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "kernel.h"
#include "sanitizers/hooks.h"

/* Weak, so that a program may have its own function of the same name, as it may on Linux. */
#define PUBLIC          __attribute__((weak))
#define ALIAS(name, of) extern __typeof__(of) name __attribute__((weak, alias(#of)))
#define EXPORT(name)    __attribute__((export_name(name)))
#define COUNT(array)    (sizeof(array) / sizeof *(array))
