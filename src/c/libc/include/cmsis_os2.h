/* CMSIS-RTOS 2, over the board's FreeRTOS. An id is FreeRTOS's handle, and timeouts are in ticks. */
#ifndef CMSIS_OS2_H_
#define CMSIS_OS2_H_

#include "FreeRTOS.h"

__BEGIN_DECLS

#ifndef __NO_RETURN
#define __NO_RETURN __attribute__((__noreturn__))
#endif

#define osWaitForever 0xffffffffU

#define osFlagsWaitAny 0U
#define osFlagsWaitAll 1U
#define osFlagsNoClear 2U
#define osFlagsError 0x80000000U
#define osFlagsErrorUnknown 0xffffffffU
#define osFlagsErrorTimeout 0xfffffffeU
#define osFlagsErrorResource 0xfffffffdU
#define osFlagsErrorParameter 0xfffffffcU
#define osFlagsErrorISR 0xfffffffaU

#define osThreadDetached 0U
#define osThreadJoinable 1U
#define osMutexRecursive 1U
#define osMutexPrioInherit 2U
#define osMutexRobust 8U

typedef enum { osErrorISR = -6, osErrorNoMemory, osErrorParameter, osErrorResource, osErrorTimeout, osError, osOK, osStatusReserved = INT32_MAX } osStatus_t;
typedef enum { osKernelError = -1, osKernelInactive, osKernelReady, osKernelRunning, osKernelLocked, osKernelSuspended } osKernelState_t;
typedef enum { osThreadError = -1, osThreadInactive, osThreadReady, osThreadRunning, osThreadBlocked, osThreadTerminated } osThreadState_t;
typedef enum { osTimerOnce, osTimerPeriodic } osTimerType_t;

/* clang-format off */
typedef enum {
  osPriorityError = -1, osPriorityNone, osPriorityIdle,
  osPriorityLow = 8, osPriorityLow1, osPriorityLow2, osPriorityLow3, osPriorityLow4, osPriorityLow5, osPriorityLow6, osPriorityLow7,
  osPriorityBelowNormal = 16, osPriorityBelowNormal1, osPriorityBelowNormal2, osPriorityBelowNormal3, osPriorityBelowNormal4, osPriorityBelowNormal5, osPriorityBelowNormal6, osPriorityBelowNormal7,
  osPriorityNormal = 24, osPriorityNormal1, osPriorityNormal2, osPriorityNormal3, osPriorityNormal4, osPriorityNormal5, osPriorityNormal6, osPriorityNormal7,
  osPriorityAboveNormal = 32, osPriorityAboveNormal1, osPriorityAboveNormal2, osPriorityAboveNormal3, osPriorityAboveNormal4, osPriorityAboveNormal5, osPriorityAboveNormal6, osPriorityAboveNormal7,
  osPriorityHigh = 40, osPriorityHigh1, osPriorityHigh2, osPriorityHigh3, osPriorityHigh4, osPriorityHigh5, osPriorityHigh6, osPriorityHigh7,
  osPriorityRealtime = 48, osPriorityRealtime1, osPriorityRealtime2, osPriorityRealtime3, osPriorityRealtime4, osPriorityRealtime5, osPriorityRealtime6, osPriorityRealtime7,
  osPriorityISR,
} osPriority_t;
/* clang-format on */

typedef void *osThreadId_t, *osTimerId_t, *osEventFlagsId_t, *osMutexId_t, *osSemaphoreId_t, *osMemoryPoolId_t, *osMessageQueueId_t;
typedef void (*osThreadFunc_t)(void *), (*osTimerFunc_t)(void *);

typedef struct {
  uint32_t api, kernel;
} osVersion_t;

#define __QPLUS_ATTRIBUTES \
  const char *name; \
  uint32_t attr_bits; \
  void *cb_mem; \
  uint32_t cb_size

typedef struct {
  __QPLUS_ATTRIBUTES;
} osTimerAttr_t, osEventFlagsAttr_t, osMutexAttr_t, osSemaphoreAttr_t;

typedef struct {
  __QPLUS_ATTRIBUTES;
  void *stack_mem;
  uint32_t stack_size;
  osPriority_t priority;
  uint32_t tz_module, affinity_mask;
} osThreadAttr_t;

typedef struct {
  __QPLUS_ATTRIBUTES;
  void *mp_mem;
  uint32_t mp_size;
} osMemoryPoolAttr_t;

typedef struct {
  __QPLUS_ATTRIBUTES;
  void *mq_mem;
  uint32_t mq_size;
} osMessageQueueAttr_t;

osStatus_t osKernelInitialize(void), osKernelStart(void), osKernelGetInfo(osVersion_t *version, char *id, uint32_t size);
osKernelState_t osKernelGetState(void);
int32_t osKernelLock(void), osKernelUnlock(void), osKernelRestoreLock(int32_t lock);
uint32_t osKernelGetTickCount(void), osKernelGetTickFreq(void), osKernelGetSysTimerCount(void), osKernelGetSysTimerFreq(void);
osStatus_t osDelay(uint32_t ticks), osDelayUntil(uint32_t tick);

osThreadId_t osThreadNew(osThreadFunc_t function, void *argument, const osThreadAttr_t *attributes), osThreadGetId(void);
const char *osThreadGetName(osThreadId_t thread);
osThreadState_t osThreadGetState(osThreadId_t thread);
uint32_t osThreadGetStackSize(osThreadId_t thread), osThreadGetStackSpace(osThreadId_t thread);
uint32_t osThreadGetCount(void), osThreadEnumerate(osThreadId_t *into, uint32_t room);
osPriority_t osThreadGetPriority(osThreadId_t thread);
osStatus_t osThreadSetPriority(osThreadId_t thread, osPriority_t priority), osThreadYield(void);
osStatus_t osThreadSuspend(osThreadId_t thread), osThreadResume(osThreadId_t thread), osThreadTerminate(osThreadId_t thread);
osStatus_t osThreadJoin(osThreadId_t thread), osThreadDetach(osThreadId_t thread);
__NO_RETURN void osThreadExit(void);

uint32_t osThreadFlagsSet(osThreadId_t thread, uint32_t flags), osThreadFlagsClear(uint32_t flags), osThreadFlagsGet(void);
uint32_t osThreadFlagsWait(uint32_t flags, uint32_t options, uint32_t timeout);

osTimerId_t osTimerNew(osTimerFunc_t function, osTimerType_t type, void *argument, const osTimerAttr_t *attributes);
const char *osTimerGetName(osTimerId_t timer);
osStatus_t osTimerStart(osTimerId_t timer, uint32_t ticks), osTimerStop(osTimerId_t timer), osTimerDelete(osTimerId_t timer);
uint32_t osTimerIsRunning(osTimerId_t timer);

osEventFlagsId_t osEventFlagsNew(const osEventFlagsAttr_t *attributes);
const char *osEventFlagsGetName(osEventFlagsId_t group);
uint32_t osEventFlagsSet(osEventFlagsId_t group, uint32_t flags), osEventFlagsClear(osEventFlagsId_t group, uint32_t flags);
uint32_t osEventFlagsGet(osEventFlagsId_t group);
uint32_t osEventFlagsWait(osEventFlagsId_t group, uint32_t flags, uint32_t options, uint32_t timeout);
osStatus_t osEventFlagsDelete(osEventFlagsId_t group);

osMutexId_t osMutexNew(const osMutexAttr_t *attributes);
const char *osMutexGetName(osMutexId_t mutex);
osStatus_t osMutexAcquire(osMutexId_t mutex, uint32_t timeout), osMutexRelease(osMutexId_t mutex), osMutexDelete(osMutexId_t mutex);
osThreadId_t osMutexGetOwner(osMutexId_t mutex);

osSemaphoreId_t osSemaphoreNew(uint32_t most, uint32_t count, const osSemaphoreAttr_t *attributes);
const char *osSemaphoreGetName(osSemaphoreId_t semaphore);
osStatus_t osSemaphoreAcquire(osSemaphoreId_t semaphore, uint32_t timeout);
osStatus_t osSemaphoreRelease(osSemaphoreId_t semaphore), osSemaphoreDelete(osSemaphoreId_t semaphore);
uint32_t osSemaphoreGetCount(osSemaphoreId_t semaphore);

osMemoryPoolId_t osMemoryPoolNew(uint32_t count, uint32_t size, const osMemoryPoolAttr_t *attributes);
const char *osMemoryPoolGetName(osMemoryPoolId_t pool);
void *osMemoryPoolAlloc(osMemoryPoolId_t pool, uint32_t timeout);
osStatus_t osMemoryPoolFree(osMemoryPoolId_t pool, void *block), osMemoryPoolDelete(osMemoryPoolId_t pool);
uint32_t osMemoryPoolGetCapacity(osMemoryPoolId_t pool), osMemoryPoolGetBlockSize(osMemoryPoolId_t pool);
uint32_t osMemoryPoolGetCount(osMemoryPoolId_t pool), osMemoryPoolGetSpace(osMemoryPoolId_t pool);

osMessageQueueId_t osMessageQueueNew(uint32_t count, uint32_t size, const osMessageQueueAttr_t *attributes);
const char *osMessageQueueGetName(osMessageQueueId_t queue);
osStatus_t osMessageQueuePut(osMessageQueueId_t queue, const void *message, uint8_t priority, uint32_t timeout);
osStatus_t osMessageQueueGet(osMessageQueueId_t queue, void *into, uint8_t *priority, uint32_t timeout);
uint32_t osMessageQueueGetCapacity(osMessageQueueId_t queue), osMessageQueueGetMsgSize(osMessageQueueId_t queue);
uint32_t osMessageQueueGetCount(osMessageQueueId_t queue), osMessageQueueGetSpace(osMessageQueueId_t queue);
osStatus_t osMessageQueueReset(osMessageQueueId_t queue), osMessageQueueDelete(osMessageQueueId_t queue);

__END_DECLS

#endif
