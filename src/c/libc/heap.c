/* The heap, and mappings, which are blocks of it. */
#include <malloc.h>
#include <sys/mman.h>

#include "runtime.h"

#define WASM_PAGE 65536
/* In the word before each of malloc's blocks. */
#define IN_USE 2

extern char __heap_base[];

int __qplus_ram_is_short;

/* False, with errno set, if a fault has exhausted the board's RAM. */
static bool may_allocate(void) {
  return !__qplus_ram_is_short || is_spared || k_may_allocate() || (fail(ENOMEM), false);
}

/* For a call that allocates nothing on Linux, and so must not fail for a fault. */
static void *spared_malloc(size_t size) {
  is_spared++;
  void *block = malloc(size);
  is_spared--;
  return block;
}

ALIAS(__qplus_spared_malloc, spared_malloc);

PUBLIC void *sbrk(intptr_t growth) {
  char *end = (char *)k_heap_end();
  if (growth == 0 || (growth > 0 && k_grow(howmany((size_t)growth, WASM_PAGE)) == 0)) return end;
  fail(ENOMEM);
  return (void *)-1;
}

#ifdef SANITIZED
/* The runtime keeps the heap, with red zones round its blocks. */
static void *allocate(size_t size, size_t alignment, void *replaced) {
  bool shrinks = replaced && __qplus_ram_is_short && size <= (size_t)k_block_size(replaced);
  int block = shrinks || may_allocate() ? k_allocate(size, alignment, replaced) : -ENOMEM;
  return block < 0 ? fail_null(-block) : (void *)block;
}

PUBLIC void *malloc(size_t size) { return allocate(size, 0, NULL); }
PUBLIC void *aligned_alloc(size_t alignment, size_t size) { return allocate(size, alignment, NULL); }
PUBLIC size_t malloc_usable_size(void *block) { return block ? k_block_size(block) : 0; }

PUBLIC void free(void *block) {
  if (block) k_free(block);
}

PUBLIC void *calloc(size_t count, size_t size) {
  void *block = __builtin_mul_overflow(count, size, &size) ? fail_null(ENOMEM) : allocate(size, 0, NULL);
  return block ? __builtin_memset(block, 0, size) : NULL;
}

PUBLIC void *realloc(void *block, size_t size) {
  if (block && size == 0) return k_free(block), NULL;
  void *moved = allocate(size, 0, block);
  if (moved && block) __qplus_move(moved, block, MIN(size, (size_t)k_block_size(block))), k_free(block);
  return moved;
}

PUBLIC int posix_memalign(void **into, size_t alignment, size_t size) {
  if (alignment < sizeof *into || alignment & (alignment - 1)) return EINVAL;
  int block = may_allocate() ? k_allocate(size, alignment, NULL) : -ENOMEM;
  return block < 0 ? -block : (*into = (void *)block, 0);
}

/* wasi-libc's names for its own use, which would bring in its allocator. */
ALIAS(__libc_malloc, malloc);
ALIAS(__libc_calloc, calloc);
ALIAS(__libc_free, free);
#else
/* wasi-libc's malloc checks nothing, so these catch what glibc's would. */
static size_t *header_of(void *block, const char *otherwise) {
  size_t *header = (size_t *)block - 1;
  if ((char *)block < __heap_base || !__builtin_is_aligned(block, 16) || !(*header & IN_USE)) k_crash(otherwise);
  return header;
}

void __real_free(void *), *__real_malloc(size_t), *__real_calloc(size_t, size_t), *__real_realloc(void *, size_t);
void *__real_aligned_alloc(size_t, size_t);
int __real_posix_memalign(void **, size_t, size_t);

void *__wrap_malloc(size_t size) { return may_allocate() ? __real_malloc(size) : NULL; }
void *__wrap_calloc(size_t count, size_t size) { return may_allocate() ? __real_calloc(count, size) : NULL; }

void *__wrap_aligned_alloc(size_t alignment, size_t size) {
  return may_allocate() ? __real_aligned_alloc(alignment, size) : NULL;
}

void __wrap_free(void *block) {
  if (!block) return;
  size_t *header = header_of(block, "free() of a block that is free already, or not from malloc()");
  size_t before = *header;
  __real_free(block);
  /* A block that joined the free one before it keeps its old header. */
  if (*header == before) *header = 0;
}

void *__wrap_realloc(void *block, size_t size) {
  if (block) header_of(block, "realloc() of a block that is free already, or not from malloc()");
  bool shrinks = block && __qplus_ram_is_short && size <= malloc_usable_size(block);
  if (!block || size > 0) return shrinks || may_allocate() ? __real_realloc(block, size) : NULL;
  __wrap_free(block);
  return NULL;
}

int __wrap_posix_memalign(void **block, size_t alignment, size_t size) {
  return may_allocate() ? from_wasi(__real_posix_memalign(block, alignment, size)) : ENOMEM;
}
#endif

PUBLIC void *memalign(size_t alignment, size_t size) { return aligned_alloc(alignment, size); }
PUBLIC void *valloc(size_t size) { return aligned_alloc(PAGESIZE, size); }

static struct mapping {
  struct mapping *next;
  char *start;
  size_t size;
} *mappings;

/* A file is mapped as a copy. As on Linux, JFFS2 has no mapping through which it can be written. */
PUBLIC void *mmap(void *hint, size_t size, int protection, int flags, int fd, off_t offset) {
  bool is_file = !(flags & MAP_ANONYMOUS);
  if (flags & MAP_FIXED) return UNSUPPORTED("mmap() with MAP_FIXED"), MAP_FAILED;
  if (is_file && flags & MAP_SHARED && protection & PROT_WRITE)
    return UNSUPPORTED("mmap() for writing to a file"), MAP_FAILED;
  if (size == 0 || offset % PAGESIZE != 0) return fail(EINVAL), MAP_FAILED;
  size_t whole = roundup(size, PAGESIZE);
  struct mapping *mapping = whole < size ? NULL : malloc(sizeof *mapping);
  char *start = mapping ? aligned_alloc(PAGESIZE, whole) : NULL;
  int result = !start ? -ENOMEM : is_file ? REPEATING(ALWAYS_RESTARTS, k_read(fd, start, whole, offset)) : 0;
  if (result < 0) {
    free(start);
    free(mapping);
    return fail(result == -ESPIPE ? ENODEV : -result), MAP_FAILED;
  }
  memset(start + result, 0, whole - result);
  *mapping = (struct mapping){mappings, start, size};
  mappings = mapping;
  return start;
}

/* Only a mapping that lies wholly in the range goes. */
PUBLIC int munmap(void *start, size_t size) {
  if (size == 0 || !__builtin_is_aligned(start, PAGESIZE)) return fail(EINVAL);
  for (struct mapping **link = &mappings, *mapping; (mapping = *link);) {
    if (mapping->start < (char *)start || mapping->start + mapping->size > (char *)start + roundup(size, PAGESIZE)) {
      link = &mapping->next;
      continue;
    }
    *link = mapping->next;
    free(mapping->start);
    free(mapping);
  }
  return 0;
}

/* A board does not page, so these hold already. */
PUBLIC int msync(void *start, size_t size, int flags) { return 0; }
PUBLIC int madvise(void *start, size_t size, int advice) { return 0; }
PUBLIC int mlock(const void *start, size_t size) { return 0; }
PUBLIC int munlock(const void *start, size_t size) { return 0; }
PUBLIC int mlockall(int flags) { return 0; }
PUBLIC int munlockall(void) { return 0; }
