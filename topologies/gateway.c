/*
 * A gateway in plain POSIX C. One select loop takes readings from a serial port, UDP and TCP, and appends them to a log in
 * flash whenever the chip is ready. It builds with gcc as it is.
 *
 * Usage: gateway SERIAL-PORT NETWORK-PORT LOG
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <termios.h>
#include <unistd.h>

#define MAX_SOURCES 16

/* A descriptor that brings lines, and the start of a line whose end has yet to come. */
static struct source {
  int fd;
  const char *kind;
  char line[128];
  size_t length;
} sources[MAX_SOURCES];
static int source_count;

/* Readings that are not in flash yet. */
static char backlog[4096];
static size_t backlog_length;

static int checked(int result, const char *what) {
  if (result >= 0) return result;
  perror(what);
  exit(1);
}

static void add_source(int fd, const char *kind) {
  if (source_count == MAX_SOURCES) close(fd);
  else sources[source_count++] = (struct source){.fd = fd, .kind = kind};
}

static int open_serial(const char *path) {
  int fd = checked(open(path, O_RDWR | O_NOCTTY), path);
  struct termios settings;
  checked(tcgetattr(fd, &settings), "tcgetattr");
  cfmakeraw(&settings);
  cfsetspeed(&settings, B9600);
  checked(tcsetattr(fd, TCSANOW, &settings), "tcsetattr");
  return fd;
}

static int open_socket(int type, int port) {
  int fd = checked(socket(AF_INET, type, 0), "socket");
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port)};
  checked(bind(fd, (struct sockaddr *)&address, sizeof address), "bind");
  if (type == SOCK_STREAM) checked(listen(fd, 4), "listen");
  return fd;
}

static void keep(struct source *source) {
  printf("%s: %.*s\n", source->kind, (int)source->length, source->line);
  if (backlog_length + source->length < sizeof backlog) {
    memcpy(backlog + backlog_length, source->line, source->length);
    backlog_length += source->length;
    backlog[backlog_length++] = '\n';
  }
  source->length = 0;
}

/* A datagram is a whole line, with or without its newline. Gives 0 once a connection has ended. */
static int take_from(struct source *source) {
  char data[256];
  int is_datagram = strcmp(source->kind, "udp") == 0;
  ssize_t count = read(source->fd, data, sizeof data);
  for (ssize_t at = 0; at < count; at++) {
    if (data[at] == '\n') keep(source);
    else if (source->length < sizeof source->line) source->line[source->length++] = data[at];
  }
  if (is_datagram && source->length > 0) keep(source);
  return count > 0 || is_datagram;
}

int main(int argc, char **argv) {
  if (argc != 4) return fprintf(stderr, "usage: %s SERIAL-PORT NETWORK-PORT LOG\n", argv[0]), 2;
  int log = checked(open(argv[3], O_WRONLY | O_CREAT | O_APPEND, 0644), argv[3]);
  int listener = open_socket(SOCK_STREAM, atoi(argv[2]));
  add_source(open_serial(argv[1]), "serial");
  add_source(open_socket(SOCK_DGRAM, atoi(argv[2])), "udp");
  printf("the log holds %lld bytes\n", (long long)lseek(log, 0, SEEK_END));

  for (;;) {
    fd_set readable, writable;
    FD_ZERO(&readable);
    FD_ZERO(&writable);
    FD_SET(listener, &readable);
    for (int index = 0; index < source_count; index++) FD_SET(sources[index].fd, &readable);
    if (backlog_length > 0) FD_SET(log, &writable);
    checked(select(FD_SETSIZE, &readable, &writable, NULL, NULL), "select");

    if (FD_ISSET(log, &writable)) {
      size_t written = checked(write(log, backlog, backlog_length), "write");
      memmove(backlog, backlog + written, backlog_length -= written);
    }
    for (int index = source_count - 1; index >= 0; index--) {
      if (!FD_ISSET(sources[index].fd, &readable) || take_from(&sources[index])) continue;
      close(sources[index].fd);
      sources[index] = sources[--source_count];
    }
    if (FD_ISSET(listener, &readable)) add_source(checked(accept(listener, NULL, NULL), "accept"), "tcp");
  }
}
