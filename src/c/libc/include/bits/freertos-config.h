/* The program's FreeRTOSConfig.h, and a value for whatever that leaves out. */

#if defined(__QPLUS_FREERTOS_LIBRARY)
#define configTICK_TYPE_WIDTH_IN_BITS (TICK_BITS / 32)
#elif __has_include("FreeRTOSConfig.h")
#include "FreeRTOSConfig.h"
#define __QPLUS_CONFIG own
#elif defined(__QPLUS_FREERTOS_CONFIG)
/* The toolchain has found one beside a source. */
#include __QPLUS_FREERTOS_CONFIG
#define __QPLUS_CONFIG own
#endif

#ifndef __QPLUS_CONFIG
#define __QPLUS_CONFIG no
#include <assert.h>
#define configASSERT(condition) assert(condition)
#define configUSE_TIMERS 1
#define configSUPPORT_STATIC_ALLOCATION 1
#define configNUM_THREAD_LOCAL_STORAGE_POINTERS 4
#endif

#if defined(configNUMBER_OF_CORES) && configNUMBER_OF_CORES > 1
#error "a board has one core: set configNUMBER_OF_CORES to 1"
#endif

#if defined(configTICK_TYPE_WIDTH_IN_BITS) && configTICK_TYPE_WIDTH_IN_BITS == TICK_TYPE_WIDTH_64_BITS
#define __QPLUS_TICK_BITS 64
#elif defined(configTICK_TYPE_WIDTH_IN_BITS) ? configTICK_TYPE_WIDTH_IN_BITS == TICK_TYPE_WIDTH_16_BITS : configUSE_16_BIT_TICKS
#define __QPLUS_TICK_BITS 16
#else
#define __QPLUS_TICK_BITS 32
#endif

#ifdef __QPLUS_ESP
#define __QPLUS_PATHS esp
#define __QPLUS_EITHER(plain, esp) esp
#else
#define __QPLUS_PATHS plain
#define __QPLUS_EITHER(plain, esp) plain
#endif

#ifdef configASSERT
#define configASSERT_DEFINED 1
#else
#define configASSERT_DEFINED 0
#define configASSERT(condition)
#endif

#ifndef configTICK_RATE_HZ
#define configTICK_RATE_HZ __QPLUS_EITHER(1000, 100)
#endif
#ifndef configMAX_PRIORITIES
#define configMAX_PRIORITIES __QPLUS_EITHER(56, 25)
#endif
#ifndef configMINIMAL_STACK_SIZE
#define configMINIMAL_STACK_SIZE __QPLUS_EITHER(256, 1536)
#endif
#ifndef configNUMBER_OF_CORES
#define configNUMBER_OF_CORES 1
#endif
#ifndef configUSE_PREEMPTION
#define configUSE_PREEMPTION 1
#endif
#ifndef configUSE_TIME_SLICING
#define configUSE_TIME_SLICING 1
#endif
#ifndef configIDLE_SHOULD_YIELD
#define configIDLE_SHOULD_YIELD 1
#endif
#ifndef configINITIAL_TICK_COUNT
#define configINITIAL_TICK_COUNT 0
#endif
#ifndef configMAX_TASK_NAME_LEN
#define configMAX_TASK_NAME_LEN 16
#endif
#ifndef configIDLE_TASK_NAME
#define configIDLE_TASK_NAME "IDLE"
#endif
#ifndef configTASK_NOTIFICATION_ARRAY_ENTRIES
#define configTASK_NOTIFICATION_ARRAY_ENTRIES 1
#endif
#ifndef configNUM_THREAD_LOCAL_STORAGE_POINTERS
#define configNUM_THREAD_LOCAL_STORAGE_POINTERS 0
#endif
#ifndef configSUPPORT_STATIC_ALLOCATION
#define configSUPPORT_STATIC_ALLOCATION 0
#endif
#ifndef configSUPPORT_DYNAMIC_ALLOCATION
#define configSUPPORT_DYNAMIC_ALLOCATION 1
#endif
#ifndef configUSE_IDLE_HOOK
#define configUSE_IDLE_HOOK 0
#endif
#ifndef configUSE_TICK_HOOK
#define configUSE_TICK_HOOK 0
#endif
#ifndef configUSE_MALLOC_FAILED_HOOK
#define configUSE_MALLOC_FAILED_HOOK 0
#endif
#ifndef configUSE_DAEMON_TASK_STARTUP_HOOK
#define configUSE_DAEMON_TASK_STARTUP_HOOK 0
#endif
#ifndef configCHECK_FOR_STACK_OVERFLOW
#define configCHECK_FOR_STACK_OVERFLOW 0
#endif
#ifndef configUSE_TIMERS
#define configUSE_TIMERS 0
#endif
#ifndef configTIMER_TASK_PRIORITY
#define configTIMER_TASK_PRIORITY __QPLUS_EITHER(configMAX_PRIORITIES - 1, 1)
#endif
#ifndef configTIMER_QUEUE_LENGTH
#define configTIMER_QUEUE_LENGTH 10
#endif
#ifndef configTIMER_TASK_STACK_DEPTH
#define configTIMER_TASK_STACK_DEPTH (4096 / sizeof(StackType_t))
#endif
#ifndef configTIMER_SERVICE_TASK_NAME
#define configTIMER_SERVICE_TASK_NAME "Tmr Svc"
#endif
#ifndef configSTACK_DEPTH_TYPE
#define configSTACK_DEPTH_TYPE uint32_t
#endif
#ifndef configRUN_TIME_COUNTER_TYPE
#define configRUN_TIME_COUNTER_TYPE uint32_t
#endif
#ifndef configMESSAGE_BUFFER_LENGTH_TYPE
#define configMESSAGE_BUFFER_LENGTH_TYPE size_t
#endif
#ifndef mtCOVERAGE_TEST_MARKER
#define mtCOVERAGE_TEST_MARKER()
#endif
#ifndef configPRINTF
#define configPRINTF(arguments)
#endif
