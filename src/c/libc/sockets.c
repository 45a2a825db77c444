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

/* `call` is a send. */
#define SENDING(fd, flags, call) \
  ({ \
    int sent = flags & MSG_OOB ? (UNSUPPORTED("sending with MSG_OOB"), -ENOSYS) \
                               : CANCELLABLE(unless_timed(fd, SO_SNDTIMEO), call); \
    posix(flags & MSG_NOSIGNAL ? sent : raise_if_broken(sent)); \
  })

static int check_message(const struct msghdr *message) {
  if (!message) return -EFAULT;
  return (size_t)message->msg_iovlen > IOV_MAX ? -EMSGSIZE : MIN(0, sum_of(message->msg_iov, message->msg_iovlen));
}

PUBLIC ssize_t sendmsg(int fd, const struct msghdr *message, int flags) {
  return SENDING(fd, flags, check_message(message) ?: k_send_message(fd, message, flags));
}

PUBLIC ssize_t sendto(int fd, const void *data, size_t size, int flags, const struct sockaddr *to, socklen_t to_size) {
  /* Unlike sendmsg, it takes an address of no size for one that is too short. */
  return SENDING(fd, flags, k_send(fd, ONE_PART(data, size), flags, to, MAX(1, to_size)));
}

PUBLIC ssize_t send(int fd, const void *data, size_t size, int flags) { return sendto(fd, data, size, flags, NULL, 0); }

/* `call` is a receive. */
#define RECEIVING(fd, flags, call) \
  posix(flags &MSG_OOB ? -EINVAL : flags & MSG_ERRQUEUE ? -EAGAIN : CANCELLABLE(unless_timed(fd, SO_RCVTIMEO), call))

PUBLIC ssize_t recvmsg(int fd, struct msghdr *message, int flags) {
  return RECEIVING(fd, flags, check_message(message) ?: k_receive_message(fd, message, flags));
}

PUBLIC ssize_t recvfrom(int fd, void *into, size_t size, int flags, struct sockaddr *from, socklen_t *from_size) {
  /* Linux takes any size, and minds only the bytes that it copies. */
  struct iovec part = {into, MIN(size, (size_t)((char *)sbrk(0) - (char *)into))};
  if (!(flags & MSG_TRUNC)) return RECEIVING(fd, flags, k_receive(fd, &part, 1, flags, from, from_size));
  struct msghdr message = {from, from ? *from_size : 0, &part, 1};
  ssize_t length = RECEIVING(fd, flags, k_receive_message(fd, &message, flags));
  if (from && length >= 0) *from_size = message.msg_namelen;
  return length;
}

PUBLIC ssize_t recv(int fd, void *into, size_t size, int flags) { return recvfrom(fd, into, size, flags, NULL, NULL); }

PUBLIC int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, unsigned flags) {
  unsigned done = 0;
  for (ssize_t sent; done < count && (sent = sendmsg(fd, &messages[done].msg_hdr, flags)) >= 0;)
    messages[done++].msg_len = sent;
  return done > 0 || count == 0 ? (int)done : -1;
}

/* As on Linux, the time is looked at only after each message. */
PUBLIC int recvmmsg(int fd, struct mmsghdr *messages, unsigned count, unsigned flags, struct timespec *span) {
  double deadline = after(span);
  if (isnan(deadline)) return fail(EINVAL);
  unsigned done = 0;
  for (ssize_t length; done < count && (done == 0 || now() < deadline); messages[done++].msg_len = length)
    if ((length =
             recvmsg(fd, &messages[done].msg_hdr, flags | (done > 0 && flags & MSG_WAITFORONE ? MSG_DONTWAIT : 0))) < 0)
      break;
  if (span) *span = timespec_of(deadline - now());
  return done > 0 || count == 0 ? (int)done : -1;
}
