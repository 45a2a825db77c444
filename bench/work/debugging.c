/*
 * For the debugger's benchmark: a client sends a checksummed frame every millisecond, and a server checks and returns it.
 * With two arguments, it does nothing but work out checksums.
 */
#include <netdb.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct frame {
  uint32_t number, sum;
  uint8_t data[56];
};

static uint32_t frames;

static uint32_t sum_of(const struct frame *frame) {
  uint32_t sum = frame->number;
  for (size_t i = 0; i < sizeof frame->data; i++) sum = sum * 31 + frame->data[i];
  return sum;
}

int main(int argc, char **argv) {
  struct frame frame = {0};
  struct addrinfo *server;
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  while (argc > 2)
    frame.number = sum_of(&frame);
  getaddrinfo("server", "7", NULL, &server);
  if (argc == 1) bind(fd, server->ai_addr, server->ai_addrlen);
  for (;; frames++) {
    if (argc > 1) {
      usleep(1000);
      memset(frame.data, ++frame.number, sizeof frame.data);
      frame.sum = sum_of(&frame);
      sendto(fd, &frame, sizeof frame, 0, server->ai_addr, server->ai_addrlen);
    }
    recvfrom(fd, &frame, sizeof frame, 0, server->ai_addr, &server->ai_addrlen);
    if (frame.sum != sum_of(&frame)) abort();
    if (argc == 1) sendto(fd, &frame, sizeof frame, 0, server->ai_addr, server->ai_addrlen);
  }
}
