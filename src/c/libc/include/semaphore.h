/* Programs count on glibc's bringing the basic types, and with them select. */
#include_next <semaphore.h>

#if defined(_GNU_SOURCE) || defined(_BSD_SOURCE)
#include <sys/types.h>
#endif
