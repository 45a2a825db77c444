/* lwIP's names for the board's own sockets. */
#pragma once

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <unistd.h>

typedef uint8_t u8_t;
typedef uint16_t u16_t;
typedef uint32_t u32_t;
typedef int8_t s8_t, err_t;
typedef int16_t s16_t;
typedef int32_t s32_t;

#define ERR_OK 0
#define LWIP_IPV4 1
#define LWIP_IPV6 0
#define LWIP_UNUSED_ARG(argument) ((void)(argument))
#define IPADDR_ANY INADDR_ANY
#define IPADDR_NONE INADDR_NONE
#define PP_HTONS(value) __builtin_bswap16(value)
#define PP_HTONL(value) __builtin_bswap32(value)
#define PP_NTOHS PP_HTONS
#define PP_NTOHL PP_HTONL

/* lwIP's addresses begin with their length, which nothing reads. */
#define sin_len sin_zero[0]

/* lwIP's take a `struct in_addr` or its number alike. */
#define inet_ntoa_r(address, into, size) ((char *)inet_ntop(AF_INET, &(address), into, size))
#define inet_ntoa(address) \
  __extension__({ \
    __typeof__(address) __address = (address); \
    struct in_addr __whole; \
    memcpy(&__whole, &__address, sizeof __whole); \
    (inet_ntoa)(__whole); \
  })

#define closesocket close
#define ioctlsocket ioctl
#define lwip_socket socket
#define lwip_bind bind
#define lwip_listen listen
#define lwip_accept accept
#define lwip_connect connect
#define lwip_shutdown shutdown
#define lwip_close close
#define lwip_getsockname getsockname
#define lwip_getpeername getpeername
#define lwip_getsockopt getsockopt
#define lwip_setsockopt setsockopt
#define lwip_send send
#define lwip_sendto sendto
#define lwip_sendmsg sendmsg
#define lwip_write write
#define lwip_writev writev
#define lwip_recv recv
#define lwip_recvfrom recvfrom
#define lwip_recvmsg recvmsg
#define lwip_read read
#define lwip_readv readv
#define lwip_select select
#define lwip_poll poll
#define lwip_ioctl ioctl
#define lwip_fcntl fcntl
#define lwip_inet_ntop inet_ntop
#define lwip_inet_pton inet_pton
#define lwip_htons htons
#define lwip_htonl htonl
#define lwip_ntohs ntohs
#define lwip_ntohl ntohl
