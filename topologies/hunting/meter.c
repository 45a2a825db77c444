/*
 * Reports a reading every ten seconds, and copes with a network, a name server and descriptors that fail.
 * Build it with -DFIXED for the fix.
 */
#include <netdb.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define PERIOD 10000

static uint32_t millis(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static int is_due(uint32_t last) {
#ifdef FIXED
  return millis() - last >= PERIOD;
#else
  /* The bug: once millis() has wrapped, it stays below this for another 49 days. */
  return millis() >= (uint64_t)last + PERIOD;
#endif
}

static void report(int number) {
  struct addrinfo *cloud, hints = {.ai_family = AF_INET, .ai_socktype = SOCK_DGRAM};
  if (getaddrinfo("cloud", "7", &hints, &cloud) != 0) return;
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  if (fd >= 0) {
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 2}, sizeof(struct timeval));
    sendto(fd, &number, sizeof number, 0, cloud->ai_addr, cloud->ai_addrlen);
    if (recv(fd, &number, sizeof number, 0) == sizeof number) printf("reading %d delivered\n", number);
    close(fd);
  }
  freeaddrinfo(cloud);
}

int main(void) {
  uint32_t last = millis();
  for (int number = 1;; sleep(1)) {
    if (!is_due(last)) continue;
    last = millis();
    report(number++);
  }
}
