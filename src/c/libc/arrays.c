/* Copying, filling and sorting. */
#include "runtime.h"

typedef uint64_t __attribute__((aligned(1), may_alias)) eight_bytes;
typedef uint32_t __attribute__((aligned(1), may_alias)) four_bytes;

/* Reads both ends before it writes either, so the two ranges may overlap. */
#define COPY_ENDS(type) \
  ({ \
    type first = *(type *)from, last = *(type *)(from + size - sizeof(type)); \
    *(type *)to = first; \
    *(type *)(to + size - sizeof(type)) = last; \
  })

/* The linker puts calls of these two in place of the engine's instructions, which neither check for null nor are quick
 * to start. */
EXPORT("copy") void __qplus_copy(char *to, const char *from, size_t size) {
  SANITIZERS(copying(to, from, size));
  if (size > 16) {
    *(volatile char *)to = *(volatile char *)to;
    (void)*(volatile const char *)from;
    __builtin_memmove(to, from, size);
  } else if (size >= 8) {
    COPY_ENDS(eight_bytes);
  } else if (size >= 4) {
    COPY_ENDS(four_bytes);
  } else if (size > 0) {
    char first = from[0], middle = from[size / 2], last = from[size - 1];
    to[0] = first, to[size / 2] = middle, to[size - 1] = last;
  }
}

EXPORT("fill") void __qplus_fill(volatile char *to, int value, size_t size) {
  SANITIZERS(filling((char *)to, size));
  if (size > 16) *to = value, __builtin_memset((char *)to, value, size);
  while (size > 0 && size <= 16) to[--size] = value;
}

#ifdef SANITIZED
/* It is how printf reads the string for a %s. */
size_t __real_strnlen(const char *, size_t);
size_t __wrap_strnlen(const char *text, size_t most) {
  size_t length = __real_strnlen(text, most);
  __qplus_hands_over(text, MIN(length + 1, most));
  return length;
}
#endif

typedef int comparison(const void *, const void *);

static void merge_sort(char *items, size_t count, size_t size, comparison *compare, char *spare) {
  if (count < 2) return;
  char *left = items, *middle = items + count / 2 * size, *right = middle, *end = items + count * size, *out = spare;
  merge_sort(left, count / 2, size, compare, spare);
  merge_sort(right, count - count / 2, size, compare, spare);
  for (; left < middle && right < end; out += size) {
    size_t takes_right = compare(left, right) > 0;
    const char *taken = takes_right ? right : left;
    if (size == 4) *(four_bytes *)out = *(four_bytes *)taken;
    else __builtin_memcpy(out, taken, size);
    right += size & -takes_right;
    left += size & (takes_right - 1);
  }
  __builtin_memmove(items + (out - spare), left, middle - left);
  __builtin_memcpy(items, spare, out - spare);
}

/* A merge sort, as glibc's is, so that equal items come out in the same order. wasi-libc's needs no memory. */
void __real_qsort(void *, size_t, size_t, comparison *);
void __wrap_qsort(void *items, size_t count, size_t size, comparison *compare) {
  int error = errno;
  char *spare = malloc(count * size);
  errno = error;
  if (spare) merge_sort(items, count, size, compare, spare);
  else __real_qsort(items, count, size, compare);
  free(spare);
}
