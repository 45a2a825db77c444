/*
 * What a sanitizer knows of memory is its shadow. That is kept for each page that needs one, so a program takes little
 * more of the host than it uses, and a shadow never moves.
 */
#include "../firmware.h"

#define PAGE 65536
/* So that any pointer has a place in a table of pages. */
#define PAGES 65536

#define IS_ON(sanitizer) (enabled & SANITIZE_##sanitizer)
static int enabled;

/* Runs over a range in parts that each lie within one page. */
#define EACH_PART(at, count, start, size) \
  for (uintptr_t at = (start), left_ = (size), count; (count = MIN(left_, PAGE - at % PAGE)); \
       at += count, left_ -= count)

/* Zeros, which take none of the board's RAM. */
static void *reserve(size_t size, size_t alignment) { return (void *)k_reserve(size, alignment); }

/* The engine's own instruction is slow to start. */
static void fill(void *to, int value, size_t size) {
  if (size > 32) __builtin_memset(to, value, size);
  else
    while (size > 0) ((volatile char *)to)[--size] = value;
}

/* A size may be a negative number that has wrapped round. */
static size_t within_memory(uintptr_t start, size_t size) {
  uintptr_t end = __builtin_wasm_memory_size(0) * PAGE;
  return start < end ? MIN(size, end - start) : 0;
}

/* The program's latest calls: see TRAIL in src/c/abi.ts. */
static uint64_t trail(void) { return *(volatile uint64_t *)8; }
