/* Event groups. Whoever sets bits decides which waits they end, and hands each of those tasks the bits. */
#include "rtos.h"

#define RESERVED_BITS ((EventBits_t)0xff << (TICK_BITS - 8))

struct EventGroupDef_t {
  enum tag tag;
  EventBits_t bits;
  const char *name;
  bool is_static;
};
_Static_assert(sizeof(struct EventGroupDef_t) <= sizeof(StaticEventGroup_t), "StaticEventGroup_t has room for a group");

static EventGroupHandle_t group_at(EventGroupHandle_t group, EventBits_t bits, const char *call) {
  require(!(bits & RESERVED_BITS), call, "is given one of the top eight bits, which are the kernel's");
  return inspected(group, EVENT_GROUP_TAG, call);
}

static EventGroupHandle_t create_group(StaticEventGroup_t *buffer, const char *name) {
  EventGroupHandle_t group = buffer ? (EventGroupHandle_t)buffer : allocate_object(sizeof *buffer, 0);
  if (!group) return NULL;
  *group = (struct EventGroupDef_t){EVENT_GROUP_TAG, 0, name, buffer != NULL};
  k_rtos_name(group, "event group", name);
  return group;
}

PUBLIC EventGroupHandle_t xEventGroupCreate(void) { return create_group(NULL, NULL); }

PUBLIC EventGroupHandle_t xEventGroupCreateStatic(StaticEventGroup_t *buffer) {
  return expect(buffer, __func__, "is given no memory") ? create_group(buffer, NULL) : NULL;
}

PUBLIC BaseType_t xEventGroupGetStaticBuffer(EventGroupHandle_t group, StaticEventGroup_t **buffer) {
  if (group_at(group, 0, __func__)->is_static) *buffer = (StaticEventGroup_t *)group;
  return group->is_static;
}

static void hand_bits(TaskHandle_t task, EventBits_t bits) {
  task->bits = bits;
  task->has_bits = true;
  k_rtos_ready(task);
}

static void delete_group(CALL, EventGroupHandle_t group) {
  BEGIN(group);
  group_at(group, 0, name);
  for (TaskHandle_t task; (task = k_rtos_waiter(group, BY_ARRIVAL, 0));) hand_bits(task, 0);
  delete_object(group, group->is_static);
  yield_if_outranked();
}

PUBLIC void vEventGroupDelete(EventGroupHandle_t group) { delete_group(FROM_TASK(0), group); }

static bool satisfy(EventBits_t bits, EventBits_t awaited, bool needs_all) {
  return needs_all ? (bits & awaited) == awaited : (bits & awaited) != 0;
}

static void add_bits(EventGroupHandle_t group, EventBits_t added) {
  EventBits_t bits = group->bits |= added;
  SANITIZERS(release(group));
  TaskHandle_t task;
  for (int index = 0; (task = k_rtos_waiter(group, BY_ARRIVAL, index)); index += !task->has_bits) {
    if (!satisfy(bits, task->bits, task->needs_all_bits)) continue;
    if (task->clears_bits) group->bits &= ~task->bits;
    hand_bits(task, bits);
  }
}

/* Gives the bits as they are once the higher tasks that it has woken have run. One of those may have deleted the group.
 */
static EventBits_t set_bits(CALL, EventGroupHandle_t group, EventBits_t bits) {
  BEGIN(group);
  add_bits(group_at(group, bits, name), bits);
  yield_if_outranked();
  return k_rtos_is_known(group) ? group->bits : 0;
}

PUBLIC EventBits_t xEventGroupSetBits(EventGroupHandle_t group, EventBits_t bits) {
  return set_bits(FROM_TASK(0), group, bits);
}
PUBLIC EventBits_t xEventGroupGetBits(EventGroupHandle_t group) { return group_at(group, 0, __func__)->bits; }

static EventBits_t clear_bits(CALL, EventGroupHandle_t group, EventBits_t bits) {
  BEGIN(group);
  EventBits_t before = group_at(group, bits, name)->bits;
  group->bits &= ~bits;
  SANITIZERS(release(group));
  return before;
}

PUBLIC EventBits_t xEventGroupClearBits(EventGroupHandle_t group, EventBits_t bits) {
  return clear_bits(FROM_TASK(0), group, bits);
}

static void set_bits_later(void *group, uint32_t bits) { xEventGroupSetBits(group, bits); }
static void clear_bits_later(void *group, uint32_t bits) { xEventGroupClearBits(group, bits); }

static BaseType_t pend_change(CALL, PendedFunction_t change, EventGroupHandle_t group, EventBits_t bits) {
  struct call call = BEGIN(group);
  return pend_call(&call, change, group_at(group, bits, name), bits);
}

PUBLIC BaseType_t xEventGroupSetBitsFromISR(EventGroupHandle_t group, EventBits_t bits, BaseType_t *woken) {
  return pend_change(FROM_ISR(woken), set_bits_later, group, bits);
}

PUBLIC BaseType_t xEventGroupClearBitsFromISR(EventGroupHandle_t group, EventBits_t bits) {
  return pend_change(FROM_ISR(NULL), clear_bits_later, group, bits);
}

static EventBits_t await_bits(const struct call *call, EventGroupHandle_t group, EventBits_t awaited, bool clears,
                              bool needs_all) {
  require(awaited != 0, call->name, "is given no bits to wait for");
  if (!satisfy(group_at(group, awaited, call->name)->bits, awaited, needs_all) && call->end >= 0) {
    if (own) own->bits = awaited, own->needs_all_bits = needs_all, own->clears_bits = clears, own->has_bits = false;
    wait_in(call, group, BY_ARRIVAL);
    own->rank = own->priority;
    SANITIZERS(acquire(group));
    if (own->has_bits) return own->bits;
  }
  EventBits_t bits = group_at(group, 0, call->name)->bits;
  if (clears && satisfy(bits, awaited, needs_all)) group->bits &= ~awaited;
  return bits;
}

PUBLIC EventBits_t xEventGroupWaitBits(EventGroupHandle_t group, EventBits_t bits, BaseType_t clears,
                                       BaseType_t needs_all, TickType_t ticks) {
  struct call call = begin(FROM_TASK(ticks), group);
  EventBits_t found = await_bits(&call, group, bits, clears, needs_all);
  yield_if_outranked();
  return conclude(__func__, found, !satisfy(found, bits, needs_all));
}

PUBLIC EventBits_t xEventGroupSync(EventGroupHandle_t group, EventBits_t to_set, EventBits_t awaited,
                                   TickType_t ticks) {
  struct call call = begin(FROM_TASK(ticks), group);
  EventBits_t bits = group_at(group, to_set | awaited, __func__)->bits | to_set;
  add_bits(group, to_set);
  if (satisfy(bits, awaited, true)) group->bits &= ~awaited;
  else bits = await_bits(&call, group, awaited, true, true);
  yield_if_outranked();
  return conclude(__func__, bits, !satisfy(bits, awaited, true));
}
