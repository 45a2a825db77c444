/* Queues, and the semaphores, mutexes and sets that are made of them. A task that is woken has yet to take its item. */
#include "rtos.h"

struct QueueDefinition {
  enum tag tag;
  uint8_t *storage;
  UBaseType_t length, item_size, count;
  /* The place of the oldest item. */
  UBaseType_t first;
  QueueHandle_t set;
  /* Of a mutex, and how often that task has taken it. */
  TaskHandle_t holder;
  UBaseType_t depth;
  const char *name;
  uint8_t type;
  bool is_static;
};
_Static_assert(sizeof(struct QueueDefinition) <= sizeof(StaticQueue_t), "StaticQueue_t has room for a queue");

static const char *const QUEUE_KINDS[] = {"queue", "mutex", "semaphore", "semaphore", "mutex", "queue set"};

static bool is_mutex(QueueHandle_t queue) {
  return queue->type == queueQUEUE_TYPE_MUTEX || queue->type == queueQUEUE_TYPE_RECURSIVE_MUTEX;
}

static QueueHandle_t look_at(QueueHandle_t queue, const char *call) { return inspected(queue, QUEUE_TAG, call); }

static bool is_queue_size(int type, UBaseType_t length, UBaseType_t count) {
  const char *call = type == queueQUEUE_TYPE_COUNTING_SEMAPHORE ? "xSemaphoreCreateCounting" : "xQueueCreate";
  return expect(length > 0 && count <= length, call, "is given a length of 0, or a count above the most");
}

static QueueHandle_t open_queue(QueueHandle_t queue, struct QueueDefinition content) {
  *queue = content;
  k_rtos_forget(queue);
  k_rtos_name(queue, QUEUE_KINDS[queue->type], NULL);
  return queue;
}

QueueHandle_t __qplus_queue_create(int type, UBaseType_t length, UBaseType_t item_size, UBaseType_t count) {
  if (!is_queue_size(type, length, count)) return NULL;
  QueueHandle_t queue = allocate_object(sizeof(StaticQueue_t), (uint64_t)length * item_size);
  uint8_t *storage = (uint8_t *)queue + sizeof(StaticQueue_t);
  return queue ? open_queue(queue, (struct QueueDefinition){QUEUE_TAG, storage, length, item_size, count, .type = type})
               : NULL;
}

QueueHandle_t __qplus_queue_create_static(int type, UBaseType_t length, UBaseType_t item_size, UBaseType_t count,
                                          uint8_t *storage, StaticQueue_t *buffer) {
  bool has_memory = expect(buffer && !storage == !item_size, "xQueueCreateStatic",
                           "is given no memory, or storage for items of no size");
  if (!has_memory || !is_queue_size(type, length, count)) return NULL;
  return open_queue((QueueHandle_t)buffer, (struct QueueDefinition){QUEUE_TAG, storage, length, item_size, count,
                                                                    .type = type, .is_static = true});
}

PUBLIC BaseType_t xQueueGetStaticBuffers(QueueHandle_t queue, uint8_t **storage, StaticQueue_t **buffer) {
  if (!look_at(queue, __func__)->is_static) return pdFALSE;
  if (storage) *storage = queue->storage;
  *buffer = (StaticQueue_t *)queue;
  return pdTRUE;
}

static void delete_queue(CALL, QueueHandle_t queue) {
  BEGIN(queue);
  look_at(queue, name);
  require(!k_rtos_waiter(queue, RECEIVERS, 0) && !k_rtos_waiter(queue, SENDERS, 0), name,
          "is given something that a task waits for");
  delete_object(queue, queue->is_static);
}

PUBLIC void vQueueDelete(QueueHandle_t queue) { delete_queue(FROM_TASK(0), queue); }

PUBLIC BaseType_t xQueueReset(QueueHandle_t queue) {
  struct call call = begin(FROM_TASK(0), queue);
  look_at(queue, __func__)->count = 0;
  finish(&call, wake_first(queue, SENDERS));
  return pdPASS;
}

static uint8_t *item_at(QueueHandle_t queue, UBaseType_t place) {
  return queue->storage + (queue->first + place) % queue->length * queue->item_size;
}

/* Null if it has none, or that task has been deleted. */
static TaskHandle_t living_holder(QueueHandle_t mutex) {
  return mutex->holder && k_rtos_state(mutex->holder) != eDeleted ? mutex->holder : NULL;
}

/* An inherited priority lasts until a task's last mutex is given. True if it has ended. */
static bool release_mutex(QueueHandle_t mutex, const char *call) {
  TaskHandle_t holder = living_holder(mutex);
  expect(!mutex->holder || mutex->holder == k_rtos_current(), call, "gives a mutex that another task holds");
  mutex->holder = NULL;
  if (!holder || --holder->mutexes_held > 0 || holder->priority == holder->base_priority) return false;
  run_at(holder, holder->base_priority);
  return true;
}

/* Into a queue that has room, or is overwritten. True if the running task is to yield. */
static bool put(const char *call, QueueHandle_t queue, const void *item, BaseType_t position) {
  bool has_fallen = is_mutex(queue) && release_mutex(queue, call);
  bool replaces = position == queueOVERWRITE && queue->count > 0;
  if (position != queueSEND_TO_BACK) queue->first = (queue->first + queue->length - 1) % queue->length;
  if (queue->item_size > 0)
    copy(item_at(queue, position == queueSEND_TO_BACK ? queue->count : 0), item, queue->item_size);
  queue->count += !replaces;
  SANITIZERS(release(queue));
  QueueHandle_t set = queue->set;
  if (!set) return k_rtos_waiter(queue, RECEIVERS, 0) ? wake_first(queue, RECEIVERS) : has_fallen;
  if (replaces || !expect(look_at(set, call)->count < set->length, call, "finds its queue's set full")) return false;
  return put(call, set, &queue, queueSEND_TO_BACK);
}

static BaseType_t send_item(const struct call *call, QueueHandle_t queue, const void *item, BaseType_t position) {
  while (look_at(queue, call->name)->count == queue->length && position != queueOVERWRITE) {
    if (has_timed_out(call)) return outcome(call->name, errQUEUE_FULL);
    wait_in(call, queue, SENDERS);
  }
  finish(call, put(call->name, queue, item, position));
  return outcome(call->name, pdPASS);
}

BaseType_t __qplus_queue_send(CALL, QueueHandle_t queue, const void *item, BaseType_t position) {
  struct call call = BEGIN(queue);
  look_at(queue, name);
  require(item || queue->item_size == 0, name, "is given no item for a queue");
  require(position != queueOVERWRITE || queue->length == 1, name, "is given a queue whose length is not 1");
  expect(!is_from_isr || !queue->holder, name, "gives a mutex that a task holds");
  return send_item(&call, queue, item, position);
}

/* True if the holder runs above its own priority for the sake of the running task. */
static bool lend_priority(QueueHandle_t mutex) {
  TaskHandle_t holder = living_holder(mutex);
  if (!holder || !own) return false;
  if (holder->priority < own->priority) run_at(holder, own->priority);
  return holder->base_priority < own->priority;
}

/* After a timeout. With more mutexes than one, the holder may have other reasons for its priority, and keeps it. */
static void take_back_priority(QueueHandle_t mutex) {
  TaskHandle_t holder = living_holder(mutex), waiter = k_rtos_waiter(mutex, RECEIVERS, 0);
  if (!holder || holder->mutexes_held != 1) return;
  UBaseType_t priority = MAX(holder->base_priority, waiter ? waiter->rank : 0);
  if (priority != holder->priority) run_at(holder, priority);
}

static bool await_item(const struct call *call, QueueHandle_t queue, bool takes) {
  for (bool has_lent = false; look_at(queue, call->name)->count == 0;) {
    if (has_timed_out(call)) return has_lent ? take_back_priority(queue) : (void)0, false;
    has_lent = takes && lend_priority(queue);
    wait_with(call, queue, RECEIVERS, is_mutex(queue) ? &queue->holder : NULL, NEEDS_RELEASE);
  }
  return true;
}

static void take_item(const struct call *call, QueueHandle_t queue) {
  queue->first = (queue->first + 1) % queue->length;
  queue->count--;
  if (is_mutex(queue) && !call->is_from_isr && (queue->holder = k_rtos_current())) queue->holder->mutexes_held++;
  if (queue->item_size > 0) SANITIZERS(release(queue));
  finish(call, wake_first(queue, SENDERS));
}

BaseType_t __qplus_queue_receive(CALL, QueueHandle_t queue, void *into, int only_peeks) {
  struct call call = BEGIN(queue);
  require(look_at(queue, name)->item_size == 0 || into, name, "has nowhere to put a queue's item");
  if (!await_item(&call, queue, !only_peeks)) return outcome(name, errQUEUE_EMPTY);
  if (queue->item_size > 0) copy(into, item_at(queue, 0), queue->item_size);
  if (!only_peeks) take_item(&call, queue);
  else if (!is_from_isr) finish(&call, wake_first(queue, RECEIVERS));
  return outcome(name, pdPASS);
}

BaseType_t __qplus_take_recursive(CALL, QueueHandle_t mutex) {
  struct call call = BEGIN(mutex);
  bool is_held = look_at(mutex, name)->depth > 0 && mutex->holder == k_rtos_current();
  if (!is_held && !await_item(&call, mutex, true)) return outcome(name, pdFAIL);
  mutex->depth++;
  if (!is_held) take_item(&call, mutex);
  return outcome(name, pdPASS);
}

BaseType_t __qplus_give_recursive(CALL, QueueHandle_t mutex) {
  struct call call = BEGIN(mutex);
  if (look_at(mutex, name)->count > 0 || mutex->holder != k_rtos_current()) return outcome(name, pdFAIL);
  if (--mutex->depth == 0) send_item(&call, mutex, NULL, queueSEND_TO_BACK);
  return outcome(name, pdPASS);
}

PUBLIC TaskHandle_t xSemaphoreGetMutexHolder(QueueHandle_t mutex) { return look_at(mutex, __func__)->holder; }
PUBLIC UBaseType_t uxQueueMessagesWaiting(QueueHandle_t queue) { return look_at(queue, __func__)->count; }
PUBLIC UBaseType_t uxQueueSpacesAvailable(QueueHandle_t queue) {
  return look_at(queue, __func__)->length - queue->count;
}
PUBLIC UBaseType_t uxQueueGetQueueLength(QueueHandle_t queue) { return look_at(queue, __func__)->length; }
PUBLIC UBaseType_t uxQueueGetQueueItemSize(QueueHandle_t queue) { return look_at(queue, __func__)->item_size; }
PUBLIC uint8_t ucQueueGetQueueType(QueueHandle_t queue) { return look_at(queue, __func__)->type; }

PUBLIC const char *pcQueueGetName(QueueHandle_t queue) { return look_at(queue, __func__)->name; }
PUBLIC void vQueueUnregisterQueue(QueueHandle_t queue) { look_at(queue, __func__)->name = NULL; }

PUBLIC void vQueueAddToRegistry(QueueHandle_t queue, const char *name) {
  if (name) k_rtos_name(queue, QUEUE_KINDS[look_at(queue, __func__)->type], queue->name = name);
}

PUBLIC BaseType_t xQueueAddToSet(QueueHandle_t member, QueueHandle_t set) {
  if (look_at(member, __func__)->set || member->count > 0) return pdFAIL;
  member->set = look_at(set, __func__);
  return pdPASS;
}

PUBLIC BaseType_t xQueueRemoveFromSet(QueueHandle_t member, QueueHandle_t set) {
  if (look_at(member, __func__)->set != set || member->count > 0) return pdFAIL;
  member->set = NULL;
  return pdPASS;
}

/* From a queue of pointers. Null if none comes. */
static void *receive_pointer(CALL, QueueHandle_t queue) {
  void *pointer = NULL;
  __qplus_queue_receive(name, ticks, is_from_isr, woken, queue, &pointer, false);
  return pointer;
}

PUBLIC QueueHandle_t xQueueSelectFromSet(QueueHandle_t set, TickType_t ticks) {
  return receive_pointer(FROM_TASK(ticks), set);
}
PUBLIC QueueHandle_t xQueueSelectFromSetFromISR(QueueHandle_t set) { return receive_pointer(FROM_ISR(NULL), set); }
