/* The requests for how much waits in a socket. */
#include <sys/ioctl.h>

#define SIOCINQ  FIONREAD
#define SIOCOUTQ TIOCOUTQ
