/*
 * Which bits have never been set. clang's code carries that through its computing, and asks here for the shadow of each
 * access, as it does in the Linux kernel. An origin is a pointer to a variable's name, or below 0 for a block.
 */

static struct unset_page {
  uint8_t bits[PAGE];
  int32_t origins[PAGE / 4];
} **unset_pages;

struct metadata {
  void *bits;
  int32_t *origin;
};

/* The shadows of a call's arguments and of its result. */
static _Thread_local union context {
  struct {
    char arguments[800];
    int32_t result;
    char others[3204];
    int32_t result_origin;
  };
  char room[4096];
  union context *next;
} *context;
static union context *spare_contexts;

/* For an access that has no shadow in one piece: a load finds all bits set, and a store's shadow is lost. */
static struct unset_page *all_set, *discarded;
static size_t discarded_size;

static void ignore_races(void *start, size_t size);

/* clang's own accesses to a shadow are instrumented for races too. */
static void *reserve_shadow(size_t size) {
  void *shadow = reserve(roundup(size, PAGE), PAGE);
  ignore_races(shadow, roundup(size, PAGE));
  return shadow;
}

static struct unset_page *unset_page_for(uintptr_t address) {
  struct unset_page **page = &unset_pages[address / PAGE];
  return *page ? *page : (*page = reserve_shadow(sizeof **page));
}

EXPORT("mark_set") void __qplus_mark_set(uintptr_t start, size_t size) {
  if (!IS_ON(MEMORY)) return;
  EACH_PART (at, count, start, size)
    if (unset_pages[at / PAGE]) fill(unset_pages[at / PAGE]->bits + at % PAGE, 0, count);
}

static void mark_unset(uintptr_t start, size_t size, int32_t origin) {
  if (!IS_ON(MEMORY)) return;
  EACH_PART (at, count, start, size) {
    struct unset_page *page = unset_page_for(at);
    fill(page->bits + at % PAGE, 0xff, count);
    for (size_t word = at % PAGE / 4; word * 4 < at % PAGE + count; word++) page->origins[word] = origin;
  }
}

static uint8_t unset_bits_at(uintptr_t address) {
  struct unset_page *page = unset_pages[address / PAGE];
  return page ? page->bits[address % PAGE] : 0;
}

static int32_t *origin_at(uintptr_t address) { return &unset_pages[address / PAGE]->origins[address % PAGE / 4]; }

/* The ranges may overlap. */
static void copy_unset(uintptr_t to, uintptr_t from, size_t size) {
  for (size_t done = 0; IS_ON(MEMORY) && done < size; done++) {
    size_t offset = to < from ? done : size - 1 - done;
    uint8_t bits = unset_bits_at(from + offset);
    if (bits != unset_bits_at(to + offset)) unset_page_for(to + offset)->bits[(to + offset) % PAGE] = bits;
    if (bits) *origin_at(to + offset) = *origin_at(from + offset);
  }
}

static void check_set(uintptr_t start, size_t size) {
  for (uintptr_t at = start; IS_ON(MEMORY) && at < start + size; at++)
    if (unset_bits_at(at)) k_uninitialized(*origin_at(at), at - start, size);
}

static struct metadata metadata_in(struct unset_page *page, size_t offset) {
  return (struct metadata){&page->bits[offset], &page->origins[offset / 4]};
}

struct metadata __msan_metadata_ptr_for_load_n(uintptr_t address, size_t size) {
  struct unset_page *page = unset_pages[address / PAGE];
  return page && address % PAGE + size <= PAGE ? metadata_in(page, address % PAGE) : metadata_in(all_set, 0);
}

struct metadata __msan_metadata_ptr_for_store_n(uintptr_t address, size_t size) {
  if (address % PAGE + size <= PAGE) return metadata_in(unset_page_for(address), address % PAGE);
  __qplus_mark_set(address, size);
  if (size > discarded_size) discarded = reserve_shadow(sizeof *discarded + (discarded_size = roundup(size, PAGE / 2)));
  return metadata_in(discarded, 0);
}

#define METADATA(access, size) \
  struct metadata __msan_metadata_ptr_for_##access##_##size(uintptr_t address) { \
    return __msan_metadata_ptr_for_##access##_n(address, size); \
  }
METADATA(load, 1)
METADATA(load, 2)
METADATA(load, 4)
METADATA(load, 8)
METADATA(store, 1)
METADATA(store, 2)
METADATA(store, 4)
METADATA(store, 8)

void *__msan_get_context_state(void) { return context; }
void __msan_poison_alloca(uintptr_t start, size_t size, int32_t name) { mark_unset(start, size, name); }
void __msan_unpoison_alloca(uintptr_t start, size_t size) { __qplus_mark_set(start, size); }
void __msan_instrument_asm_store(uintptr_t start, size_t size) { __qplus_mark_set(start, size); }
int32_t __msan_chain_origin(int32_t origin) { return origin; }
void __msan_warning(int32_t origin) { k_uninitialized(origin, 0, 0); }

void __qplus_uses_result(void) {
  if (IS_ON(MEMORY) && context->result) __msan_warning(context->result_origin);
}

/* The compiler's last stage writes to a frame with no word of it, as for a call's variable arguments. */
EXPORT("stack_moves") void __qplus_stack_moves(uintptr_t to, uintptr_t from) {
  if (to < from) __qplus_mark_set(to, within_memory(to, from - to));
}

/* Of <sanitizer/msan_interface.h>. */
PUBLIC void __msan_unpoison(uintptr_t start, size_t size) { __qplus_mark_set(start, size); }
PUBLIC void __msan_poison(uintptr_t start, size_t size) { mark_unset(start, size, 0); }
PUBLIC void __msan_allocated_memory(uintptr_t start, size_t size) { mark_unset(start, size, 0); }
PUBLIC void __msan_check_mem_is_initialized(uintptr_t start, size_t size) { check_set(start, size); }

static void take_context(void) {
  context = spare_contexts ? spare_contexts : reserve(sizeof *context, 16);
  spare_contexts = context->next;
  fill(context, 0, sizeof *context);
}

static void give_up_context(void) {
  context->next = spare_contexts;
  spare_contexts = context;
}
