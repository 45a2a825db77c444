/* Eight kinds of computing, chosen by the argument. Each prints a checksum, which must be the same however it was built. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint32_t state = 1;
static uint32_t next(void) { return state ^= state << 13, state ^= state >> 17, state ^= state << 5; }

static uint32_t crc(void) {
  static uint32_t table[256];
  static uint8_t data[1 << 16];
  for (uint32_t byte = 0; byte < 256; byte++) {
    table[byte] = byte;
    for (int bit = 0; bit < 8; bit++) table[byte] = table[byte] >> 1 ^ (table[byte] & 1 ? 0xedb88320 : 0);
  }
  for (size_t at = 0; at < sizeof data; at++) data[at] = next();
  uint32_t sum = ~0u;
  for (int round = 0; round < 6000; round++)
    for (size_t at = 0; at < sizeof data; at++) sum = table[(sum ^ data[at]) & 0xff] ^ sum >> 8;
  return sum;
}

static uint32_t sieve(void) {
  static char is_composite[200000];
  uint32_t count = 0;
  for (int round = 0; round < 1500; round++) {
    memset(is_composite, 0, sizeof is_composite);
    for (size_t number = 2; number < sizeof is_composite; number++) {
      if (is_composite[number]) continue;
      count++;
      for (size_t multiple = 2 * number; multiple < sizeof is_composite; multiple += number) is_composite[multiple] = 1;
    }
  }
  return count;
}

static uint32_t filter(void) {
  static float samples[4096], taps[63];
  double energy = 0;
  for (int index = 0; index < 4096; index++) samples[index] = next() % 1000 / 1000.f;
  for (int round = 0; round < 5000; round++) {
    taps[round % 63] = (round % 7) / 8.f;
    for (int at = 63; at < 4096; at++) {
      float sum = 0;
      for (int tap = 0; tap < 63; tap++) sum += taps[tap] * samples[at - tap];
      energy += sqrtf(sum);
    }
  }
  return energy / 1000;
}

static int by_value(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

static uint32_t sort(void) {
  static int values[20000];
  uint32_t sum = 0;
  for (int round = 0; round < 300; round++) {
    for (int index = 0; index < 20000; index++) values[index] = next() >> 2;
    qsort(values, 20000, sizeof *values, by_value);
    sum += values[round];
  }
  return sum;
}

struct node {
  struct node *children[2];
  uint32_t key;
};

static struct node *insert(struct node *tree, uint32_t key) {
  if (tree) tree->children[key > tree->key] = insert(tree->children[key > tree->key], key);
  else *(tree = malloc(sizeof *tree)) = (struct node){.key = key};
  return tree;
}

static uint32_t fell(struct node *tree) {
  if (!tree) return 0;
  uint32_t sum = tree->key + 3 * fell(tree->children[0]) + fell(tree->children[1]);
  free(tree);
  return sum;
}

static uint32_t trees(void) {
  uint32_t sum = 0;
  for (int round = 0; round < 600; round++) {
    struct node *tree = NULL;
    for (int count = 0; count < 10000; count++) tree = insert(tree, next());
    sum += fell(tree);
  }
  return sum;
}

static uint32_t interpret(void) {
  uint8_t code[64];
  uint32_t registers[4] = {1, 2, 3, 4};
  for (size_t at = 0; at < sizeof code; at++) code[at] = next();
  for (uint32_t step = 0; step < 400000000; step++) {
    uint8_t op = code[step % sizeof code];
    uint32_t *target = &registers[op >> 6], source = registers[op >> 4 & 3];
    switch (op & 7) {
      case 0: *target += source; break;
      case 1: *target ^= source + step; break;
      case 2: *target = *target << 3 | *target >> 29; break;
      case 3: *target -= source >> 2; break;
      case 4: *target *= source | 1; break;
      case 5: *target = ~*target; break;
      default: *target += op;
    }
  }
  return registers[0] ^ registers[3];
}

static uint32_t text(void) {
  uint32_t sum = 0;
  for (int round = 0; round < 1500000; round++) {
    char line[80];
    uint32_t value = next();
    snprintf(line, sizeof line, "sensor=%s value=%u level=%.2f", "hall", value, value % 10000 / 100.0);
    sum += strlen(line) + strtoul(strstr(line, "value=") + 6, NULL, 10);
  }
  return sum;
}

static uint32_t fibonacci(uint32_t n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }
static uint32_t calls(void) { return fibonacci(41 + state); }

int main(int argc, char **argv) {
  static const struct {
    const char *name;
    uint32_t (*run)(void);
  } KINDS[] = {{"crc", crc},     {"sieve", sieve},         {"filter", filter}, {"sort", sort},
               {"trees", trees}, {"interpret", interpret}, {"text", text},     {"calls", calls}};
  for (size_t index = 0; index < sizeof KINDS / sizeof *KINDS; index++)
    if (strcmp(argv[1], KINDS[index].name) == 0) printf("%u\n", KINDS[index].run());
}
