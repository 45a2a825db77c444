/* Programs count on glibc's bringing the basic types, and with them select. */
#include_next <sys/socket.h>

#if defined(_GNU_SOURCE) || defined(_BSD_SOURCE)
#include <sys/types.h>
#endif

/* musl's compares a signed number with an unsigned one, of which -Wextra would warn. */
#undef CMSG_NXTHDR
#define CMSG_NXTHDR(message, header) \
  ((header)->cmsg_len < sizeof(struct cmsghdr) || \
           __CMSG_LEN(header) + sizeof(struct cmsghdr) > (size_t)(__MHDR_END(message) - (unsigned char *)(header)) \
       ? (struct cmsghdr *)0 \
       : (struct cmsghdr *)(void *)__CMSG_NEXT(header))
