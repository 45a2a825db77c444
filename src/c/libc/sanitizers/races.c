/*
 * Data races: two threads' accesses to the same byte, at least one a write, of which neither happens before the other.
 * The latest few accesses to each granule are kept here. The runtime has the threads' vector clocks.
 */

struct access {
  uint64_t trail;
  uint32_t time;
  uint16_t thread;
  /* A bit for each byte of the granule. None in a free place. */
  uint8_t bytes;
  uint8_t kind;
};

#define KEPT 4
static struct access (**access_pages)[KEPT];
#define IGNORED ((void *)1)

/* Until a program has a second thread, all that it does happens before what any other will. */
static bool has_threads;
static _Thread_local uint16_t own_thread;
static _Thread_local uint32_t own_time;

static void ignore_races(void *start, size_t size) {
  if (IS_ON(THREAD))
    EACH_PART (at, count, (uintptr_t)start, size) access_pages[at / PAGE] = IGNORED;
}

/* The memory is put to a new use. It is whole granules. */
static void forget_accesses(uintptr_t start, size_t size) {
  if (!has_threads) return;
  EACH_PART (at, count, start, size) {
    struct access(*page)[KEPT] = access_pages[at / PAGE];
    if (page) fill(page[at % PAGE / GRANULE], 0, count / GRANULE * sizeof *page);
  }
}

/* An update of a volatile variable meets only its like. */
static bool conflict(int a, int b) {
  return a == ACCESS_UPDATE || b == ACCESS_UPDATE ? a == b : a == ACCESS_WRITE || b == ACCESS_WRITE;
}

static void note_in_granule(struct access *kept, uintptr_t address, uint8_t bytes, int kind) {
  struct access *place = NULL;
  for (struct access *other = kept; other < kept + KEPT; other++) {
    bool is_own = other->thread == own_thread, must_be_ordered = other->bytes & bytes && conflict(other->kind, kind);
    bool is_now = is_own && other->time == own_time;
    if (is_now && !(bytes & ~other->bytes) &&
        (other->kind == kind || (other->kind == ACCESS_WRITE && kind == ACCESS_READ)))
      return;
    if (must_be_ordered && !is_own && !k_is_ordered(other->thread, other->time))
      k_race((address & -GRANULE) + __builtin_ctz(other->bytes & bytes), kind, other->kind, other->thread, other->time,
             &other->trail);
    /* Whatever would race with the older access races with this one. */
    bool is_covered = kind == ACCESS_WRITE ? must_be_ordered : other->kind == kind && (is_own || must_be_ordered);
    if (is_covered) other->bytes &= ~bytes;
    if (is_now && other->kind == kind && other->trail == trail()) bytes |= other->bytes, other->bytes = 0;
    if (!other->bytes) place = other;
  }
  static unsigned turn;
  *(place ? place : &kept[turn++ % KEPT]) = (struct access){trail(), own_time, own_thread, bytes, kind};
}

static void note_access(uintptr_t start, size_t size, int kind) {
  if (!has_threads) return;
  for (uintptr_t at = start, end = start + within_memory(start, size), count; at < end; at += count) {
    struct access(**page)[KEPT] = &access_pages[at / PAGE];
    if (*page == IGNORED) return;
    if (!*page) *page = reserve(PAGE / GRANULE * sizeof **page, sizeof **page);
    count = MIN(end - at, GRANULE - at % GRANULE);
    note_in_granule((*page)[at % PAGE / GRANULE], at, ((1 << count) - 1) << at % GRANULE, kind);
  }
}

void __qplus_spawning(void) { has_threads = IS_ON(THREAD); }

EXPORT("acquire") void __qplus_acquire(const void *object) {
  if (has_threads) k_acquire(object);
}

EXPORT("release") void __qplus_release(const void *object) {
  if (has_threads) own_time = k_release(object);
}

/* In place of the read in `count++` or `flags |= bit` of a volatile variable, which no flag's protocol needs. */
EXPORT("update") void __qplus_update(uintptr_t address) {
  note_access(address, 1, ACCESS_UPDATE);
  __qplus_acquire((void *)address);
}

/* On one CPU a volatile flag does hand data over, and firmware uses it so. */
#define SIZED(alignment, size) \
  void __tsan_##alignment##read##size(uintptr_t address) { note_access(address, size, ACCESS_READ); } \
  void __tsan_##alignment##write##size(uintptr_t address) { note_access(address, size, ACCESS_WRITE); } \
  void __tsan_##alignment##volatile_read##size(void *address) { __qplus_acquire(address); } \
  void __tsan_##alignment##volatile_write##size(void *address) { __qplus_release(address); }
#define EITHER(size) SIZED(, size) SIZED(unaligned_, size)
EITHER(1)
EITHER(2)
EITHER(4)
EITHER(8)
EITHER(16)

void __tsan_vptr_read(uintptr_t address) { note_access(address, sizeof address, ACCESS_READ); }

void __tsan_vptr_update(void **address, void *table) {
  if (*address != table) note_access((uintptr_t)address, sizeof table, ACCESS_WRITE);
}

void __tsan_init(void) {}

/* Of <sanitizer/tsan_interface.h>, for a program's own ways to synchronise. */
PUBLIC void __tsan_acquire(void *object) { __qplus_acquire(object); }
PUBLIC void __tsan_release(void *object) { __qplus_release(object); }
