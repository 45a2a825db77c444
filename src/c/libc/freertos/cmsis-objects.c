/* CMSIS-RTOS 2: timers, event flags, mutexes, semaphores, message queues and memory pools. */
#include <cmsis_os2.h>

#include "rtos.h"

#define GIVEN(attributes) (attributes ? *attributes : (__typeof__(*attributes)){0})
/* Whether an object can be made now, in the memory that its attributes give or else on the heap. */
#define CAN_MAKE(wanted, type) (!IN_HANDLER && (!wanted.cb_mem || wanted.cb_size >= sizeof(type)))

/* ST's version 1 lets a handler start and stop a timer. */
#define FOR_TIMERS(is_valid) \
  if (is_st_version_1) { \
    FOR_ANY(is_valid, 0); \
  } else FOR_TASKS(is_valid)

PUBLIC osTimerId_t osTimerNew(osTimerFunc_t function, osTimerType_t type, void *argument,
                              const osTimerAttr_t *attributes) {
  osTimerAttr_t wanted = GIVEN(attributes);
  if (!function || !CAN_MAKE(wanted, StaticTimer_t)) return NULL;
  struct tmrTimerControl timer = {
      .period = 1, .name = wanted.name, .id = argument, .function = function, .repeats = type == osTimerPeriodic};
  return create_timer(__func__, wanted.cb_mem, timer);
}

PUBLIC const char *osTimerGetName(osTimerId_t timer) { return timer ? pcTimerGetName(timer) : NULL; }
PUBLIC uint32_t osTimerIsRunning(osTimerId_t timer) { return timer && xTimerIsTimerActive(timer); }

PUBLIC osStatus_t osTimerStart(osTimerId_t timer, uint32_t ticks) {
  FOR_TIMERS(timer && ticks > 0);
  return status_for(__qplus_timer_command(FROM_HERE(0), timer, __QPLUS_TIMER_CHANGE, ticks_of(ticks)), 0);
}

PUBLIC osStatus_t osTimerStop(osTimerId_t timer) {
  FOR_TIMERS(timer);
  bool may_stop = is_st_version_1 || xTimerIsTimerActive(timer);
  return status_for(may_stop && __qplus_timer_command(FROM_HERE(0), timer, __QPLUS_TIMER_STOP, 0), 0);
}

PUBLIC osStatus_t osTimerDelete(osTimerId_t timer) {
  FOR_TASKS(timer);
  return status_for(__qplus_timer_command(FROM_HERE(0), timer, __QPLUS_TIMER_DELETE, 0), 0);
}

static bool are_flags(uint32_t flags) {
  return flags == (EventBits_t)flags && !(flags & (RESERVED_BITS | osFlagsError));
}

PUBLIC osEventFlagsId_t osEventFlagsNew(const osEventFlagsAttr_t *attributes) {
  osEventFlagsAttr_t wanted = GIVEN(attributes);
  return CAN_MAKE(wanted, StaticEventGroup_t) ? create_group(wanted.cb_mem, wanted.name) : NULL;
}

PUBLIC const char *osEventFlagsGetName(osEventFlagsId_t group) {
  return group ? group_at(group, 0, __func__)->name : NULL;
}
PUBLIC uint32_t osEventFlagsGet(osEventFlagsId_t group) { return group ? xEventGroupGetBits(group) : 0; }

PUBLIC uint32_t osEventFlagsSet(osEventFlagsId_t group, uint32_t flags) {
  FOR_ANY(group && are_flags(flags), 0);
  return set_bits(FROM_HERE(0), group, flags);
}

PUBLIC uint32_t osEventFlagsClear(osEventFlagsId_t group, uint32_t flags) {
  FOR_ANY(group && are_flags(flags), 0);
  return clear_bits(FROM_HERE(0), group, flags);
}

PUBLIC uint32_t osEventFlagsWait(osEventFlagsId_t group, uint32_t flags, uint32_t options, uint32_t timeout) {
  FOR_ANY(group && flags && are_flags(flags), timeout);
  struct call call = begin(FROM_HERE(timeout), group);
  EventBits_t bits = await_bits(&call, group, flags, !(options & osFlagsNoClear), options & osFlagsWaitAll);
  return satisfy(bits, flags, options & osFlagsWaitAll) ? bits : (uint32_t)status_for(false, timeout);
}

PUBLIC osStatus_t osEventFlagsDelete(osEventFlagsId_t group) {
  FOR_TASKS(group);
  delete_group(FROM_HERE(0), group);
  return osOK;
}

static QueueHandle_t new_queue(int type, uint32_t length, uint32_t size, uint32_t count, const char *name,
                               void *storage, void *buffer) {
  if (length == 0 || count > length) return NULL;
  QueueHandle_t queue = buffer ? __qplus_queue_create_static(type, length, size, count, storage, buffer)
                               : __qplus_queue_create(type, length, size, count);
  if (queue) vQueueAddToRegistry(queue, name);
  return queue;
}

/* These are the same for a mutex, a semaphore and a message queue. */
#define OF_QUEUES(kind) \
  PUBLIC const char *os##kind##GetName(void *queue) { return queue ? pcQueueGetName(queue) : NULL; } \
  PUBLIC osStatus_t os##kind##Delete(void *queue) { \
    FOR_TASKS(queue); \
    delete_queue(FROM_HERE(0), queue); \
    return osOK; \
  }
OF_QUEUES(Mutex)
OF_QUEUES(Semaphore)
OF_QUEUES(MessageQueue)

PUBLIC osMutexId_t osMutexNew(const osMutexAttr_t *attributes) {
  osMutexAttr_t wanted = GIVEN(attributes);
  int type = wanted.attr_bits & osMutexRecursive ? queueQUEUE_TYPE_RECURSIVE_MUTEX : queueQUEUE_TYPE_MUTEX;
  return CAN_MAKE(wanted, StaticQueue_t) ? new_queue(type, 1, 0, 1, wanted.name, NULL, wanted.cb_mem) : NULL;
}

static bool is_recursive(QueueHandle_t mutex) {
  return ucQueueGetQueueType(mutex) == queueQUEUE_TYPE_RECURSIVE_MUTEX || is_arm_version_1;
}

static bool acquire_mutex(CALL, QueueHandle_t mutex) {
  if (is_recursive(mutex)) return __qplus_take_recursive(name, ticks, is_from_isr, woken, mutex);
  return __qplus_queue_receive(name, ticks, is_from_isr, woken, mutex, NULL, false);
}

PUBLIC osStatus_t osMutexAcquire(osMutexId_t mutex, uint32_t timeout) {
  FOR_TASKS(mutex);
  return status_for(acquire_mutex(FROM_HERE(timeout), mutex), timeout);
}

PUBLIC osStatus_t osMutexRelease(osMutexId_t id) {
  FOR_TASKS(id);
  QueueHandle_t mutex = look_at(id, __func__);
  if (mutex->depth > 0) return status_for(__qplus_give_recursive(FROM_HERE(0), mutex), 0);
  bool is_held = mutex->holder == k_rtos_current();
  return status_for(is_held && __qplus_queue_send(FROM_HERE(0), mutex, NULL, queueSEND_TO_BACK), 0);
}

PUBLIC osThreadId_t osMutexGetOwner(osMutexId_t mutex) { return mutex ? xSemaphoreGetMutexHolder(mutex) : NULL; }

PUBLIC osSemaphoreId_t osSemaphoreNew(uint32_t most, uint32_t count, const osSemaphoreAttr_t *attributes) {
  osSemaphoreAttr_t wanted = GIVEN(attributes);
  if (!CAN_MAKE(wanted, StaticQueue_t)) return NULL;
  return new_queue(queueQUEUE_TYPE_COUNTING_SEMAPHORE, most, 0, count, wanted.name, NULL, wanted.cb_mem);
}

PUBLIC osStatus_t osSemaphoreAcquire(osSemaphoreId_t semaphore, uint32_t timeout) {
  FOR_ANY(semaphore, timeout);
  return status_for(__qplus_queue_receive(FROM_HERE(timeout), semaphore, NULL, false), timeout);
}

PUBLIC osStatus_t osSemaphoreRelease(osSemaphoreId_t semaphore) {
  FOR_ANY(semaphore, 0);
  return status_for(__qplus_queue_send(FROM_HERE(0), semaphore, NULL, queueSEND_TO_BACK), 0);
}

PUBLIC uint32_t osSemaphoreGetCount(osSemaphoreId_t semaphore) { return osMessageQueueGetCount(semaphore); }

PUBLIC osMessageQueueId_t osMessageQueueNew(uint32_t count, uint32_t size, const osMessageQueueAttr_t *attributes) {
  osMessageQueueAttr_t wanted = GIVEN(attributes);
  bool has_storage = wanted.mq_mem && wanted.mq_size >= (uint64_t)count * size;
  if (size == 0 || !CAN_MAKE(wanted, StaticQueue_t) || (wanted.cb_mem && !has_storage)) return NULL;
  return new_queue(queueQUEUE_TYPE_BASE, count, size, 0, wanted.name, wanted.mq_mem, wanted.cb_mem);
}

/* As over the real FreeRTOS, messages have no priorities. */
PUBLIC osStatus_t osMessageQueuePut(osMessageQueueId_t queue, const void *message, uint8_t priority, uint32_t timeout) {
  FOR_ANY(queue && message, timeout);
  return status_for(__qplus_queue_send(FROM_HERE(timeout), queue, message, queueSEND_TO_BACK), timeout);
}

PUBLIC osStatus_t osMessageQueueGet(osMessageQueueId_t queue, void *into, uint8_t *priority, uint32_t timeout) {
  FOR_ANY(queue && into, timeout);
  if (priority) *priority = 0;
  return status_for(__qplus_queue_receive(FROM_HERE(timeout), queue, into, false), timeout);
}

PUBLIC uint32_t osMessageQueueGetCapacity(osMessageQueueId_t queue) { return queue ? uxQueueGetQueueLength(queue) : 0; }
PUBLIC uint32_t osMessageQueueGetMsgSize(osMessageQueueId_t queue) {
  return queue ? uxQueueGetQueueItemSize(queue) : 0;
}
PUBLIC uint32_t osMessageQueueGetCount(osMessageQueueId_t queue) { return queue ? uxQueueMessagesWaiting(queue) : 0; }
PUBLIC uint32_t osMessageQueueGetSpace(osMessageQueueId_t queue) { return queue ? uxQueueSpacesAvailable(queue) : 0; }

PUBLIC osStatus_t osMessageQueueReset(osMessageQueueId_t queue) {
  FOR_TASKS(queue);
  xQueueReset(queue);
  return osOK;
}

/* A queue of its free blocks, whose storage follows. Then come the blocks, unless the program has given their memory.
 */
struct pool {
  StaticQueue_t free_blocks;
  char *blocks;
  uint32_t block_size;
  char *storage[];
};

static size_t stride_of(uint32_t block_size) { return roundup(block_size, 4); }

PUBLIC osMemoryPoolId_t osMemoryPoolNew(uint32_t count, uint32_t size, const osMemoryPoolAttr_t *attributes) {
  osMemoryPoolAttr_t wanted = GIVEN(attributes);
  uint64_t all = (uint64_t)count * stride_of(size), storage = roundup((uint64_t)count * sizeof(char *), 8);
  if (IN_HANDLER || all == 0 || (wanted.mp_mem && wanted.mp_size < all)) return NULL;
  struct pool *pool = allocate_object(sizeof *pool, storage + (wanted.mp_mem ? 0 : all));
  if (!pool) return NULL;
  pool->blocks = wanted.mp_mem ? wanted.mp_mem : (char *)pool->storage + storage;
  pool->block_size = size;
  for (uint32_t index = 0; index < count; index++) pool->storage[index] = pool->blocks + index * stride_of(size);
  QueueHandle_t queue = new_queue(queueQUEUE_TYPE_BASE, count, sizeof(char *), count, NULL, pool->storage, pool);
  queue->is_static = false;
  k_rtos_name(pool, "pool", queue->name = wanted.name);
  return pool;
}

PUBLIC void *osMemoryPoolAlloc(osMemoryPoolId_t pool, uint32_t timeout) {
  return pool && !(IN_HANDLER && timeout > 0) ? receive_pointer(FROM_HERE(timeout), pool) : NULL;
}

PUBLIC osStatus_t osMemoryPoolFree(osMemoryPoolId_t id, void *block) {
  struct pool *pool = id;
  FOR_ANY(pool && (size_t)((char *)block - pool->blocks) < osMemoryPoolGetCapacity(pool) * stride_of(pool->block_size),
          0);
  struct call call = begin(FROM_HERE(0), pool);
  QueueHandle_t queue = look_at(id, __func__);
  if (queue->count == queue->length) return osErrorResource;
  for (UBaseType_t place = 0; place < queue->count; place++)
    require(*(void **)item_at(queue, place) != block, __func__, "is given a block that is free already");
  send_item(&call, queue, &block, queueSEND_TO_FRONT);
  return osOK;
}

PUBLIC uint32_t osMemoryPoolGetBlockSize(osMemoryPoolId_t pool) { return pool ? ((struct pool *)pool)->block_size : 0; }
ALIAS(osMemoryPoolGetName, osMessageQueueGetName);
ALIAS(osMemoryPoolGetCapacity, osMessageQueueGetCapacity);
ALIAS(osMemoryPoolGetSpace, osMessageQueueGetCount);
ALIAS(osMemoryPoolGetCount, osMessageQueueGetSpace);
ALIAS(osMemoryPoolDelete, osMessageQueueDelete);
