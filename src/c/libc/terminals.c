/* termios. The runtime turns its flags into the kernel's attributes. */
#include <pty.h>

#include "runtime.h"

static const int BAUDS[] = {0,       50,      75,      110,     134,     150,     200,    300,
                            600,     1200,    1800,    2400,    4800,    9600,    19200,  38400,
                            57600,   115200,  230400,  460800,  500000,  576000,  921600, 1000000,
                            1152000, 1500000, 2000000, 2500000, 3000000, 3500000, 4000000};

static speed_t speed_at(size_t index) { return index <= B38400 ? index : CBAUDEX + index - B38400; }

static int baud_of(speed_t speed) {
  for (size_t index = 0; index < COUNT(BAUDS); index++)
    if (speed_at(index) == speed) return BAUDS[index];
  return -1;
}

/* The nearest at or above. */
static speed_t speed_of(int baud) {
  size_t index = 0;
  while (index < COUNT(BAUDS) - 1 && BAUDS[index] < baud) index++;
  return speed_at(index);
}

static int get_settings(int fd, struct termios *settings) {
  int baud = k_termios_get(fd, settings);
  return baud < 0 ? baud : cfsetospeed(settings, speed_of(baud));
}

static int set_settings(int fd, int when, const struct termios *settings) {
  if (when != TCSANOW && when != TCSADRAIN && when != TCSAFLUSH) return -EINVAL;
  int result = when == TCSANOW ? 0 : REPEATING(MAY_RESTART, k_terminal_drain(fd));
  if (result == 0 && when == TCSAFLUSH) result = k_terminal_flush(fd, TCIFLUSH);
  return result < 0 ? result : k_termios_set(fd, settings, baud_of(settings->c_cflag & CBAUD));
}

/* Gives -ENOSYS for a request that is the driver's. */
static int terminal_ioctl(int fd, int request, void *argument) {
  struct k_terminal actual;
  if (request == TCGETS) return get_settings(fd, argument);
  if (request >= TCSETS && request <= TCSETSF) return set_settings(fd, request - TCSETS, argument);
  if (request == TCFLSH) return k_terminal_flush(fd, (int)argument);
  if (request == TCSBRK || request == TCSBRKP || request == TCXONC)
    return REPEATING(NEVER_RESTARTS, k_ioctl(fd, request, argument));
  if (request != TIOCEXCL && request != TIOCNXCL && request != TIOCGWINSZ) return -ENOSYS;
  int result = k_terminal_get(fd, &actual);
  if (result == 0 && request == TIOCGWINSZ) *(struct winsize *)argument = (struct winsize){0};
  return result;
}

PUBLIC int tcgetattr(int fd, struct termios *settings) { return posix(get_settings(fd, settings)); }
PUBLIC int tcsetattr(int fd, int when, const struct termios *settings) {
  return posix(set_settings(fd, when, settings));
}
PUBLIC int tcdrain(int fd) { return posix(CANCELLABLE(NEVER_RESTARTS, k_terminal_drain(fd))); }
PUBLIC int tcflush(int fd, int queue) { return posix(k_terminal_flush(fd, queue)); }
PUBLIC int tcflow(int fd, int action) { return posix(terminal_ioctl(fd, TCXONC, (void *)action)); }
/* As glibc's does, it takes milliseconds and rounds them up to tenths of a second. */
PUBLIC int tcsendbreak(int fd, int duration) {
  return posix(terminal_ioctl(fd, TCSBRKP, (void *)(duration > 0 ? (duration - 1) / 100 + 1 : 0)));
}
PUBLIC int isatty(int fd) { return posix(k_terminal_get(fd, &(struct k_terminal){0})) == 0; }

/* For stdio, whose question must leave errno alone. The host's standard output is a device too, and gets whole lines.
 */
PUBLIC int __isatty(int fd) {
  struct k_status status;
  if (k_terminal_get(fd, &(struct k_terminal){0}) == 0) return true;
  return fd == STDOUT_FILENO && k_status(fd, NULL, &status) == 0 && S_ISCHR(status.mode);
}

PUBLIC speed_t cfgetospeed(const struct termios *settings) { return settings->c_cflag & CBAUD; }
ALIAS(cfgetispeed, cfgetospeed);

PUBLIC int cfsetospeed(struct termios *settings, speed_t speed) {
  if (baud_of(speed) < 0) return fail(EINVAL);
  settings->c_cflag = (settings->c_cflag & ~CBAUD) | speed;
  settings->c_ispeed = settings->c_ospeed = speed;
  return 0;
}

PUBLIC int cfsetispeed(struct termios *settings, speed_t speed) {
  return speed == B0 ? 0 : cfsetospeed(settings, speed);
}

/* As glibc's does, it also takes the rate itself. */
PUBLIC int cfsetspeed(struct termios *settings, speed_t speed) {
  return cfsetospeed(settings, baud_of(speed) < 0 && baud_of(speed_of(speed)) == (int)speed ? speed_of(speed) : speed);
}

PUBLIC void cfmakeraw(struct termios *settings) {
  settings->c_iflag &= ~(IGNBRK | BRKINT | PARMRK | ISTRIP | INLCR | IGNCR | ICRNL | IXON);
  settings->c_oflag &= ~OPOST;
  settings->c_lflag &= ~(ECHO | ECHONL | ICANON | ISIG | IEXTEN);
  settings->c_cflag = (settings->c_cflag & ~(CSIZE | PARENB)) | CS8;
  settings->c_cc[VMIN] = 1;
  settings->c_cc[VTIME] = 0;
}

PUBLIC int ttyname_r(int fd, char *name, size_t size) {
  int result = k_terminal_get(fd, &(struct k_terminal){0}) ?: k_full_path(fd, NULL, name, size);
  return result == -ENOTDIR ? ENODEV : -result;
}

PUBLIC char *ttyname(int fd) {
  static char name[TTY_NAME_MAX];
  int error = ttyname_r(fd, name, sizeof name);
  return error ? fail_null(error) : name;
}

static int ask_master(int master, int request) {
  int result = k_ioctl(master, request, &(int){0});
  return result == -ENOTTY ? -EINVAL : result;
}

PUBLIC int posix_openpt(int flags) { return openat(AT_FDCWD, "/dev/ptmx", flags); }
PUBLIC int grantpt(int master) { return posix(ask_master(master, TIOCGPTN)); }
PUBLIC int unlockpt(int master) { return posix(ask_master(master, TIOCSPTLCK)); }

PUBLIC int ptsname_r(int master, char *name, size_t size) {
  int number, result = k_ioctl(master, TIOCGPTN, &number);
  if (result == 0 && (size_t)snprintf(name, size, "/dev/pts/%d", number) >= size) result = -ERANGE;
  return result < 0 ? (errno = -result) : 0;
}

PUBLIC char *ptsname(int master) {
  static char name[TTY_NAME_MAX];
  return ptsname_r(master, name, sizeof name) == 0 ? name : NULL;
}

PUBLIC int openpty(int *master, int *slave, char *name, const struct termios *settings, const struct winsize *size) {
  char path[TTY_NAME_MAX];
  if ((*master = posix_openpt(O_RDWR)) < 0) return -1;
  if (unlockpt(*master) < 0 || ptsname_r(*master, path, sizeof path) != 0 ||
      (*slave = openat(AT_FDCWD, path, O_RDWR)) < 0)
    return k_close(*master), -1;
  if (name) strcpy(name, path);
  return settings ? tcsetattr(*slave, TCSANOW, settings) : 0;
}
