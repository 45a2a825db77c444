/* The common part of CMSIS-RTOS 1, over version 2. */
#include <cmsis_os.h>

#include "rtos.h"

struct __qplus_mail {
  osMemoryPoolId_t pool;
  QueueHandle_t queue;
};

/* Any time but 0 is at least a tick. A handler never waits. */
static uint32_t timeout_of(uint32_t ms) {
  if (ms == 0 || IN_HANDLER) return 0;
  return ms == osWaitForever ? ms : MAX(1, MIN((uint64_t)ms * config.tick_rate / 1000, osWaitForever - 1));
}

uint32_t __qplus_cmsis_ticks(uint32_t time) {
  if (LEVEL == 1 && !is_st_version_1 && !is_arm_version_1) return time;
  return time == osWaitForever ? time : MAX(1, (uint64_t)time * config.tick_rate / 1000);
}

static osStatus outcome_of(bool is_done, uint32_t ms) {
  return is_done || is_arm_version_1 ? status_for(is_done, ms) : osErrorOS;
}

static osEvent event_of(bool has_come, osStatus kind, uint32_t value, uint32_t ms) {
  return (osEvent){has_come ? kind : timeout_of(ms) > 0 ? osEventTimeout : osOK, {value}};
}

PUBLIC osThreadId osThreadCreate(const osThreadDef_t *definition, void *argument) {
  is_arm_version_1 = definition->__is_arm;
  is_st_version_1 = !is_arm_version_1;
  osThreadAttr_t wanted = {
      .name = definition->name,
      .cb_mem = definition->controlblock,
      .cb_size = size_of_task(),
      .stack_mem = definition->buffer,
      .stack_size = is_arm_version_1 ? definition->stacksize : bytes_in(definition->stacksize),
      .priority = definition->tpriority,
  };
  return new_thread(__func__, (osThreadFunc_t)definition->pthread, argument, wanted);
}

PUBLIC int32_t osSignalSet(osThreadId thread, int32_t signals) {
  uint32_t before = osFlagsError;
  if (is_thread(thread)) __qplus_notify(FROM_HERE(0), thread, 0, signals, eSetBits, &before);
  return before;
}

PUBLIC int32_t osSignalClear(osThreadId thread, int32_t signals) {
  return is_thread(thread) ? ulTaskNotifyValueClear(thread, signals) : osFlagsError;
}

/* Arm's waits for all of the signals, or with 0 for any. ST's waits for any, and clears those that are given. */
PUBLIC osEvent osSignalWait(int32_t signals, uint32_t ms) {
  if (IN_HANDLER) return (osEvent){osErrorISR};
  uint32_t value = 0;
  if (is_arm_version_1)
    value = await_flags(FROM_HERE(timeout_of(ms)), signals ? signals : ~0, signals ? osFlagsWaitAll : 0);
  bool has_come = is_arm_version_1 ? value != 0 : __qplus_notify_wait(FROM_HERE(timeout_of(ms)), 0, 0, signals, &value);
  return event_of(has_come, osEventSignal, value, ms);
}

/* ST's callback is given the timer, and Arm's the argument. */
static void call_version_1(TimerHandle_t timer) { timer->function(is_arm_version_1 ? timer->id : timer); }

PUBLIC osTimerId osTimerCreate(const osTimerDef_t *definition, os_timer_type type, void *argument) {
  osTimerAttr_t wanted = {definition->__name, 0, definition->__buffer, sizeof(StaticTimer_t)};
  TimerHandle_t timer = osTimerNew((osTimerFunc_t)definition->__callback, type, argument, &wanted);
  if (timer) timer->callback = call_version_1;
  return timer;
}

static QueueHandle_t define_queue(const osMessageQDef_t *definition, int type, uint32_t length, uint32_t size,
                                  uint32_t count) {
  return new_queue(type, length, size, count, definition->__name, definition->__storage, definition->__buffer);
}

PUBLIC osMutexId osMutexCreate(const osMutexDef_t *definition) {
  return define_queue(definition, queueQUEUE_TYPE_MUTEX, 1, 0, 1);
}

PUBLIC osMutexId osRecursiveMutexCreate(const osMutexDef_t *definition) {
  return define_queue(definition, queueQUEUE_TYPE_RECURSIVE_MUTEX, 1, 0, 1);
}

PUBLIC osStatus osMutexWait(osMutexId mutex, uint32_t ms) {
  FOR_TASKS(mutex);
  return outcome_of(acquire_mutex(FROM_HERE(timeout_of(ms)), mutex), ms);
}

/* Only Arm's can be made with no tokens, and it then has no limit. */
PUBLIC osSemaphoreId osSemaphoreCreate(const osSemaphoreDef_t *definition, int32_t count) {
  return define_queue(definition, queueQUEUE_TYPE_COUNTING_SEMAPHORE, count > 0 ? count : UINT16_MAX, 0, count);
}

/* Arm's gives the number of tokens that there were, and ST's a status. */
PUBLIC int32_t osSemaphoreWait(osSemaphoreId semaphore, uint32_t ms) {
  FOR_ANY(semaphore, 0);
  bool is_taken = __qplus_queue_receive(FROM_HERE(timeout_of(ms)), semaphore, NULL, false);
  return !is_arm_version_1 ? outcome_of(is_taken, ms) : is_taken ? (int32_t)semaphore->count + 1 : 0;
}

static void *zeroed(void *block, osPoolId pool) {
  return block ? memset(block, 0, osMemoryPoolGetBlockSize(pool)) : NULL;
}

PUBLIC osPoolId osPoolCreate(const osPoolDef_t *definition) {
  return osMemoryPoolNew(definition->__count, definition->__size, &(osMemoryPoolAttr_t){definition->__name});
}

PUBLIC void *osPoolCAlloc(osPoolId pool) { return zeroed(osPoolAlloc(pool), pool); }

/* A message is one word, whatever type it is defined with. */
PUBLIC osMessageQId osMessageCreate(const osMessageQDef_t *definition, osThreadId unused) {
  size_t size = definition->__storage ? MIN(definition->__size, sizeof(uint32_t)) : sizeof(uint32_t);
  return define_queue(definition, queueQUEUE_TYPE_BASE, definition->__count, size, 0);
}

PUBLIC osStatus osMessagePut(osMessageQId queue, uint32_t message, uint32_t ms) {
  FOR_ANY(queue, 0);
  return outcome_of(__qplus_queue_send(FROM_HERE(timeout_of(ms)), queue, &message, queueSEND_TO_BACK), ms);
}

static osEvent get_word(CALL, QueueHandle_t queue, osStatus kind, bool only_peeks) {
  uint32_t word = 0;
  if (!queue) return (osEvent){osErrorParameter};
  bool has_come = __qplus_queue_receive(name, ticks, is_from_isr, woken, queue, &word, only_peeks);
  osEvent event = event_of(has_come, kind, word, ticks > 0);
  event.def.message_id = queue;
  return event;
}

PUBLIC osEvent osMessageGet(osMessageQId queue, uint32_t ms) {
  return get_word(FROM_HERE(timeout_of(ms)), queue, osEventMessage, false);
}
PUBLIC osEvent osMessagePeek(osMessageQId queue, uint32_t ms) {
  return get_word(FROM_HERE(timeout_of(ms)), queue, osEventMessage, true);
}

PUBLIC osMailQId osMailCreate(const osMailQDef_t *definition, osThreadId unused) {
  osMailQId mail = allocate_object(sizeof *mail, 0);
  if (mail) *mail = (struct __qplus_mail){osPoolCreate(definition), osMessageCreate(definition, NULL)};
  if (!mail || (mail->pool && mail->queue)) return mail;
  osMemoryPoolDelete(mail->pool);
  osMessageQueueDelete(mail->queue);
  vPortFree(mail);
  return NULL;
}

/* ST's never waits for a block. */
PUBLIC void *osMailAlloc(osMailQId mail, uint32_t ms) {
  return mail ? receive_pointer(FROM_HERE(is_arm_version_1 ? timeout_of(ms) : 0), mail->pool) : NULL;
}

PUBLIC void *osMailCAlloc(osMailQId mail, uint32_t ms) {
  return mail ? zeroed(osMailAlloc(mail, ms), mail->pool) : NULL;
}
PUBLIC osStatus osMailFree(osMailQId mail, void *block) {
  return mail ? osMemoryPoolFree(mail->pool, block) : osErrorParameter;
}

PUBLIC osStatus osMailPut(osMailQId mail, void *block) {
  FOR_ANY(mail && block, 0);
  return outcome_of(__qplus_queue_send(FROM_HERE(0), mail->queue, &block, queueSEND_TO_BACK), 0);
}

PUBLIC osEvent osMailGet(osMailQId mail, uint32_t ms) {
  osEvent event = get_word(FROM_HERE(timeout_of(ms)), mail ? mail->queue : NULL, osEventMail, false);
  event.def.mail_id = mail;
  return event;
}
