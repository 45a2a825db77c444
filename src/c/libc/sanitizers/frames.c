/*
 * The variables of a function whose addresses are taken. clang lays them out in a frame with red zones, and asks here
 * for its memory, so that it stays poisoned for a while after the return. Only a very large frame, or that of a
 * function that calls setjmp, lies on the stack itself.
 *
 * The stack that a thread really has is larger than it asked for. So what it would use without sanitizers is counted
 * here: the sizes of the variables that are in scope.
 */

#define SMALLEST_FRAME 64
#define CLASSES        11
/* A frame on the stack has only a record. */
#define ON_STACK CLASSES
/* The optimiser mostly keeps a variable up to this size out of memory. */
#define SMALL_VARIABLE 16
#define ALLOCA_ZONE    32
/* In the first word of a frame. */
#define RETURNED 0x45e0360e

struct frame {
  /* Its caller's while it is live, and then the next of its queue. */
  struct frame *next;
  uintptr_t start, end;
  size_t used_before;
  int class;
};

static struct queue {
  struct frame *oldest, *newest;
  int length;
} retired[CLASSES + 1];

static _Thread_local struct live_frames live;
static _Thread_local size_t stack_size;
/* A frame's red zones are being poisoned, and how much has been. */
static _Thread_local bool is_building;
static _Thread_local size_t poisoned;
/* Where allocas have left red zones. */
static _Thread_local uintptr_t allocas_start, allocas_end;

static size_t room_of(int class) { return class == ON_STACK ? 0 : SMALLEST_FRAME << class; }

static struct frame *new_frame(int class) {
  size_t room = room_of(class);
  if (!room) return reserve(sizeof(struct frame), 4);
  /* It is aligned to its room, as is then any variable in it. */
  uintptr_t start = k_reserve_frame(room);
  __qplus_poison(start - room, 2 * room, POISON_FRAME_RIGHT);
  struct frame *frame = (struct frame *)(start - room);
  frame->start = start;
  return frame;
}

static struct frame *push_frame(int class) {
  struct queue *queue = &retired[class];
  struct frame *frame = queue->oldest;
  if (queue->length > (room_of(class) > 1024 ? 3 : 15)) queue->oldest = frame->next, queue->length--;
  else frame = new_frame(class);
  *frame = (struct frame){live.top, frame->start, frame->end, live.used, class};
  is_building = true;
  poisoned = 0;
  return live.top = frame;
}

static void pop_frame(void) {
  struct frame *frame = live.top;
  struct queue *queue = &retired[frame->class];
  live = (struct live_frames){frame->next, frame->used_before};
  *(uint32_t *)frame->start = RETURNED;
  __qplus_poison(frame->start, frame->end - frame->start, frame->class == ON_STACK ? 0 : POISON_RETURNED);
  *(queue->length++ ? &queue->newest->next : &queue->oldest) = frame;
  queue->newest = frame;
}

static uintptr_t allocate_frame(int class, size_t size) {
  struct frame *frame = push_frame(class);
  __qplus_poison(frame->start, size, 0);
  forget_accesses(frame->start, size);
  return frame->start;
}

#define CLASS(class) \
  uintptr_t __asan_stack_malloc_always_##class(size_t size) { return allocate_frame(class, size); } \
  void __asan_stack_free_##class(uintptr_t start, size_t size) { pop_frame(); }
CLASS(0)
CLASS(1)
CLASS(2)
CLASS(3)
CLASS(4)
CLASS(5)
CLASS(6)
CLASS(7)
CLASS(8)
CLASS(9)
CLASS(10)

static void use_stack(size_t size) {
  if ((live.used += size) > stack_size) stack_size = __qplus_stack_grew(live.used);
}

static void poison_in_frame(uintptr_t start, size_t size, int poison) {
  __qplus_poison(start, size, poison);
  poisoned += size;
}

/* clang names a run of shadow by its granule's number. */
#define SET_SHADOW(poison) void __asan_set_shadow_##poison(uintptr_t granule, size_t count)
#define START              (granule * GRANULE)
#define SIZE               (count * GRANULE)
#define PLAIN(poison) \
  SET_SHADOW(poison) { poison_in_frame(START, SIZE, 0x##poison); }
PLAIN(01)
PLAIN(02)
PLAIN(03)
PLAIN(04)
PLAIN(05)
PLAIN(06)
PLAIN(07)
PLAIN(f2)

/* The first red zone of a frame, and the last. */
SET_SHADOW(f1) {
  if (!is_building) push_frame(ON_STACK)->start = START;
  poison_in_frame(START, SIZE, POISON_FRAME_LEFT);
}

SET_SHADOW(f3) {
  poison_in_frame(START, SIZE, POISON_FRAME_RIGHT);
  live.top->end = START + SIZE;
  if (live.top->class == ON_STACK) forget_accesses(live.top->start, live.top->end - live.top->start);
  is_building = false;
  /* A variable whose declaration a `goto` can pass is in scope throughout. */
  size_t unscoped = live.top->end - live.top->start - poisoned;
  if (unscoped > 4 * SMALL_VARIABLE) use_stack(unscoped);
}

/* A variable leaves its scope, or has yet to enter it. */
SET_SHADOW(f8) {
  if (!is_building && count > howmany(SMALL_VARIABLE, GRANULE) && poison_at(START) == 0) {
    size_t size = SIZE - (poison_at(START + SIZE - GRANULE) ? GRANULE : 0);
    live.used -= MIN(size, live.used - live.top->used_before);
  }
  poison_in_frame(START, SIZE, POISON_OUT_OF_SCOPE);
}

/* A variable enters its scope, or a function whose frame is on the stack returns. */
SET_SHADOW(00) {
  uint8_t before = poison_at(START);
  if (before == POISON_FRAME_LEFT) return pop_frame();
  if (before == POISON_OUT_OF_SCOPE && SIZE > SMALL_VARIABLE) use_stack(SIZE);
  __qplus_poison(START, SIZE, 0);
}

/* For alloca, and an array of variable length. */
void __asan_alloca_poison(uintptr_t start, size_t size) {
  uintptr_t low = start - ALLOCA_ZONE, high = roundup(start + size, ALLOCA_ZONE) + ALLOCA_ZONE;
  use_stack(size);
  __qplus_poison(low, high - low, POISON_ALLOCA);
  unpoison(start, size);
  forget_accesses(low, high - low);
  allocas_start = allocas_end ? MIN(allocas_start, low) : low;
  allocas_end = MAX(allocas_end, high);
}

void __asan_allocas_unpoison(uintptr_t low, uintptr_t high) {
  if (!low || low > high) return;
  live.used -= MIN(high - low, live.used);
  __qplus_poison(low, (high - low) & -GRANULE, 0);
}

static void leave_frames(const struct frame *kept) {
  while (live.top && live.top != kept) pop_frame();
  __qplus_poison(allocas_start, allocas_end - allocas_start, 0);
  allocas_start = allocas_end = 0;
}

void __qplus_save_frames(struct live_frames *into) { *into = live; }

/* The jump may lead back into a scope that has been left. */
void __qplus_restore_frames(const struct live_frames *saved) {
  leave_frames(saved->top);
  live.used = saved->used;
  for (uintptr_t at = live.top ? live.top->start : 0; live.top && at < live.top->end; at += GRANULE)
    if ((uint8_t)poison_at(at) == POISON_OUT_OF_SCOPE) __qplus_poison(at, GRANULE, 0);
}

void __qplus_enter(size_t size) {
  stack_size = size;
  __qplus_mark_set((uintptr_t)__builtin_wasm_tls_base(), __builtin_wasm_tls_size());
  if (IS_ON(MEMORY)) take_context();
  if (IS_ON(THREAD)) own_thread = k_own_clock(), own_time = k_release(NULL);
}

void __qplus_leave(void) {
  leave_frames(NULL);
  if (IS_ON(MEMORY)) give_up_context();
}
