/* Chance. Entropy comes from the board's seeded stream. */
#include <sys/random.h>

#include "runtime.h"

PUBLIC ssize_t getrandom(void *into, size_t size, unsigned flags) {
  return flags & ~(GRND_NONBLOCK | GRND_RANDOM | GRND_INSECURE) ? fail(EINVAL) : posix(k_random(into, size));
}

PUBLIC int getentropy(void *into, size_t size) { return size > 256 ? fail(EIO) : MIN(0, posix(k_random(into, size))); }
PUBLIC void arc4random_buf(void *into, size_t size) { k_random(into, size); }

PUBLIC uint32_t arc4random(void) {
  uint32_t value;
  k_random(&value, sizeof value);
  return value;
}

PUBLIC uint32_t arc4random_uniform(uint32_t limit) {
  uint64_t value;
  k_random(&value, sizeof value);
  return limit ? value % limit : 0;
}

/* rand() and random() give the numbers that they give on Linux: each is the sum of the 3rd and the 31st before it. */
static uint32_t history[31];
static int oldest = -1;

static uint32_t next_sum(void) {
  uint32_t sum = history[oldest] += history[(oldest + 28) % 31];
  oldest = (oldest + 1) % 31;
  return sum;
}

static void seed_history(unsigned seed) {
  int64_t value = seed ? (int32_t)seed : 1;
  for (int index = 0; index < 31; index++) {
    history[index] = value;
    value = (value * 16807 % INT_MAX + INT_MAX) % INT_MAX;
  }
  oldest = 3;
  for (int discarded = 0; discarded < 310; discarded++) next_sum();
}

static long next_random(void) {
  if (oldest < 0) seed_history(1);
  return next_sum() >> 1;
}

PUBLIC void srand(unsigned seed) { seed_history(seed); }
PUBLIC int rand(void) { return next_random(); }
PUBLIC void srandom(unsigned seed) { seed_history(seed); }
PUBLIC long random(void) { return next_random(); }
