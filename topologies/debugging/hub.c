/* Prints the reports that it gets. The bug: it never checks their length. */
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#include "report.h"

static struct report report;
static int received;

static void show(const struct report *report) {
  char line[16];
  memcpy(line, report->text, report->length);
  printf("%d: %.*s\n", report->number, report->length, line);
}

int main(void) {
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  bind(fd, (struct sockaddr *)&(struct sockaddr_in){AF_INET, htons(7)}, sizeof(struct sockaddr_in));
  while (recv(fd, &report, sizeof report, 0) > 0) {
    received++;
    show(&report);
  }
}
