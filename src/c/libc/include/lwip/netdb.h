/* lwIP's names for looking up a board's address. */
#pragma once

#include "../netdb.h"
#include "sockets.h"

#define lwip_gethostbyname gethostbyname
#define lwip_gethostbyname_r gethostbyname_r
#define lwip_getaddrinfo getaddrinfo
#define lwip_freeaddrinfo freeaddrinfo
