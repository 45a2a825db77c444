/* What concerns every sanitizer at once: the start, the heap's blocks, copies, and what the library and the kernel do.
 */

/* As much of a block is filled where it would hold old data, so that the quarantine does not give a program zeros. */
#define FILLED 4096

void __qplus_copy(void *to, const void *from, size_t size), __qplus_fill(void *to, int value, size_t size);

void __qplus_enable(void) {
  enabled = k_sanitizers();
  if (IS_ON(THREAD)) access_pages = reserve(PAGES * sizeof *access_pages, 4);
  if (!IS_ON(MEMORY)) return;
  unset_pages = reserve(PAGES * sizeof *unset_pages, 4);
  all_set = reserve_shadow(sizeof *all_set);
}

/* A stack or a block is put to a new use. */
EXPORT("renew") void __qplus_renew(uintptr_t start, size_t size) {
  unpoison(start, size);
  forget_accesses(start, roundup(size, GRANULE));
}

EXPORT("open_block") void __qplus_open_block(uintptr_t start, size_t size, int32_t origin, bool is_dirty) {
  __qplus_renew(start, size);
  if (is_dirty) fill((void *)start, 0xbe, MIN(size, FILLED));
  mark_unset(start, size, origin);
}

/* Freeing writes to the whole block, where any thread has been. */
EXPORT("close_block") void __qplus_close_block(uintptr_t start, size_t size) {
  EACH_PART (at, count, start, size)
    if (has_threads && access_pages[at / PAGE]) note_access(at, count, ACCESS_WRITE);
  __qplus_poison(start, roundup(size, GRANULE), POISON_FREED);
}

EXPORT("library_store") void __qplus_library_store(uintptr_t start, size_t size) {
  check_access(start, size, true);
  __qplus_mark_set(start, size);
}

void __qplus_copying(void *to, const void *from, size_t size) {
  check_range((uintptr_t)from, size, false);
  check_range((uintptr_t)to, size, true);
  copy_unset((uintptr_t)to, (uintptr_t)from, within_memory((uintptr_t)to, size));
}

void __qplus_filling(void *to, size_t size) {
  check_range((uintptr_t)to, size, true);
  __qplus_mark_set((uintptr_t)to, within_memory((uintptr_t)to, size));
}

void __qplus_move(void *to, const void *from, size_t size) {
  copy_unset((uintptr_t)to, (uintptr_t)from, size);
  __builtin_memcpy(to, from, size);
}

/* The program's own copies. Each sanitizer has a name for them. */
void *__asan_memmove(void *to, const void *from, size_t size) {
  __qplus_copy(to, from, size);
  note_access((uintptr_t)from, size, ACCESS_READ);
  note_access((uintptr_t)to, size, ACCESS_WRITE);
  return to;
}

/* An assignment may copy a struct onto itself. An overrun is the likelier cause of an overlap, and is told first. */
void *__asan_memcpy(void *to, const void *from, size_t size) {
  size_t distance = to < from ? (char *)from - (char *)to : (char *)to - (char *)from;
  if (distance == 0 || distance >= size || !IS_ON(ADDRESS)) return __asan_memmove(to, from, size);
  __qplus_copying(to, from, size);
  k_overlap(to, from, size);
}

void *__asan_memset(void *to, int value, size_t size) {
  __qplus_fill(to, value, size);
  note_access((uintptr_t)to, size, ACCESS_WRITE);
  return to;
}

#define COPIES(sanitizer) \
  ALIAS(__##sanitizer##_memmove, __asan_memmove); \
  ALIAS(__##sanitizer##_memcpy, __asan_memcpy); \
  ALIAS(__##sanitizer##_memset, __asan_memset);
COPIES(asan_aligned)
COPIES(tsan)
COPIES(msan)

/*
 * For the library's functions in linker/passes/buffers.ts: the program hands one a buffer to use, or one has been
 * filled. A buffer that is overrun is left for the function itself to meet.
 */
EXPORT("hands_over") void __qplus_hands_over(const char *start, int size) {
  if (size < 0 || __qplus_first_poisoned((uintptr_t)start, size)) return;
  check_set((uintptr_t)start, within_memory((uintptr_t)start, size));
  note_access((uintptr_t)start, size, ACCESS_READ);
}

EXPORT("was_filled") void __qplus_was_filled(const char *start, int size) {
  if (start && size > 0) note_access((uintptr_t)start, size, ACCESS_WRITE);
}

/* With its NUL. It ends early at a byte that has never been set. */
EXPORT("string_size") size_t __qplus_string_size(uintptr_t start) {
  size_t length = 0, most = start ? within_memory(start, -1) : 0;
  while (length < most && ((char *)start)[length] && !(IS_ON(MEMORY) && unset_bits_at(start + length))) length++;
  return MIN(length + 1, most);
}

/* Of <sanitizer/lsan_interface.h>. */
PUBLIC void __lsan_ignore_object(const void *block) { k_keep(block); }
