/* FreeRTOS 11's API for one core, as a board serves it: the configuration, the types and the port. See docs/freertos.md. */
#ifndef INC_FREERTOS_H
#define INC_FREERTOS_H

#include <limits.h>
#include <qplus.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/cdefs.h>

#define TICK_TYPE_WIDTH_16_BITS 0
#define TICK_TYPE_WIDTH_32_BITS 1
#define TICK_TYPE_WIDTH_64_BITS 2

#include <bits/freertos-config.h>

__BEGIN_DECLS

#ifdef __QPLUS_ESP
typedef int BaseType_t;
typedef unsigned UBaseType_t;
typedef uint8_t StackType_t;
#else
typedef long BaseType_t;
typedef unsigned long UBaseType_t;
typedef uint32_t StackType_t;
#endif

#if __QPLUS_TICK_BITS == 16
typedef uint16_t TickType_t;
#elif __QPLUS_TICK_BITS == 32
typedef uint32_t TickType_t;
#else
typedef uint64_t TickType_t;
#endif

typedef void (*TaskFunction_t)(void *);
typedef struct tskTaskControlBlock *TaskHandle_t;
typedef struct StreamBufferDef_t *StreamBufferHandle_t;

#define pdFALSE ((BaseType_t)0)
#define pdTRUE ((BaseType_t)1)
#define pdFAIL pdFALSE
#define pdPASS pdTRUE
#define errQUEUE_EMPTY pdFALSE
#define errQUEUE_FULL pdFALSE
#define errCOULD_NOT_ALLOCATE_REQUIRED_MEMORY (-1)
#define tskIDLE_PRIORITY ((UBaseType_t)0)

#ifndef pdMS_TO_TICKS
#define pdMS_TO_TICKS(ms) ((TickType_t)((uint64_t)(ms) * (uint64_t)(configTICK_RATE_HZ) / 1000))
#endif
#ifndef pdTICKS_TO_MS
#define pdTICKS_TO_MS(ticks) ((TickType_t)((uint64_t)(ticks) * 1000 / (uint64_t)(configTICK_RATE_HZ)))
#endif
#define configMIN(a, b) ((a) < (b) ? (a) : (b))
#define configMAX(a, b) ((a) > (b) ? (a) : (b))

#define portMAX_DELAY ((TickType_t)-1)
#define portTICK_PERIOD_MS ((TickType_t)1000 / (configTICK_RATE_HZ))
#define portCHAR char
#define portSHORT short
#define portLONG long
#define portFLOAT float
#define portDOUBLE double
#define portBASE_TYPE BaseType_t
#define portSTACK_TYPE StackType_t
#define portPOINTER_SIZE_TYPE uint32_t
#define portSTACK_GROWTH (-1)
#define portBYTE_ALIGNMENT 8
#define portBYTE_ALIGNMENT_MASK 7
#define portPRIVILEGE_BIT 0
#define PRIVILEGED_FUNCTION
#define PRIVILEGED_DATA
#define portTASK_FUNCTION(name, argument) void name(void *argument)
#define portTASK_FUNCTION_PROTO portTASK_FUNCTION
#define portTASK_USES_FLOATING_POINT() ((void)0)
#define portALLOCATE_SECURE_CONTEXT(size) ((void)0)
#define portNOP() ((void)0)
#define portMEMORY_BARRIER() __asm__ volatile("" ::: "memory")

void vPortYield(void), vPortEnterCritical(void), vPortExitCritical(void), vPortSetInterruptMask(UBaseType_t masked);
BaseType_t xPortIsInsideInterrupt(void);

/* ESP-IDF gives some of these a lock, and its portYIELD_FROM_ISR no argument. */
#define portYIELD() vPortYield()
#define portYIELD_FROM_ISR(...) ((1 __VA_OPT__(,) __VA_ARGS__) ? vPortYield() : (void)0)
#define portEND_SWITCHING_ISR portYIELD_FROM_ISR
#define portENTER_CRITICAL(...) ((void)(0 __VA_OPT__(,) __VA_ARGS__), vPortEnterCritical())
#define portEXIT_CRITICAL(...) ((void)(0 __VA_OPT__(,) __VA_ARGS__), vPortExitCritical())
#define portDISABLE_INTERRUPTS() vPortSetInterruptMask(1)
#define portENABLE_INTERRUPTS() vPortSetInterruptMask(0)
#define portSET_INTERRUPT_MASK_FROM_ISR() ((UBaseType_t)qplus_mask_interrupts(1))
#define portCLEAR_INTERRUPT_MASK_FROM_ISR(masked) vPortSetInterruptMask(masked)
#define taskYIELD portYIELD
#define taskENTER_CRITICAL portENTER_CRITICAL
#define taskEXIT_CRITICAL portEXIT_CRITICAL
#define taskDISABLE_INTERRUPTS portDISABLE_INTERRUPTS
#define taskENABLE_INTERRUPTS portENABLE_INTERRUPTS
#define taskENTER_CRITICAL_FROM_ISR portSET_INTERRUPT_MASK_FROM_ISR
#define taskEXIT_CRITICAL_FROM_ISR portCLEAR_INTERRUPT_MASK_FROM_ISR

typedef struct HeapRegion {
  uint8_t *pucStartAddress;
  size_t xSizeInBytes;
} HeapRegion_t;

typedef struct xHeapStats {
  size_t xAvailableHeapSpaceInBytes, xSizeOfLargestFreeBlockInBytes, xSizeOfSmallestFreeBlockInBytes, xNumberOfFreeBlocks;
  size_t xMinimumEverFreeBytesRemaining, xNumberOfSuccessfulAllocations, xNumberOfSuccessfulFrees;
} HeapStats_t;

void *pvPortMalloc(size_t size), *pvPortCalloc(size_t count, size_t size);
void vPortFree(void *block), vPortDefineHeapRegions(const HeapRegion_t *regions), vPortGetHeapStats(HeapStats_t *into);
size_t xPortGetFreeHeapSize(void), xPortGetMinimumEverFreeHeapSize(void);

/* Room for an object that the program allocates. A task's notifications, pointers and name follow its fixed part. */
typedef struct xSTATIC_TCB {
  uint64_t __fixed[9], __notifications[configTASK_NOTIFICATION_ARRAY_ENTRIES];
  char __rest[sizeof(void *) * (configNUM_THREAD_LOCAL_STORAGE_POINTERS) + (configMAX_TASK_NAME_LEN)];
} StaticTask_t;
typedef struct xSTATIC_QUEUE {
  uint32_t __room[14];
} StaticQueue_t, StaticSemaphore_t;
typedef struct xSTATIC_EVENT_GROUP {
  uint64_t __room[3];
} StaticEventGroup_t;
typedef struct xSTATIC_TIMER {
  uint64_t __room[6];
} StaticTimer_t;
typedef struct xSTATIC_STREAM_BUFFER {
  uint32_t __room[13];
} StaticStreamBuffer_t, StaticMessageBuffer_t;

void vApplicationIdleHook(void), vApplicationTickHook(void), vApplicationMallocFailedHook(void);
void vApplicationDaemonTaskStartupHook(void);
#if defined(__cplusplus) || __STDC_VERSION__ > 201710L
void vApplicationStackOverflowHook(TaskHandle_t task, char *name);
#else
/* Older programs take the name as signed chars. */
void vApplicationStackOverflowHook();
#endif

/*
 * Calls that differ only in details are macros for one function. Its first arguments are the name for the trace, the
 * timeout, whether it is a FromISR call, and where such a call notes that it has woken a higher task.
 */
#define __QPLUS_CALL const char *, TickType_t, int, BaseType_t *
#define __QPLUS_TASK(name, ticks) #name, (ticks), 0, NULL
#define __QPLUS_ISR(name, woken) #name, 0, 1, (woken)

#if !defined(configENABLE_BACKWARD_COMPATIBILITY) || configENABLE_BACKWARD_COMPATIBILITY
#define portTickType TickType_t
#define portTICK_RATE_MS portTICK_PERIOD_MS
#define xTaskHandle TaskHandle_t
#define xQueueHandle QueueHandle_t
#define xSemaphoreHandle SemaphoreHandle_t
#define xQueueSetHandle QueueSetHandle_t
#define xQueueSetMemberHandle QueueSetMemberHandle_t
#define xTimerHandle TimerHandle_t
#define xTimeOutType TimeOut_t
#define xTaskStatusType TaskStatus_t
#define pdTASK_CODE TaskFunction_t
#define pdTASK_HOOK_CODE TaskHookFunction_t
#define tmrTIMER_CALLBACK TimerCallbackFunction_t
#define eTaskStateGet eTaskGetState
#define pcTaskGetTaskName pcTaskGetName
#define pcTimerGetTimerName pcTimerGetName
#define pcQueueGetQueueName pcQueueGetName
#define vTaskGetTaskInfo vTaskGetInfo
#define xTaskGetIdleRunTimeCounter ulTaskGetIdleRunTimeCounter
#endif

#include <bits/freertos-settings.h>

__END_DECLS

#endif
