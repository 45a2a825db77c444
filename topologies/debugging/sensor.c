/* Reports a reading about once a second. The second sensor's grows quickly. */
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "report.h"

static int reading = 1;

static void send_report(int fd, int number, const char *name) {
  struct report report = {number};
  report.length = sprintf(report.text, "%s %d", name, reading);
  send(fd, &report, sizeof report, 0);
}

int main(void) {
  char name[16];
  struct addrinfo *hub;
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  gethostname(name, sizeof name);
  getaddrinfo("hub", "7", NULL, &hub);
  connect(fd, hub->ai_addr, hub->ai_addrlen);
  for (int number = 1;; number++) {
    usleep(name[7] == '1' ? 1000000 : 1100000);
    reading *= name[7] == '1' ? 2 : 100;
    send_report(fd, number, name);
  }
}
