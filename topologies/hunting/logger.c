/*
 * Logs readings to flash, carries on after a power cut, and checks the whole log at the end.
 * Build it with -DFIXED for the fix.
 */
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define READINGS 20

/* A record is this, and then its text. */
struct header {
  uint8_t length, sum;
};

static uint8_t sum_of(const char *text, size_t length) {
  uint8_t sum = 0;
  while (length--) sum = sum * 31 + *text++;
  return sum;
}

/* Counts the whole records at the start of the log, and gives where they end. */
static int scan(int fd, off_t *end) {
  struct header header;
  char text[256];
  int count = 0;
  *end = lseek(fd, 0, SEEK_SET);
  while (read(fd, &header, sizeof header) == sizeof header && read(fd, text, header.length) == header.length &&
         sum_of(text, header.length) == header.sum) {
    *end += sizeof header + header.length;
    count++;
  }
  return count;
}

static void append(int fd, int number) {
  char text[64];
  int length = snprintf(text, sizeof text, "reading %d: %d mV", number, 3000 + rand() % 300);
  struct header header = {length, sum_of(text, length)};
  if (write(fd, &header, sizeof header) < 0 || write(fd, text, length) < 0 || fsync(fd) < 0) abort();
}

int main(void) {
  int fd = open("/flash/log", O_RDWR | O_CREAT | O_APPEND, 0644);
  off_t end;
  int count = scan(fd, &end);
#ifdef FIXED
  /* The bug, without this: new records go behind the half of one that a power cut has left. */
  if (ftruncate(fd, end) < 0) abort();
#endif
  while (count < READINGS) {
    usleep(100 * 1000);
    append(fd, ++count);
  }
  if (scan(fd, &end) == READINGS) puts("the log is whole");
  else printf("the log is corrupt from byte %ld\n", (long)end);
}
