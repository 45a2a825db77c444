/* The names of boards, services and interfaces. There is IPv4 only, and no DNS: the topology's names are all there are.
 */
#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>

#include "runtime.h"

static const struct {
  char *name;
  int port;
} SERVICES[] = {{"echo", 7},  {"ftp", 21}, {"ssh", 22},  {"telnet", 23}, {"smtp", 25},   {"domain", 53}, {"tftp", 69},
                {"http", 80}, {"www", 80}, {"ntp", 123}, {"snmp", 161},  {"https", 443}, {"mqtt", 1883}};

static int port_named(const char *name) {
  for (size_t index = 0; index < COUNT(SERVICES); index++)
    if (strcmp(SERVICES[index].name, name) == 0) return SERVICES[index].port;
  return -1;
}

/* wasi-libc's were built with WASI's numbers for the families. */
static int wasi_family(int family) { return family == AF_INET ? 1 : family == AF_INET6 ? 2 : -1; }

int __real_inet_pton(int, const char *, void *);
const char *__real_inet_ntop(int, const void *, char *, socklen_t);

int __wrap_inet_pton(int family, const char *text, void *address) {
  return __real_inet_pton(wasi_family(family), text, address);
}

const char *__wrap_inet_ntop(int family, const void *address, char *text, socklen_t size) {
  return __real_inet_ntop(wasi_family(family), address, text, size);
}

/* Gives 0, or an EAI_ code. */
static int look_up(const char *name, struct in_addr *address, bool is_numeric) {
  int result = inet_aton(name, address) ? 0 : is_numeric ? -ENOENT : k_resolve(name, address);
  return result == 0 ? 0 : result == -EAGAIN ? EAI_AGAIN : EAI_NONAME;
}

static struct sockaddr_in endpoint(in_addr_t address, int port) {
  return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {address}};
}

/* Gives the port, or an EAI_ code. */
static int port_of(const char *service, int flags) {
  char *end;
  if (!service) return 0;
  unsigned long number = strtoul(service, &end, 10);
  if (*end == '\0') return number <= UINT16_MAX ? (int)number : EAI_SERVICE;
  return flags & AI_NUMERICSERV ? EAI_NONAME : port_named(service) < 0 ? EAI_SERVICE : port_named(service);
}

PUBLIC int getaddrinfo(const char *host, const char *service, const struct addrinfo *hints, struct addrinfo **result) {
  static const int KINDS[][2] = {{SOCK_DGRAM, IPPROTO_UDP}, {SOCK_STREAM, IPPROTO_TCP}};
  struct addrinfo wanted = hints ? *hints : (struct addrinfo){0};
  if (!host && !service) return EAI_NONAME;
  if (!host && wanted.ai_flags & AI_CANONNAME) return EAI_BADFLAGS;
  if (wanted.ai_family != AF_UNSPEC && wanted.ai_family != AF_INET) return EAI_FAMILY;
  int port = port_of(service, wanted.ai_flags);
  if (port < 0) return port;
  struct in_addr address = {htonl(wanted.ai_flags & AI_PASSIVE ? INADDR_ANY : INADDR_LOOPBACK)};
  int error = host ? look_up(host, &address, wanted.ai_flags & AI_NUMERICHOST) : 0;
  if (error) return error;
  struct addrinfo *first = NULL;
  for (size_t index = 0; index < COUNT(KINDS); index++) {
    int type = KINDS[index][0], protocol = KINDS[index][1];
    if ((wanted.ai_socktype && wanted.ai_socktype != type) || (wanted.ai_protocol && wanted.ai_protocol != protocol))
      continue;
    struct answer {
      struct addrinfo info;
      struct sockaddr_in address;
      char name[];
    } *answer = malloc(sizeof *answer + (host ? strlen(host) + 1 : 0));
    if (!answer) return freeaddrinfo(first), EAI_MEMORY;
    answer->address = endpoint(address.s_addr, port);
    char *name = wanted.ai_flags & AI_CANONNAME ? strcpy(answer->name, host) : NULL;
    answer->info = (struct addrinfo){wanted.ai_flags,          AF_INET, type, protocol, sizeof answer->address,
                                     (void *)&answer->address, name,    first};
    first = &answer->info;
  }
  return first ? (*result = first, 0) : EAI_SOCKTYPE;
}

PUBLIC void freeaddrinfo(struct addrinfo *list) {
  for (struct addrinfo *next; list; list = next) {
    next = list->ai_next;
    free(list);
  }
}

/* It gives numbers only. */
PUBLIC int getnameinfo(const struct sockaddr *given, socklen_t size, char *host, socklen_t host_size, char *service,
                       socklen_t service_size, int flags) {
  const struct sockaddr_in *address = (const void *)given;
  if (size < sizeof *address || address->sin_family != AF_INET) return EAI_FAMILY;
  if (host && host_size && flags & NI_NAMEREQD) return EAI_NONAME;
  if (host && host_size && !inet_ntop(AF_INET, &address->sin_addr, host, host_size)) return EAI_OVERFLOW;
  if (!service || !service_size) return 0;
  return snprintf(service, service_size, "%d", ntohs(address->sin_port)) < (int)service_size ? 0 : EAI_OVERFLOW;
}

PUBLIC const char *gai_strerror(int error) {
  static const char *const TEXTS[] = {
      [0] = "Success",
      [-EAI_BADFLAGS] = "Bad value for ai_flags",
      [-EAI_NONAME] = "Name or service not known",
      [-EAI_AGAIN] = "Temporary failure in name resolution",
      [-EAI_FAMILY] = "ai_family not supported",
      [-EAI_SOCKTYPE] = "ai_socktype not supported",
      [-EAI_SERVICE] = "Servname not supported for ai_socktype",
      [-EAI_MEMORY] = "Memory allocation failure",
      [-EAI_SYSTEM] = "System error",
  };
  return (size_t)-error < COUNT(TEXTS) && TEXTS[-error] ? TEXTS[-error] : "Unknown error";
}

PUBLIC int *__h_errno_location(void) {
  static _Thread_local int error;
  return &error;
}

PUBLIC const char *hstrerror(int error) {
  return error == HOST_NOT_FOUND ? "Unknown host"
         : error == TRY_AGAIN    ? "Host name lookup failure"
                                 : "Unknown resolver error";
}
PUBLIC void herror(const char *subject) { complain(subject, hstrerror(h_errno)); }

static char *no_aliases[] = {NULL};

PUBLIC struct hostent *gethostbyname(const char *host) {
  static struct in_addr address;
  static char name[HOST_NAME_MAX + 1], *addresses[] = {(char *)&address, NULL};
  static struct hostent entry = {name, no_aliases, AF_INET, sizeof address, addresses};
  int error = look_up(host, &address, false);
  if (error) return h_errno = error == EAI_AGAIN ? TRY_AGAIN : HOST_NOT_FOUND, NULL;
  strlcpy(name, host, sizeof name);
  return &entry;
}

PUBLIC struct servent *getservbyname(const char *service, const char *protocol) {
  static char name[8];
  static struct servent entry = {name, no_aliases};
  if (port_named(service) < 0) return NULL;
  strlcpy(name, service, sizeof name);
  entry.s_port = htons(port_named(service));
  entry.s_proto = protocol && strcmp(protocol, "udp") == 0 ? "udp" : "tcp";
  return &entry;
}

PUBLIC struct protoent *getprotobyname(const char *name) {
  static struct protoent PROTOCOLS[] = {
      {"ip", no_aliases, IPPROTO_IP}, {"tcp", no_aliases, IPPROTO_TCP}, {"udp", no_aliases, IPPROTO_UDP}};
  for (size_t index = 0; index < COUNT(PROTOCOLS); index++)
    if (strcmp(PROTOCOLS[index].p_name, name) == 0) return &PROTOCOLS[index];
  return NULL;
}

/* Its index is its place here and one more. */
static const struct interface {
  char *name;
  unsigned flags, mtu;
  in_addr_t mask;
} INTERFACES[] = {
    {"lo", IFF_UP | IFF_RUNNING | IFF_LOOPBACK, 65536, 0xff000000},
    {"eth0", IFF_UP | IFF_RUNNING | IFF_BROADCAST | IFF_MULTICAST, 1500, 0xffff0000},
};

struct addresses {
  struct sockaddr_in own, mask, broadcast;
};

static struct addresses addresses_of(const struct interface *interface) {
  char board[HOST_NAME_MAX + 1];
  struct in_addr own = {htonl(INADDR_LOOPBACK)};
  in_addr_t mask = htonl(interface->mask);
  if (!(interface->flags & IFF_LOOPBACK) && gethostname(board, sizeof board) == 0) k_resolve(board, &own);
  return (struct addresses){endpoint(own.s_addr, 0), endpoint(mask, 0), endpoint(own.s_addr | ~mask, 0)};
}

PUBLIC int getifaddrs(struct ifaddrs **result) {
  struct {
    struct ifaddrs info;
    struct addresses addresses;
  } *rows = calloc(COUNT(INTERFACES), sizeof *rows);
  if (!rows) return -1;
  for (size_t index = 0; index < COUNT(INTERFACES); index++) {
    struct addresses *addresses = &rows[index].addresses;
    *addresses = addresses_of(&INTERFACES[index]);
    struct ifaddrs *next = index + 1 < COUNT(INTERFACES) ? &rows[index + 1].info : NULL;
    rows[index].info = (struct ifaddrs){next,
                                        INTERFACES[index].name,
                                        INTERFACES[index].flags,
                                        (void *)&addresses->own,
                                        (void *)&addresses->mask,
                                        {(void *)&addresses->broadcast}};
  }
  *result = &rows->info;
  return 0;
}

PUBLIC void freeifaddrs(struct ifaddrs *list) { free(list); }

PUBLIC unsigned if_nametoindex(const char *name) {
  for (size_t index = 0; index < COUNT(INTERFACES); index++)
    if (strcmp(INTERFACES[index].name, name) == 0) return index + 1;
  return fail(ENODEV), 0;
}

PUBLIC char *if_indextoname(unsigned index, char *name) {
  return index - 1 < COUNT(INTERFACES) ? strcpy(name, INTERFACES[index - 1].name) : fail_null(ENXIO);
}

static int list_interfaces(struct ifconf *list) {
  size_t count = list->ifc_req ? MIN(COUNT(INTERFACES), list->ifc_len / sizeof *list->ifc_req) : COUNT(INTERFACES);
  for (size_t index = 0; list->ifc_req && index < count; index++) {
    strcpy(list->ifc_req[index].ifr_name, INTERFACES[index].name);
    interface_ioctl(SIOCGIFADDR, &list->ifc_req[index]);
  }
  list->ifc_len = count * sizeof *list->ifc_req;
  return 0;
}

/* The hardware address is 02:00 and the board's own. */
static int interface_ioctl(int request, void *argument) {
  if (request == SIOCGIFCONF) return list_interfaces(argument);
  struct ifreq *answer = argument;
  unsigned index = if_nametoindex(answer->ifr_name);
  if (index == 0) return -ENODEV;
  const struct interface *interface = &INTERFACES[index - 1];
  struct addresses addresses = addresses_of(interface);
  switch (request) {
    case SIOCGIFINDEX: answer->ifr_ifindex = index; return 0;
    case SIOCGIFFLAGS: answer->ifr_flags = interface->flags; return 0;
    case SIOCGIFMTU: answer->ifr_mtu = interface->mtu; return 0;
    case SIOCGIFADDR: memcpy(&answer->ifr_addr, &addresses.own, sizeof addresses.own); return 0;
    case SIOCGIFNETMASK: memcpy(&answer->ifr_addr, &addresses.mask, sizeof addresses.mask); return 0;
    case SIOCGIFBRDADDR: memcpy(&answer->ifr_addr, &addresses.broadcast, sizeof addresses.broadcast); return 0;
    case SIOCGIFHWADDR:
      answer->ifr_hwaddr = (struct sockaddr){1, {2, 0}};
      memcpy(answer->ifr_hwaddr.sa_data + 2, &addresses.own.sin_addr, sizeof addresses.own.sin_addr);
      return 0;
    default: return -EOPNOTSUPP;
  }
}
