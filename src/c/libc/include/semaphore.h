/* Programs count on glibc's bringing the basic types, and with them select. */
#include_next <semaphore.h>

#if defined(_GNU_SOURCE) || defined(_BSD_SOURCE)
#include <sys/cdefs.h>
#include <sys/types.h>

__BEGIN_DECLS
int sem_clockwait(sem_t *, clockid_t, const struct timespec *);
__END_DECLS
#endif
