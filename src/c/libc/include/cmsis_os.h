/*
 * The common part of CMSIS-RTOS 1, beside version 2. Its timeouts are in milliseconds. Where ST's version differs from
 * Arm's, a program gets ST's unless its osThreadDef has Arm's four arguments.
 */
#ifndef CMSIS_OS_H_
#define CMSIS_OS_H_

#include "cmsis_os2.h"
#include "event_groups.h"
#include "semphr.h"

__BEGIN_DECLS

typedef osStatus_t osStatus;
typedef osPriority_t osPriority;
typedef osTimerType_t os_timer_type;
typedef TaskHandle_t osThreadId;
typedef TimerHandle_t osTimerId;
typedef QueueHandle_t osMutexId, osSemaphoreId, osMessageQId;
typedef void *osPoolId;
typedef struct __qplus_mail *osMailQId;
typedef void (*os_pthread)(const void *), (*os_ptimer)(const void *);
typedef StaticTask_t osStaticThreadDef_t;
typedef StaticTimer_t osStaticTimerDef_t;
typedef StaticQueue_t osStaticMutexDef_t, osStaticSemaphoreDef_t, osStaticMessageQDef_t;

#define osEventSignal ((osStatus)0x08)
#define osEventMessage ((osStatus)0x10)
#define osEventMail ((osStatus)0x20)
#define osEventTimeout ((osStatus)0x40)
#define osErrorOS osError
#define osErrorTimeoutResource osErrorTimeout
#define osErrorValue ((osStatus)-127)
#define osErrorPriority ((osStatus)-128)

typedef struct {
  osStatus status;
  union {
    uint32_t v;
    void *p;
    int32_t signals;
  } value;
  union {
    osMailQId mail_id;
    osMessageQId message_id;
  } def;
} osEvent;

/* A stack's size is in words for ST, and in bytes for Arm. */
typedef struct os_thread_def {
  const char *name;
  os_pthread pthread;
  osPriority tpriority;
  uint32_t instances, stacksize;
  uint32_t *buffer;
  osStaticThreadDef_t *controlblock;
  int __is_arm;
} osThreadDef_t;

/* What the other osXDef macros define. Each kind uses some of the fields. */
typedef struct {
  const char *__name;
  uint32_t __count, __size;
  void *__storage, *__buffer;
  os_ptimer __callback;
} osTimerDef_t, osMutexDef_t, osSemaphoreDef_t, osPoolDef_t, osMessageQDef_t, osMailQDef_t;

#define __QPLUS_FIFTH(a, b, c, d, e, chosen, ...) chosen
#define __QPLUS_ARM_THREAD(function, priority, instances, size) \
  const osThreadDef_t os_thread_def_##function = {#function, function, priority, instances, size, NULL, NULL, 1}
#define __QPLUS_ST_THREAD(...) osThreadStaticDef(__VA_ARGS__, NULL, NULL)
#define osThreadDef(...) __QPLUS_FIFTH(__VA_ARGS__, __QPLUS_ST_THREAD, __QPLUS_ARM_THREAD, )(__VA_ARGS__)
#define osThreadStaticDef(name, function, priority, instances, size, stack, buffer) \
  const osThreadDef_t os_thread_def_##name = {#name, function, priority, instances, size, stack, buffer, 0}
#define osThread(name) (&os_thread_def_##name)

#define osTimerStaticDef(name, function, buffer) const osTimerDef_t os_timer_def_##name = {#name, 0, 0, NULL, buffer, function}
#define osTimerDef(name, function) osTimerStaticDef(name, function, NULL)
#define osTimer(name) (&os_timer_def_##name)
#define osMutexStaticDef(name, buffer) const osMutexDef_t os_mutex_def_##name = {#name, 0, 0, NULL, buffer, NULL}
#define osMutexDef(name) osMutexStaticDef(name, NULL)
#define osMutex(name) (&os_mutex_def_##name)
#define osSemaphoreStaticDef(name, buffer) const osSemaphoreDef_t os_semaphore_def_##name = {#name, 0, 0, NULL, buffer, NULL}
#define osSemaphoreDef(name) osSemaphoreStaticDef(name, NULL)
#define osSemaphore(name) (&os_semaphore_def_##name)
#define osPoolDef(name, count, type) const osPoolDef_t os_pool_def_##name = {#name, count, sizeof(type), NULL, NULL, NULL}
#define osPool(name) (&os_pool_def_##name)
#define osMessageQStaticDef(name, count, type, storage, buffer) \
  const osMessageQDef_t os_messageQ_def_##name = {#name, count, sizeof(type), storage, buffer, NULL}
#define osMessageQDef(name, count, type) osMessageQStaticDef(name, count, type, NULL, NULL)
#define osMessageQ(name) (&os_messageQ_def_##name)
#define osMailQDef(name, count, type) const osMailQDef_t os_mailQ_def_##name = {#name, count, sizeof(type), NULL, NULL, NULL}
#define osMailQ(name) (&os_mailQ_def_##name)

/* A configuration with fewer priorities than version 2 needs is one for version 1. */
uint32_t __qplus_cmsis_ticks(uint32_t time);
#define osDelay(time) osDelay(__qplus_cmsis_ticks(time))
#define osTimerStart(timer, time) osTimerStart(timer, __qplus_cmsis_ticks(time))
#define __QPLUS_ST_DELAY_UNTIL(previous, ms) (xTaskDelayUntil(previous, pdMS_TO_TICKS(ms)), osOK)
#define osDelayUntil(...) __QPLUS_FIFTH(, , , __VA_ARGS__, __QPLUS_ST_DELAY_UNTIL, (osDelayUntil), )(__VA_ARGS__)

#define osKernelRunning() (xTaskGetSchedulerState() != taskSCHEDULER_NOT_STARTED)
#define osKernelSysTick osKernelGetTickCount
#define osKernelSysTickFrequency (configTICK_RATE_HZ)
#define osKernelSysTickMicroSec(micros) ((uint64_t)(micros) * osKernelSysTickFrequency / 1000000)

osThreadId osThreadCreate(const osThreadDef_t *definition, void *argument);
#define osThreadGetId xTaskGetCurrentTaskHandle
#define osThreadSuspendAll() (vTaskSuspendAll(), osOK)
#define osThreadResumeAll() (xTaskResumeAll(), osOK)
int32_t osSignalSet(osThreadId thread, int32_t signals), osSignalClear(osThreadId thread, int32_t signals);
osEvent osSignalWait(int32_t signals, uint32_t ms);

osTimerId osTimerCreate(const osTimerDef_t *definition, os_timer_type type, void *argument);

osMutexId osMutexCreate(const osMutexDef_t *definition), osRecursiveMutexCreate(const osMutexDef_t *definition);
osStatus osMutexWait(osMutexId mutex, uint32_t ms);
#define osRecursiveMutexWait osMutexWait
#define osRecursiveMutexRelease osMutexRelease

osSemaphoreId osSemaphoreCreate(const osSemaphoreDef_t *definition, int32_t count);
int32_t osSemaphoreWait(osSemaphoreId semaphore, uint32_t ms);

osPoolId osPoolCreate(const osPoolDef_t *definition);
void *osPoolCAlloc(osPoolId pool);
#define osPoolAlloc(pool) osMemoryPoolAlloc(pool, 0)
#define osPoolFree osMemoryPoolFree

osMessageQId osMessageCreate(const osMessageQDef_t *definition, osThreadId unused);
osStatus osMessagePut(osMessageQId queue, uint32_t message, uint32_t ms);
osEvent osMessageGet(osMessageQId queue, uint32_t ms), osMessagePeek(osMessageQId queue, uint32_t ms);
#define osMessageWaiting osMessageQueueGetCount
#define osMessageAvailableSpace osMessageQueueGetSpace
#define osMessageDelete osMessageQueueDelete

osMailQId osMailCreate(const osMailQDef_t *definition, osThreadId unused);
void *osMailAlloc(osMailQId queue, uint32_t ms), *osMailCAlloc(osMailQId queue, uint32_t ms);
osStatus osMailPut(osMailQId queue, void *mail), osMailFree(osMailQId queue, void *mail);
osEvent osMailGet(osMailQId queue, uint32_t ms);

__END_DECLS

#endif
