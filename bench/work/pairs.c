/* The work of pairs.js in C. A board whose name begins with "server" echoes; a client does as many rounds as it is told. */
#include <assert.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <unistd.h>

static void await(int fd) {
  fd_set reading;
  FD_ZERO(&reading);
  FD_SET(fd, &reading);
  select(fd + 1, &reading, NULL, NULL, NULL);
}

int main(int argc, char **argv) {
  char board[64], data[65] = {0};
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  struct sockaddr_in address = {AF_INET, htons(7)};
  gethostname(board, sizeof board);
  if (strncmp(board, "server", 6) == 0) {
    bind(fd, (struct sockaddr *)&address, sizeof address);
    for (socklen_t size = sizeof address;;) {
      await(fd);
      ssize_t length = recvfrom(fd, data, 64, 0, (struct sockaddr *)&address, &size);
      sendto(fd, data, length, 0, (struct sockaddr *)&address, size);
    }
  }
  memcpy(&address.sin_addr, gethostbyname(memcpy(board, "server", 6))->h_addr, sizeof address.sin_addr);
  connect(fd, (struct sockaddr *)&address, sizeof address);
  for (int round = atoi(argv[1]); round > 0; round--) {
    send(fd, data, 64, 0);
    await(fd);
    ssize_t length = recv(fd, data, sizeof data, 0);
    assert(length == 64);
  }
}
