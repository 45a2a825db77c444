/* termios over the kernel's attributes. The bits that the kernel lacks are kept, so that they read back. */
#include <pty.h>
#include <termios.h>

#include "runtime.h"

static const int BAUDS[] = {0,       50,      75,      110,     134,     150,     200,    300,
                            600,     1200,    1800,    2400,    4800,    9600,    19200,  38400,
                            57600,   115200,  230400,  460800,  500000,  576000,  921600, 1000000,
                            1152000, 1500000, 2000000, 2500000, 3000000, 3500000, 4000000};

static const struct termios FIRST_SETTINGS = {
    .c_cflag = CREAD | CLOCAL | HUPCL,
    .c_lflag = ECHOE | ECHOK | ECHOCTL | ECHOKE | IEXTEN,
    .c_cc = {[VINTR] = 3,
             [VQUIT] = 034,
             [VERASE] = 0177,
             [VKILL] = 025,
             [VEOF] = 4,
             [VSUSP] = 032,
             [VREPRINT] = 022,
             [VDISCARD] = 017,
             [VWERASE] = 027,
             [VLNEXT] = 026},
};

/* What this program last set on each terminal. */
static struct terminal {
  struct terminal *next;
  unsigned identity;
  struct termios settings;
} *terminals;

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

static struct terminal *find_terminal(int fd, unsigned *identity) {
  struct k_status status = {0};
  k_status(fd, NULL, &status);
  *identity = status.identity;
  struct terminal *terminal = terminals;
  while (terminal && terminal->identity != status.identity) terminal = terminal->next;
  return terminal;
}

static void set_bits(tcflag_t *flags, tcflag_t bits, bool on) { *flags = on ? *flags | bits : *flags & ~bits; }

static int on_break_of(tcflag_t input) {
  return input & IGNBRK ? BREAK_IGNORE : input & BRKINT ? BREAK_FLUSH : BREAK_READ;
}

static int marks_of(tcflag_t input) {
  return !(input & PARMRK) ? MARKS_NONE : (input & (INPCK | IGNPAR)) == INPCK ? MARKS_ALL : MARKS_BREAKS;
}

/* Where several sets of bits mean the same, those that were set stay. */
static void show_input(struct termios *settings, const struct k_discipline *actual) {
  tcflag_t *input = &settings->c_iflag;
  settings->c_cc[VMIN] = actual->min_bytes;
  settings->c_cc[VTIME] = actual->read_timeout;
  settings->c_cc[VSTART] = actual->start_char;
  settings->c_cc[VSTOP] = actual->stop_char;
  set_bits(input, IXON, actual->ixon);
  set_bits(input, IXANY, actual->ixany);
  set_bits(input, IXOFF, actual->ixoff);
  set_bits(input, IGNBRK, actual->on_break == BREAK_IGNORE);
  if (actual->on_break != BREAK_IGNORE) set_bits(input, BRKINT, actual->on_break == BREAK_FLUSH);
  set_bits(input, PARMRK, actual->marks != MARKS_NONE);
  if (marks_of(*input) == actual->marks) return;
  set_bits(input, INPCK, true);
  set_bits(input, IGNPAR, actual->marks != MARKS_ALL);
}

static int get_settings(int fd, struct termios *settings) {
  struct k_discipline whole;
  unsigned identity;
  int result = k_discipline_get(fd, &whole);
  if (result < 0) return result;
  struct k_terminal actual = whole.terminal;
  struct terminal *terminal = find_terminal(fd, &identity);
  *settings = terminal ? terminal->settings : FIRST_SETTINGS;
  show_input(settings, &whole);
  set_bits(&settings->c_lflag, ICANON, actual.is_line);
  set_bits(&settings->c_lflag, ECHO, actual.echo);
  set_bits(&settings->c_iflag, ICRNL, actual.cr_to_lf);
  if (actual.lf_to_cr_lf || settings->c_oflag & OPOST) set_bits(&settings->c_oflag, ONLCR, actual.lf_to_cr_lf);
  if (actual.lf_to_cr_lf) settings->c_oflag |= OPOST;
  tcflag_t *control = &settings->c_cflag;
  *control = (*control & ~CSIZE) | (actual.data_bits - 5) * CS6;
  set_bits(control, CSTOPB, actual.stop_bits == 2);
  set_bits(control, CRTSCTS, actual.rtscts);
  set_bits(control, PARENB, actual.parity != PARITY_NONE);
  if (actual.parity != PARITY_NONE) {
    set_bits(control, PARODD, actual.parity == PARITY_ODD || actual.parity == PARITY_MARK);
    set_bits(control, CMSPAR, actual.parity >= PARITY_MARK);
  }
  return cfsetospeed(settings, speed_of(actual.baud));
}

static int parity_of(tcflag_t control) {
  if (!(control & PARENB)) return PARITY_NONE;
  if (control & CMSPAR) return control & PARODD ? PARITY_MARK : PARITY_SPACE;
  return control & PARODD ? PARITY_ODD : PARITY_EVEN;
}

/* A speed of B0 keeps the rate. */
static int set_settings(int fd, int when, const struct termios *settings) {
  if (when != TCSANOW && when != TCSADRAIN && when != TCSAFLUSH) return -EINVAL;
  struct k_terminal basics = {
      .is_line = !!(settings->c_lflag & ICANON),
      .echo = !!(settings->c_lflag & ECHO),
      .cr_to_lf = !!(settings->c_iflag & ICRNL),
      .lf_to_cr_lf = settings->c_oflag & OPOST && settings->c_oflag & ONLCR,
      .baud = baud_of(settings->c_cflag & CBAUD),
      .data_bits = 5 + (settings->c_cflag & CSIZE) / CS6,
      .parity = parity_of(settings->c_cflag),
      .stop_bits = settings->c_cflag & CSTOPB ? 2 : 1,
      .rtscts = !!(settings->c_cflag & CRTSCTS),
  };
  struct k_discipline wanted = {
      .terminal = basics,
      .min_bytes = settings->c_cc[VMIN],
      .read_timeout = settings->c_cc[VTIME],
      .ixon = !!(settings->c_iflag & IXON),
      .ixany = !!(settings->c_iflag & IXANY),
      .ixoff = !!(settings->c_iflag & IXOFF),
      .start_char = settings->c_cc[VSTART],
      .stop_char = settings->c_cc[VSTOP],
      .on_break = on_break_of(settings->c_iflag),
      .marks = marks_of(settings->c_iflag),
  };
  int result = when == TCSANOW ? 0 : REPEATING(MAY_RESTART, k_terminal_drain(fd));
  if (result == 0 && when == TCSAFLUSH) result = k_terminal_flush(fd, TCIFLUSH);
  if (result == 0) result = k_discipline_set(fd, &wanted);
  if (result < 0) return result;
  unsigned identity;
  struct terminal *terminal = find_terminal(fd, &identity);
  if (!terminal) {
    if (!(terminal = malloc(sizeof *terminal))) return -ENOMEM;
    *terminal = (struct terminal){terminals, identity};
    terminals = terminal;
  }
  terminal->settings = *settings;
  return 0;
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
/* For stdio, whose question must leave errno alone. */
PUBLIC int __isatty(int fd) { return k_terminal_get(fd, &(struct k_terminal){0}) == 0; }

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

PUBLIC char *ttyname(int fd) {
  static char name[TTY_NAME_MAX];
  return !isatty(fd) ? NULL : k_full_path(fd, NULL, name, sizeof name) == 0 ? name : fail_null(ENODEV);
}

/* A virtual terminal has no path, so its name is empty. */
PUBLIC int openpty(int *master, int *slave, char *name, const struct termios *settings, const struct winsize *size) {
  int fds[2];
  if (posix(k_openpty(fds)) < 0) return -1;
  *master = fds[0];
  *slave = fds[1];
  if (name) *name = '\0';
  return settings ? tcsetattr(*slave, TCSANOW, settings) : 0;
}
