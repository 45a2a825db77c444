/* FreeRTOS's tasks, and their notifications. */
#ifndef INC_TASK_H
#define INC_TASK_H

#include "FreeRTOS.h"

__BEGIN_DECLS

#define tskKERNEL_VERSION_NUMBER "V11.1.0"
#define tskKERNEL_VERSION_MAJOR 11
#define tskKERNEL_VERSION_MINOR 1
#define tskKERNEL_VERSION_BUILD 0
#define tskDEFAULT_INDEX_TO_NOTIFY 0
#define tskNO_AFFINITY 0x7fffffff
#define taskSCHEDULER_SUSPENDED ((BaseType_t)0)
#define taskSCHEDULER_NOT_STARTED ((BaseType_t)1)
#define taskSCHEDULER_RUNNING ((BaseType_t)2)

typedef BaseType_t (*TaskHookFunction_t)(void *);
typedef enum { eRunning, eReady, eBlocked, eSuspended, eDeleted, eInvalid } eTaskState;
typedef enum { eNoAction, eSetBits, eIncrement, eSetValueWithOverwrite, eSetValueWithoutOverwrite } eNotifyAction;

typedef struct xTIME_OUT {
  BaseType_t xOverflowCount;
  TickType_t xTimeOnEntering;
} TimeOut_t;

/* The two fields whose types the configuration chooses each have room for the widest. */
typedef struct xTASK_STATUS {
  TaskHandle_t xHandle;
  const char *pcTaskName;
  UBaseType_t xTaskNumber;
  eTaskState eCurrentState;
  UBaseType_t uxCurrentPriority, uxBasePriority;
  union {
    uint64_t __run_time;
    configRUN_TIME_COUNTER_TYPE ulRunTimeCounter;
  };
  StackType_t *pxStackBase;
  union {
    uint64_t __stack_left;
    configSTACK_DEPTH_TYPE usStackHighWaterMark;
  };
} TaskStatus_t;

BaseType_t xTaskCreate(TaskFunction_t code, const char *name, uint32_t depth, void *argument, UBaseType_t priority, TaskHandle_t *created);
TaskHandle_t xTaskCreateStatic(TaskFunction_t code, const char *name, uint32_t depth, void *argument, UBaseType_t priority, StackType_t *stack, StaticTask_t *buffer);
#define xTaskCreatePinnedToCore(code, name, depth, argument, priority, created, core) \
  ((void)(core), xTaskCreate(code, name, depth, argument, priority, created))
#define xTaskCreateStaticPinnedToCore(code, name, depth, argument, priority, stack, buffer, core) \
  ((void)(core), xTaskCreateStatic(code, name, depth, argument, priority, stack, buffer))
BaseType_t xTaskGetStaticBuffers(TaskHandle_t task, StackType_t **stack, StaticTask_t **buffer);
void vTaskDelete(TaskHandle_t task), vTaskSuspend(TaskHandle_t task), vTaskResume(TaskHandle_t task);
BaseType_t xTaskResumeFromISR(TaskHandle_t task);

void vTaskPrioritySet(TaskHandle_t task, UBaseType_t priority);
UBaseType_t uxTaskPriorityGet(TaskHandle_t task), uxTaskBasePriorityGet(TaskHandle_t task);
#define uxTaskPriorityGetFromISR uxTaskPriorityGet
#define uxTaskBasePriorityGetFromISR uxTaskBasePriorityGet

void vTaskStartScheduler(void), vTaskEndScheduler(void), vTaskSuspendAll(void);
BaseType_t xTaskResumeAll(void), xTaskGetSchedulerState(void), xTaskCatchUpTicks(TickType_t ticks);

TickType_t xTaskGetTickCount(void);
#define xTaskGetTickCountFromISR xTaskGetTickCount
void vTaskDelay(TickType_t ticks);
BaseType_t xTaskDelayUntil(TickType_t *previous, TickType_t period), xTaskAbortDelay(TaskHandle_t task);
#define vTaskDelayUntil(previous, period) ((void)xTaskDelayUntil(previous, period))
void vTaskSetTimeOutState(TimeOut_t *start);
BaseType_t xTaskCheckForTimeOut(TimeOut_t *start, TickType_t *left);

TaskHandle_t xTaskGetCurrentTaskHandle(void), xTaskGetIdleTaskHandle(void), xTaskGetHandle(const char *name);
#define xTaskGetCurrentTaskHandleForCore(core) ((core) == 0 ? xTaskGetCurrentTaskHandle() : NULL)
#define xTaskGetIdleTaskHandleForCore(core) ((void)(core), xTaskGetIdleTaskHandle())
char *pcTaskGetName(TaskHandle_t task);
eTaskState eTaskGetState(TaskHandle_t task);
UBaseType_t uxTaskGetNumberOfTasks(void), uxTaskGetStackHighWaterMark(TaskHandle_t task), uxTaskGetTaskNumber(TaskHandle_t task);
#define uxTaskGetStackHighWaterMark2(task) ((configSTACK_DEPTH_TYPE)uxTaskGetStackHighWaterMark(task))
void vTaskSetTaskNumber(TaskHandle_t task, UBaseType_t number);
void vTaskGetInfo(TaskHandle_t task, TaskStatus_t *into, BaseType_t wants_stack, eTaskState state);
UBaseType_t __qplus_system_state(TaskStatus_t *into, UBaseType_t room, void *total_time, size_t size);
#define uxTaskGetSystemState(into, room, total_time) __qplus_system_state(into, room, total_time, sizeof(configRUN_TIME_COUNTER_TYPE))
void vTaskListTasks(char *into, size_t size), vTaskGetRunTimeStatistics(char *into, size_t size);
#define vTaskList(into) vTaskListTasks(into, 0xffff)
#define vTaskGetRunTimeStats(into) vTaskGetRunTimeStatistics(into, 0xffff)
uint64_t __qplus_run_time(TaskHandle_t task, int as_percent);
#define ulTaskGetRunTimeCounter(task) ((configRUN_TIME_COUNTER_TYPE)__qplus_run_time(task, 0))
#define ulTaskGetRunTimePercent(task) ((configRUN_TIME_COUNTER_TYPE)__qplus_run_time(task, 1))
#define ulTaskGetIdleRunTimeCounter() ulTaskGetRunTimeCounter(xTaskGetIdleTaskHandle())
#define ulTaskGetIdleRunTimePercent() ulTaskGetRunTimePercent(xTaskGetIdleTaskHandle())

void vTaskSetThreadLocalStoragePointer(TaskHandle_t task, BaseType_t index, void *value);
void *pvTaskGetThreadLocalStoragePointer(TaskHandle_t task, BaseType_t index);
void vTaskSetApplicationTaskTag(TaskHandle_t task, TaskHookFunction_t tag);
TaskHookFunction_t xTaskGetApplicationTaskTag(TaskHandle_t task);
#define xTaskGetApplicationTaskTagFromISR xTaskGetApplicationTaskTag
BaseType_t xTaskCallApplicationTaskHook(TaskHandle_t task, void *argument);

BaseType_t __qplus_notify(__QPLUS_CALL, TaskHandle_t task, UBaseType_t index, uint32_t value, eNotifyAction action, uint32_t *previous);
BaseType_t __qplus_notify_wait(__QPLUS_CALL, UBaseType_t index, uint32_t clear_before, uint32_t clear_after, uint32_t *value);
uint32_t __qplus_notify_take(__QPLUS_CALL, UBaseType_t index, BaseType_t takes_all);
BaseType_t xTaskNotifyStateClearIndexed(TaskHandle_t task, UBaseType_t index);
uint32_t ulTaskNotifyValueClearIndexed(TaskHandle_t task, UBaseType_t index, uint32_t bits);

#define xTaskNotifyAndQueryIndexed(...) __qplus_notify(__QPLUS_TASK(xTaskNotify, 0), __VA_ARGS__)
#define xTaskNotifyAndQueryIndexedFromISR(task, index, value, action, previous, woken) \
  __qplus_notify(__QPLUS_ISR(xTaskNotifyFromISR, woken), task, index, value, action, previous)
#define xTaskNotifyIndexed(...) xTaskNotifyAndQueryIndexed(__VA_ARGS__, NULL)
#define xTaskNotifyIndexedFromISR(task, index, value, action, woken) \
  xTaskNotifyAndQueryIndexedFromISR(task, index, value, action, NULL, woken)
#define xTaskNotifyGiveIndexed(task, index) __qplus_notify(__QPLUS_TASK(xTaskNotifyGive, 0), task, index, 0, eIncrement, NULL)
#define vTaskNotifyGiveIndexedFromISR(task, index, woken) \
  ((void)__qplus_notify(__QPLUS_ISR(vTaskNotifyGiveFromISR, woken), task, index, 0, eIncrement, NULL))
#define xTaskNotifyWaitIndexed(index, clear_before, clear_after, value, ticks) \
  __qplus_notify_wait(__QPLUS_TASK(xTaskNotifyWait, ticks), index, clear_before, clear_after, value)
#define ulTaskNotifyTakeIndexed(index, takes_all, ticks) __qplus_notify_take(__QPLUS_TASK(ulTaskNotifyTake, ticks), index, takes_all)

#define xTaskNotify(task, ...) xTaskNotifyIndexed(task, 0, __VA_ARGS__)
#define xTaskNotifyFromISR(task, ...) xTaskNotifyIndexedFromISR(task, 0, __VA_ARGS__)
#define xTaskNotifyAndQuery(task, ...) xTaskNotifyAndQueryIndexed(task, 0, __VA_ARGS__)
#define xTaskNotifyAndQueryFromISR(task, ...) xTaskNotifyAndQueryIndexedFromISR(task, 0, __VA_ARGS__)
#define xTaskNotifyGive(task) xTaskNotifyGiveIndexed(task, 0)
#define vTaskNotifyGiveFromISR(task, woken) vTaskNotifyGiveIndexedFromISR(task, 0, woken)
#define xTaskNotifyWait(...) xTaskNotifyWaitIndexed(0, __VA_ARGS__)
#define ulTaskNotifyTake(takes_all, ticks) ulTaskNotifyTakeIndexed(0, takes_all, ticks)
#define xTaskNotifyStateClear(task) xTaskNotifyStateClearIndexed(task, 0)
#define ulTaskNotifyValueClear(task, bits) ulTaskNotifyValueClearIndexed(task, 0, bits)
#define xTaskGenericNotify xTaskNotifyAndQueryIndexed
#define xTaskGenericNotifyFromISR xTaskNotifyAndQueryIndexedFromISR

__END_DECLS

#endif
