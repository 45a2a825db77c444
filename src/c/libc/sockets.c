/* The BSD socket calls. */
#include "runtime.h"

PUBLIC int socket(int domain, int type, int protocol) { return posix(k_socket(domain, type, protocol)); }

PUBLIC int socketpair(int domain, int type, int protocol, int fds[2]) {
  return posix(domain == AF_UNIX && protocol != 0 && protocol != PF_UNIX ? -EPROTONOSUPPORT
                                                                         : k_socketpair(domain, type, fds));
}

PUBLIC int bind(int fd, const struct sockaddr *address, socklen_t size) { return posix(k_bind(fd, address, size)); }
PUBLIC int listen(int fd, int backlog) { return posix(k_listen(fd, backlog)); }
PUBLIC int shutdown(int fd, int how) { return posix(k_shutdown(fd, how)); }
PUBLIC int getsockname(int fd, struct sockaddr *address, socklen_t *size) {
  return posix(k_socket_name(fd, address, size, false));
}
PUBLIC int getpeername(int fd, struct sockaddr *address, socklen_t *size) {
  return posix(k_socket_name(fd, address, size, true));
}

PUBLIC int accept4(int fd, struct sockaddr *address, socklen_t *size, int flags) {
  if (flags & ~(SOCK_NONBLOCK | SOCK_CLOEXEC)) return fail(EINVAL);
  return posix(CANCELLABLE(unless_timed(fd, SO_RCVTIMEO), k_accept(fd, address, size, flags)));
}

PUBLIC int accept(int fd, struct sockaddr *address, socklen_t *size) { return accept4(fd, address, size, 0); }

PUBLIC int connect(int fd, const struct sockaddr *address, socklen_t size) {
  return posix(CANCELLABLE(unless_timed(fd, SO_SNDTIMEO), k_connect(fd, address, size)));
}

PUBLIC int getsockopt(int fd, int level, int name, void *value, socklen_t *size) {
  return posix(k_get_option(fd, level, name, value, size));
}

PUBLIC int setsockopt(int fd, int level, int name, const void *value, socklen_t size) {
  return posix(k_set_option(fd, level, name, value, size));
}

static int send_parts(int fd, const struct iovec *parts, int count, int flags, const void *to, socklen_t size) {
  if (flags & MSG_OOB) return UNSUPPORTED("sending with MSG_OOB");
  int result = CANCELLABLE(unless_timed(fd, SO_SNDTIMEO), k_send(fd, parts, count, flags, to, size));
  return posix(flags & MSG_NOSIGNAL ? result : raise_if_broken(result));
}

static ssize_t size_of_message(const struct msghdr *message) {
  return (size_t)message->msg_iovlen > IOV_MAX ? -EMSGSIZE : sum_of(message->msg_iov, message->msg_iovlen);
}

PUBLIC ssize_t sendmsg(int fd, const struct msghdr *message, int flags) {
  if (message->msg_controllen > 0) return UNSUPPORTED("sendmsg() with control data");
  ssize_t size = size_of_message(message);
  if (size < 0) return fail(-size);
  return send_parts(fd, message->msg_iov, message->msg_iovlen, flags, message->msg_name, message->msg_namelen);
}

PUBLIC ssize_t sendto(int fd, const void *data, size_t size, int flags, const struct sockaddr *to, socklen_t to_size) {
  /* Unlike sendmsg, it takes an address of no size for one that is too short. */
  return send_parts(fd, ONE_PART(data, size), flags, to, MAX(1, to_size));
}

PUBLIC ssize_t send(int fd, const void *data, size_t size, int flags) { return sendto(fd, data, size, flags, NULL, 0); }

static int receive(int fd, const struct iovec *parts, int count, int flags, void *from, socklen_t *size) {
  if (flags & (MSG_OOB | MSG_ERRQUEUE)) return flags & MSG_OOB ? -EINVAL : -EAGAIN;
  return CANCELLABLE(unless_timed(fd, SO_RCVTIMEO), k_receive(fd, parts, count, flags, from, size));
}

PUBLIC ssize_t recvmsg(int fd, struct msghdr *message, int flags) {
  ssize_t room = size_of_message(message);
  if (room < 0) return fail(-room);
  int length =
      receive(fd, message->msg_iov, message->msg_iovlen, flags | MSG_TRUNC, message->msg_name, &message->msg_namelen);
  if (length < 0) return posix(length);
  message->msg_controllen = 0;
  message->msg_flags = length > room ? MSG_TRUNC : 0;
  return posix(flags & MSG_TRUNC ? length : MIN(length, room));
}

PUBLIC ssize_t recvfrom(int fd, void *into, size_t size, int flags, struct sockaddr *from, socklen_t *from_size) {
  /* Linux takes any size, and minds only the bytes that it copies. */
  size_t room = (char *)sbrk(0) - (char *)into;
  return posix(receive(fd, ONE_PART(into, MIN(size, room)), flags, from, from_size));
}

PUBLIC ssize_t recv(int fd, void *into, size_t size, int flags) { return recvfrom(fd, into, size, flags, NULL, NULL); }
