/* FreeRTOS's semaphores and mutexes, which are queues of items with no size. */
#ifndef SEMAPHORE_H
#define SEMAPHORE_H

#include "queue.h"

__BEGIN_DECLS

typedef QueueHandle_t SemaphoreHandle_t;

#define xSemaphoreCreateBinary() __qplus_queue_create(queueQUEUE_TYPE_BINARY_SEMAPHORE, 1, 0, 0)
#define vSemaphoreCreateBinary(handle) { (handle) = __qplus_queue_create(queueQUEUE_TYPE_BINARY_SEMAPHORE, 1, 0, 1); }
#define xSemaphoreCreateCounting(most, count) __qplus_queue_create(queueQUEUE_TYPE_COUNTING_SEMAPHORE, most, 0, count)
#define xSemaphoreCreateMutex() __qplus_queue_create(queueQUEUE_TYPE_MUTEX, 1, 0, 1)
#define xSemaphoreCreateRecursiveMutex() __qplus_queue_create(queueQUEUE_TYPE_RECURSIVE_MUTEX, 1, 0, 1)
#define xSemaphoreCreateBinaryStatic(buffer) __qplus_queue_create_static(queueQUEUE_TYPE_BINARY_SEMAPHORE, 1, 0, 0, NULL, buffer)
#define xSemaphoreCreateCountingStatic(most, count, buffer) __qplus_queue_create_static(queueQUEUE_TYPE_COUNTING_SEMAPHORE, most, 0, count, NULL, buffer)
#define xSemaphoreCreateMutexStatic(buffer) __qplus_queue_create_static(queueQUEUE_TYPE_MUTEX, 1, 0, 1, NULL, buffer)
#define xSemaphoreCreateRecursiveMutexStatic(buffer) __qplus_queue_create_static(queueQUEUE_TYPE_RECURSIVE_MUTEX, 1, 0, 1, NULL, buffer)
#define xSemaphoreGetStaticBuffer(semaphore, buffer) xQueueGetStaticBuffers(semaphore, NULL, buffer)
#define vSemaphoreDelete(semaphore) vQueueDelete((QueueHandle_t)(semaphore))

#define xSemaphoreTake(semaphore, ticks) __qplus_queue_receive(__QPLUS_TASK(xSemaphoreTake, ticks), semaphore, NULL, 0)
#define xSemaphoreGive(semaphore) __qplus_queue_send(__QPLUS_TASK(xSemaphoreGive, 0), (QueueHandle_t)(semaphore), NULL, queueSEND_TO_BACK)
#define xSemaphoreTakeFromISR(semaphore, woken) __qplus_queue_receive(__QPLUS_ISR(xSemaphoreTakeFromISR, woken), (QueueHandle_t)(semaphore), NULL, 0)
#define xSemaphoreGiveFromISR(semaphore, woken) __qplus_queue_send(__QPLUS_ISR(xSemaphoreGiveFromISR, woken), (QueueHandle_t)(semaphore), NULL, queueSEND_TO_BACK)

BaseType_t __qplus_take_recursive(__QPLUS_CALL, QueueHandle_t mutex), __qplus_give_recursive(__QPLUS_CALL, QueueHandle_t mutex);
#define xSemaphoreTakeRecursive(mutex, ticks) __qplus_take_recursive(__QPLUS_TASK(xSemaphoreTakeRecursive, ticks), mutex)
#define xSemaphoreGiveRecursive(mutex) __qplus_give_recursive(__QPLUS_TASK(xSemaphoreGiveRecursive, 0), mutex)

TaskHandle_t xSemaphoreGetMutexHolder(SemaphoreHandle_t mutex);
#define xSemaphoreGetMutexHolderFromISR xSemaphoreGetMutexHolder
#define xQueueGetMutexHolder xSemaphoreGetMutexHolder
#define uxSemaphoreGetCount(semaphore) uxQueueMessagesWaiting((QueueHandle_t)(semaphore))
#define uxSemaphoreGetCountFromISR uxSemaphoreGetCount

__END_DECLS

#endif
