/* Which bytes a program may use. Each eight have a byte of shadow: 0 for all, 1 to 7 for the first few, or a poison. */

#define GRANULE 8

/* The runtime leaves room for it: see POISON_TABLE_SIZE in src/c/abi.ts. As a variable, it would be cleared at each
 * start. */
extern int8_t *poison_pages[PAGES] __asm__("__heap_base");

static inline int8_t poison_at(uintptr_t address) {
  int8_t *page = poison_pages[address / PAGE];
  return page ? page[address % PAGE / GRANULE] : 0;
}

/* Where ESP32 and Cortex-M chips have their registers: as `isRegister` in the linker's passes/guards.ts. */
static bool is_register(uintptr_t address) {
  bool is_in_range = (address >= 0x3ff00000 && address < 0x60100000) || (address >= 0xe0000000 && address < 0xe0100000);
  return is_in_range && !within_memory(address, 1);
}

/* For whole granules. */
EXPORT("poison") void __qplus_poison(uintptr_t start, size_t size, int poison) {
  EACH_PART (at, count, start, size) {
    int8_t **page = &poison_pages[at / PAGE];
    if (!*page && poison) *page = reserve(PAGE / GRANULE, GRANULE);
    if (*page) fill(*page + at % PAGE / GRANULE, poison, count / GRANULE);
  }
}

/* `start` begins a granule. What is left of the last one becomes unusable. */
static void unpoison(uintptr_t start, size_t size) {
  size_t rest = size % GRANULE;
  __qplus_poison(start, size - rest, 0);
  if (rest) __qplus_poison(start + size - rest, GRANULE, rest);
}

/* Or 0, if the whole range is usable. */
EXPORT("first_poisoned") uintptr_t __qplus_first_poisoned(uintptr_t start, size_t size) {
  EACH_PART (from, count, start, within_memory(start, size)) {
    int8_t *page = poison_pages[from / PAGE];
    for (uintptr_t at = from & -GRANULE, end = from + count; page && at < end; at += GRANULE) {
      int8_t *shadow = &page[at % PAGE / GRANULE];
      if (at % 64 == 0 && *(uint64_t *)shadow == 0) at += 64 - GRANULE;
      else if (*shadow && at + MAX(0, *shadow) < end) return MAX(from, at + MAX(0, *shadow));
    }
  }
  return 0;
}

/* A granule that is partly usable leaves the reason to the next. */
EXPORT("reason_at") int __qplus_reason_at(uintptr_t bad) {
  return (uint8_t)poison_at(poison_at(bad) < 0 ? bad : bad + GRANULE);
}

__attribute__((noinline)) static void check_range(uintptr_t start, size_t size, bool writes) {
  uintptr_t bad = IS_ON(ADDRESS) ? __qplus_first_poisoned(start, size) : 0;
  if (bad) k_bad_access(bad, size, writes, __qplus_reason_at(bad));
}

static inline void check_access(uintptr_t address, size_t size, bool writes) {
  int8_t poison = poison_at(address);
  int end = address % GRANULE + size;
  if (end > (poison ? poison : GRANULE)) check_range(address, size, writes);
}

static inline void check_register(uintptr_t address) {
  if (!poison_pages[address / PAGE] && is_register(address)) k_peripheral(address);
}

static inline void check_aligned(uintptr_t address, size_t size, bool writes) {
  if (address % MIN(size, GRANULE)) k_misaligned(address, size, writes);
  check_register(address);
  if (poison_at(address) || size > GRANULE) check_access(address, size, writes);
}

#define ACCESSES(size) \
  void __asan_aligned_load##size(uintptr_t address) { check_aligned(address, size, false); } \
  void __asan_aligned_store##size(uintptr_t address) { check_aligned(address, size, true); } \
  void __asan_load##size(uintptr_t address) { check_register(address), check_access(address, size, false); } \
  void __asan_store##size(uintptr_t address) { check_register(address), check_access(address, size, true); }
ACCESSES(1)
ACCESSES(2)
ACCESSES(4)
ACCESSES(8)
ACCESSES(16)
void __asan_loadN(uintptr_t address, size_t size) { check_range(address, size, false); }
void __asan_storeN(uintptr_t address, size_t size) { check_range(address, size, true); }
ALIAS(__asan_aligned_loadN, __asan_loadN);
ALIAS(__asan_aligned_storeN, __asan_storeN);

/* The library reads strings a word at a time, so only the first byte of its load must be usable. */
EXPORT("library_load") void __qplus_library_load(uintptr_t address) { check_access(address, 1, false); }

/* As clang describes one. */
struct global {
  uintptr_t start, size, padded_size, others[5];
};

void __asan_register_globals(const struct global *globals, size_t count) {
  for (const struct global *global = globals; global < globals + count; global++) {
    size_t whole = global->size & -GRANULE;
    __qplus_poison(global->start + whole, global->padded_size - whole, POISON_GLOBAL);
    unpoison(global->start + whole, global->size - whole);
  }
  k_globals(globals, count);
}

void __asan_init(void) {}
void __asan_handle_no_return(void) {}
void __asan_before_dynamic_init(const char *module) {}
void __asan_after_dynamic_init(void) {}

/* Of <sanitizer/asan_interface.h>, for a program's own allocator. A granule that is shared stays usable. */
PUBLIC void __asan_poison_memory_region(const volatile void *start, size_t size) {
  uintptr_t first = roundup((uintptr_t)start, GRANULE), end = ((uintptr_t)start + size) & -GRANULE;
  if (first < end) __qplus_poison(first, end - first, POISON_BY_PROGRAM);
}

PUBLIC void __asan_unpoison_memory_region(const volatile void *start, size_t size) {
  uintptr_t first = (uintptr_t)start & -GRANULE;
  if (__qplus_first_poisoned((uintptr_t)start, size)) unpoison(first, (uintptr_t)start + size - first);
}

PUBLIC void *__asan_region_is_poisoned(void *start, size_t size) {
  return (void *)__qplus_first_poisoned((uintptr_t)start, size);
}
PUBLIC int __asan_address_is_poisoned(const volatile void *address) {
  return __qplus_first_poisoned((uintptr_t)address, 1) != 0;
}

/* libc++'s headers would poison a container's spare room, of which its compiled part knows nothing. */
PUBLIC void __sanitizer_annotate_contiguous_container(void *a, void *b, void *c, void *d) {}
PUBLIC void __sanitizer_annotate_double_ended_contiguous_container(void *a, void *b, void *c, void *d, void *e,
                                                                   void *f) {}
PUBLIC int __sanitizer_verify_double_ended_contiguous_container(void *a, void *b, void *c, void *d) { return true; }
