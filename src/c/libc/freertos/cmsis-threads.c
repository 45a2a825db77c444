/* CMSIS-RTOS 2: the kernel, threads and their flags. Its calls give an error for what FreeRTOS would assert. */
#include <cmsis_os2.h>

#include "rtos.h"

/* With fewer priorities than it has, each of its named levels takes one. */
#define LEVEL (config.priorities < osPriorityISR ? 8 : 1)

#define IN_HANDLER __qplus_is_in_handler()
/* The arguments of a call that may come from a task or a handler. */
#define FROM_HERE(timeout) __func__, ticks_of(timeout), IN_HANDLER, IN_HANDLER ? &yields_itself : NULL

/* The opening checks of a call that only tasks may make, and of one that a handler may make if it does not wait. */
#define FOR_TASKS(is_valid) \
  if (IN_HANDLER || !(is_valid)) return IN_HANDLER ? osErrorISR : osErrorParameter
#define FOR_ANY(is_valid, timeout) \
  if (!(is_valid) || (IN_HANDLER && (timeout) > 0)) return osErrorParameter

static bool is_initialized;
/* Known from the first osThreadCreate. */
static bool is_st_version_1, is_arm_version_1;

static TickType_t ticks_of(uint32_t timeout) {
  uint64_t longest = portMAX_DELAY - 1ULL;
  return timeout == osWaitForever ? portMAX_DELAY : MIN(timeout, longest);
}
static osStatus_t status_for(bool is_done, uint32_t timeout) {
  return is_done ? osOK : timeout > 0 ? osErrorTimeout : osErrorResource;
}

PUBLIC osStatus_t osKernelInitialize(void) {
  FOR_TASKS(true);
  is_initialized = true;
  return scheduler == NOT_STARTED ? osOK : osError;
}

PUBLIC osStatus_t osKernelStart(void) {
  FOR_TASKS(true);
  if (scheduler != NOT_STARTED) return osError;
  start_scheduler(__func__);
  return osOK;
}

PUBLIC osStatus_t osKernelGetInfo(osVersion_t *version, char *id, uint32_t size) {
  uint32_t number = tskKERNEL_VERSION_MAJOR * 10000000 + tskKERNEL_VERSION_MINOR * 10000;
  if (version) *version = (osVersion_t){number, number};
  if (id) strlcpy(id, "FreeRTOS " tskKERNEL_VERSION_NUMBER, size);
  return osOK;
}

PUBLIC osKernelState_t osKernelGetState(void) {
  if (scheduler == RUNNING) return suspensions > 0 ? osKernelLocked : osKernelRunning;
  return is_initialized ? osKernelReady : osKernelInactive;
}

/* It does not nest. Gives whether it was locked. */
static int32_t set_lock(bool locks) {
  FOR_TASKS(true);
  bool was_locked = suspensions > 0;
  if (scheduler != RUNNING) return osError;
  if (locks && !was_locked) vTaskSuspendAll();
  if (!locks && was_locked) xTaskResumeAll();
  return was_locked;
}

PUBLIC int32_t osKernelLock(void) { return set_lock(true); }
PUBLIC int32_t osKernelUnlock(void) { return set_lock(false); }

PUBLIC int32_t osKernelRestoreLock(int32_t lock) {
  int32_t result = lock == 0 || lock == 1 ? set_lock(lock) : osError;
  return result < 0 ? result : lock;
}

PUBLIC uint32_t osKernelGetTickCount(void) { return xTaskGetTickCount(); }
PUBLIC uint32_t osKernelGetTickFreq(void) { return config.tick_rate; }
PUBLIC uint32_t osKernelGetSysTimerCount(void) { return total_time(); }
PUBLIC uint32_t osKernelGetSysTimerFreq(void) { return 1000000; }

PUBLIC osStatus_t osDelay(uint32_t ticks) {
  FOR_TASKS(true);
  begin(FROM_HERE(ticks), NULL);
  if (ticks > 0) delay(__func__, ticks_of(ticks));
  return osOK;
}

PUBLIC osStatus_t osDelayUntil(uint32_t tick) {
  FOR_TASKS(true);
  begin(FROM_HERE(1), NULL);
  TickType_t left = (uint32_t)(tick - ticks_in_call());
  if (left == 0 || left >> (MIN(TICK_BITS, 32) - 1)) return osErrorParameter;
  delay(__func__, left);
  return osOK;
}

static bool is_priority(osPriority_t priority) { return priority >= osPriorityIdle && priority <= osPriorityISR; }
static UBaseType_t level_of(osPriority_t priority) { return MIN((uint32_t)priority / LEVEL, config.priorities - 1); }
static bool is_thread(TaskHandle_t task) { return task && k_rtos_state(task) != eDeleted; }

/* In ST's version 1, a null id is the running thread's. */
static TaskHandle_t thread_or_own(TaskHandle_t thread) { return !thread && is_st_version_1 ? own : thread; }

static TaskHandle_t new_thread(const char *call, osThreadFunc_t function, void *argument, osThreadAttr_t wanted) {
  osPriority_t priority = wanted.priority == osPriorityNone ? osPriorityNormal : wanted.priority;
  bool has_memory = wanted.cb_mem && wanted.cb_size >= size_of_task() && wanted.stack_mem && wanted.stack_size > 0;
  if (IN_HANDLER || !function || !is_priority(priority) || (wanted.cb_mem && !has_memory)) return NULL;
  struct task_plan plan = {
      .code = function,
      .name = wanted.name,
      .stack_size = wanted.stack_size ? wanted.stack_size : bytes_in(config.idle_stack),
      .argument = argument,
      .priority = level_of(priority),
      .stack = wanted.stack_mem,
      .buffer = wanted.cb_mem,
      .may_return = true,
      .is_joinable = wanted.attr_bits & osThreadJoinable,
  };
  TaskHandle_t task = NULL;
  create_task(call, plan, &task);
  return task;
}

PUBLIC osThreadId_t osThreadNew(osThreadFunc_t function, void *argument, const osThreadAttr_t *attributes) {
  return new_thread(__func__, function, argument, attributes ? *attributes : (osThreadAttr_t){0});
}

PUBLIC osThreadId_t osThreadGetId(void) { return k_rtos_current(); }
PUBLIC const char *osThreadGetName(osThreadId_t thread) { return is_thread(thread) ? name_of(thread) : NULL; }
PUBLIC uint32_t osThreadGetStackSize(osThreadId_t thread) {
  return is_thread(thread) ? ((TaskHandle_t)thread)->stack_size : 0;
}
PUBLIC uint32_t osThreadGetStackSpace(osThreadId_t thread) { return is_thread(thread) ? stack_left(thread) : 0; }
PUBLIC uint32_t osThreadGetCount(void) { return task_count; }

PUBLIC uint32_t osThreadEnumerate(osThreadId_t *into, uint32_t room) {
  uint32_t count = 0;
  while (into && count < room && task_at(count)) into[count] = task_at(count), count++;
  return count;
}

PUBLIC osThreadState_t osThreadGetState(osThreadId_t thread) {
  if (IN_HANDLER || !thread) return osThreadError;
  eTaskState state = eTaskGetState(thread);
  if (state == eDeleted || ((TaskHandle_t)thread)->has_ended) return osThreadTerminated;
  return state == eRunning ? osThreadRunning : state == eReady ? osThreadReady : osThreadBlocked;
}

PUBLIC osPriority_t osThreadGetPriority(osThreadId_t thread) {
  return IN_HANDLER || !is_thread(thread) ? osPriorityError
                                          : MAX(osPriorityIdle, ((TaskHandle_t)thread)->priority * LEVEL);
}

PUBLIC osStatus_t osThreadSetPriority(osThreadId_t thread, osPriority_t priority) {
  FOR_TASKS(is_priority(priority) && is_thread(thread = thread_or_own(thread)));
  set_priority(FROM_HERE(0), thread, level_of(priority));
  return osOK;
}

PUBLIC osStatus_t osThreadYield(void) {
  FOR_TASKS(true);
  begin(FROM_HERE(0), NULL);
  delay(__func__, 0);
  return osOK;
}

PUBLIC osStatus_t osThreadSuspend(osThreadId_t thread) {
  FOR_TASKS(is_thread(thread = thread_or_own(thread)));
  begin(FROM_HERE(0), thread);
  suspend_task(__func__, thread);
  return osOK;
}

PUBLIC osStatus_t osThreadResume(osThreadId_t thread) {
  FOR_ANY(is_thread(thread), 0);
  if (((TaskHandle_t)thread)->has_ended) return osErrorResource;
  resume_task(FROM_HERE(0), thread);
  return osOK;
}

PUBLIC osStatus_t osThreadTerminate(osThreadId_t thread) {
  FOR_TASKS(thread = thread_or_own(thread));
  begin(FROM_HERE(thread == own), thread);
  if (!is_thread(thread)) return osErrorResource;
  end_task(thread);
  return osOK;
}

PUBLIC void osThreadExit(void) {
  require(own, __func__, "is called outside a thread");
  for (;;) begin(FROM_TASK(1), own), end_task(own);
}

PUBLIC osStatus_t osThreadJoin(osThreadId_t thread) {
  FOR_TASKS(is_thread(thread));
  struct call call = begin(FROM_HERE(osWaitForever), thread);
  TaskHandle_t task = checked(thread, TASK_TAG, __func__);
  if (task == own || !task->is_joinable || k_rtos_waiter(task, RECEIVERS, 0)) return osErrorResource;
  for (call.end = INFINITY; !task->has_ended;) wait_with(&call, task, RECEIVERS, &task, NEEDS_NOTHING);
  delete_task(task);
  return conclude(__func__, osOK, false);
}

PUBLIC osStatus_t osThreadDetach(osThreadId_t thread) {
  FOR_TASKS(is_thread(thread));
  begin(FROM_HERE(0), thread);
  TaskHandle_t task = checked(thread, TASK_TAG, __func__);
  if (!task->is_joinable || k_rtos_waiter(task, RECEIVERS, 0)) return osErrorResource;
  task->is_joinable = false;
  if (task->has_ended) delete_task(task);
  return osOK;
}

/* A thread's flags are the value of its first notification. */
PUBLIC uint32_t osThreadFlagsSet(osThreadId_t thread, uint32_t flags) {
  FOR_ANY(is_thread(thread) && !(flags & osFlagsError), 0);
  __qplus_notify(FROM_HERE(0), thread, 0, flags, eSetBits, NULL);
  return is_thread(thread) ? ((TaskHandle_t)thread)->notifications->value : 0;
}

PUBLIC uint32_t osThreadFlagsClear(uint32_t flags) {
  FOR_TASKS(!(flags & osFlagsError));
  return ulTaskNotifyValueClear(NULL, flags);
}

PUBLIC uint32_t osThreadFlagsGet(void) { return osThreadFlagsClear(0); }

/* Gives the flags as they were before any were cleared, or 0 if the time ran out. */
static uint32_t await_flags(CALL, uint32_t flags, uint32_t options) {
  struct call call = BEGIN(NULL);
  struct notification *notification = notification_of(own, 0, name);
  for (;;) {
    take_notification(notification);
    uint32_t value = notification->value, found = value & flags;
    if (found && (found == flags || !(options & osFlagsWaitAll))) {
      if (!(options & osFlagsNoClear)) notification->value &= ~flags;
      return outcome(name, value);
    }
    if (has_timed_out(&call)) return outcome(name, 0);
    await_notification(&call, notification, NULL);
  }
}

PUBLIC uint32_t osThreadFlagsWait(uint32_t flags, uint32_t options, uint32_t timeout) {
  FOR_TASKS(flags && !(flags & osFlagsError));
  uint32_t value = await_flags(FROM_HERE(timeout), flags, options);
  return value ? value : (uint32_t)status_for(false, timeout);
}
