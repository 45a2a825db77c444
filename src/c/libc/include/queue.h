/* FreeRTOS's queues, and sets of them. */
#ifndef QUEUE_H
#define QUEUE_H

#include "task.h"

__BEGIN_DECLS

typedef struct QueueDefinition *QueueHandle_t, *QueueSetHandle_t, *QueueSetMemberHandle_t;

enum { queueSEND_TO_BACK, queueSEND_TO_FRONT, queueOVERWRITE };
enum { queueQUEUE_TYPE_BASE, queueQUEUE_TYPE_MUTEX, queueQUEUE_TYPE_COUNTING_SEMAPHORE };
enum { queueQUEUE_TYPE_BINARY_SEMAPHORE = 3, queueQUEUE_TYPE_RECURSIVE_MUTEX, queueQUEUE_TYPE_SET };

/* `count` is what a semaphore starts with. */
QueueHandle_t __qplus_queue_create(int type, UBaseType_t length, UBaseType_t item_size, UBaseType_t count);
QueueHandle_t __qplus_queue_create_static(int type, UBaseType_t length, UBaseType_t item_size, UBaseType_t count, uint8_t *storage, StaticQueue_t *buffer);
BaseType_t __qplus_queue_send(__QPLUS_CALL, QueueHandle_t queue, const void *item, BaseType_t position);
BaseType_t __qplus_queue_receive(__QPLUS_CALL, QueueHandle_t queue, void *into, int only_peeks);

#define xQueueCreate(length, item_size) __qplus_queue_create(queueQUEUE_TYPE_BASE, length, item_size, 0)
#define xQueueCreateStatic(length, item_size, storage, buffer) __qplus_queue_create_static(queueQUEUE_TYPE_BASE, length, item_size, 0, storage, buffer)
#define xQueueGenericCreate(length, item_size, type) __qplus_queue_create(type, length, item_size, 0)
BaseType_t xQueueGetStaticBuffers(QueueHandle_t queue, uint8_t **storage, StaticQueue_t **buffer);
BaseType_t xQueueReset(QueueHandle_t queue);
void vQueueDelete(QueueHandle_t queue);

#define xQueueGenericSend(queue, item, ticks, position) __qplus_queue_send(__QPLUS_TASK(xQueueSend, ticks), queue, item, position)
#define xQueueSend(queue, item, ticks) xQueueGenericSend(queue, item, ticks, queueSEND_TO_BACK)
#define xQueueSendToBack xQueueSend
#define xQueueSendToFront(queue, item, ticks) __qplus_queue_send(__QPLUS_TASK(xQueueSendToFront, ticks), queue, item, queueSEND_TO_FRONT)
#define xQueueOverwrite(queue, item) __qplus_queue_send(__QPLUS_TASK(xQueueOverwrite, 0), queue, item, queueOVERWRITE)
#define xQueueReceive(queue, into, ticks) __qplus_queue_receive(__QPLUS_TASK(xQueueReceive, ticks), queue, into, 0)
#define xQueuePeek(queue, into, ticks) __qplus_queue_receive(__QPLUS_TASK(xQueuePeek, ticks), queue, into, 1)

#define xQueueGenericSendFromISR(queue, item, woken, position) __qplus_queue_send(__QPLUS_ISR(xQueueSendFromISR, woken), queue, item, position)
#define xQueueSendFromISR(queue, item, woken) xQueueGenericSendFromISR(queue, item, woken, queueSEND_TO_BACK)
#define xQueueSendToBackFromISR xQueueSendFromISR
#define xQueueSendToFrontFromISR(queue, item, woken) __qplus_queue_send(__QPLUS_ISR(xQueueSendToFrontFromISR, woken), queue, item, queueSEND_TO_FRONT)
#define xQueueOverwriteFromISR(queue, item, woken) __qplus_queue_send(__QPLUS_ISR(xQueueOverwriteFromISR, woken), queue, item, queueOVERWRITE)
#define xQueueReceiveFromISR(queue, into, woken) __qplus_queue_receive(__QPLUS_ISR(xQueueReceiveFromISR, woken), queue, into, 0)
#define xQueuePeekFromISR(queue, into) __qplus_queue_receive(__QPLUS_ISR(xQueuePeekFromISR, NULL), queue, into, 1)

UBaseType_t uxQueueMessagesWaiting(QueueHandle_t queue), uxQueueSpacesAvailable(QueueHandle_t queue);
UBaseType_t uxQueueGetQueueLength(QueueHandle_t queue), uxQueueGetQueueItemSize(QueueHandle_t queue);
uint8_t ucQueueGetQueueType(QueueHandle_t queue);
#define uxQueueMessagesWaitingFromISR uxQueueMessagesWaiting
#define xQueueIsQueueEmptyFromISR(queue) ((BaseType_t)(uxQueueMessagesWaiting(queue) == 0))
#define xQueueIsQueueFullFromISR(queue) ((BaseType_t)(uxQueueSpacesAvailable(queue) == 0))

void vQueueAddToRegistry(QueueHandle_t queue, const char *name), vQueueUnregisterQueue(QueueHandle_t queue);
const char *pcQueueGetName(QueueHandle_t queue);

#define xQueueCreateSet(length) __qplus_queue_create(queueQUEUE_TYPE_SET, length, sizeof(void *), 0)
#define xQueueCreateSetStatic(length, storage, buffer) __qplus_queue_create_static(queueQUEUE_TYPE_SET, length, sizeof(void *), 0, storage, buffer)
BaseType_t xQueueAddToSet(QueueSetMemberHandle_t member, QueueSetHandle_t set);
BaseType_t xQueueRemoveFromSet(QueueSetMemberHandle_t member, QueueSetHandle_t set);
QueueSetMemberHandle_t xQueueSelectFromSet(QueueSetHandle_t set, TickType_t ticks);
QueueSetMemberHandle_t xQueueSelectFromSetFromISR(QueueSetHandle_t set);

__END_DECLS

#endif
