/* FreeRTOS's stream buffers, each for one writer and one reader. */
#ifndef STREAM_BUFFER_H
#define STREAM_BUFFER_H

#include "task.h"

__BEGIN_DECLS

typedef void (*StreamBufferCallbackFunction_t)(StreamBufferHandle_t, BaseType_t is_from_isr, BaseType_t *woken);
enum { sbTYPE_STREAM_BUFFER, sbTYPE_MESSAGE_BUFFER, sbTYPE_STREAM_BATCHING_BUFFER };

StreamBufferHandle_t xStreamBufferGenericCreate(size_t size, size_t trigger, BaseType_t type, StreamBufferCallbackFunction_t sent, StreamBufferCallbackFunction_t received);
StreamBufferHandle_t xStreamBufferGenericCreateStatic(size_t size, size_t trigger, BaseType_t type, uint8_t *storage, StaticStreamBuffer_t *buffer, StreamBufferCallbackFunction_t sent, StreamBufferCallbackFunction_t received);
#define xStreamBufferCreateWithCallback(size, trigger, ...) xStreamBufferGenericCreate(size, trigger, sbTYPE_STREAM_BUFFER, __VA_ARGS__)
#define xStreamBufferCreateStaticWithCallback(size, trigger, ...) xStreamBufferGenericCreateStatic(size, trigger, sbTYPE_STREAM_BUFFER, __VA_ARGS__)
#define xStreamBufferCreate(...) xStreamBufferCreateWithCallback(__VA_ARGS__, NULL, NULL)
#define xStreamBufferCreateStatic(...) xStreamBufferCreateStaticWithCallback(__VA_ARGS__, NULL, NULL)
#define xStreamBatchingBufferCreateWithCallback(size, trigger, ...) xStreamBufferGenericCreate(size, trigger, sbTYPE_STREAM_BATCHING_BUFFER, __VA_ARGS__)
#define xStreamBatchingBufferCreateStaticWithCallback(size, trigger, ...) xStreamBufferGenericCreateStatic(size, trigger, sbTYPE_STREAM_BATCHING_BUFFER, __VA_ARGS__)
#define xStreamBatchingBufferCreate(...) xStreamBatchingBufferCreateWithCallback(__VA_ARGS__, NULL, NULL)
#define xStreamBatchingBufferCreateStatic(...) xStreamBatchingBufferCreateStaticWithCallback(__VA_ARGS__, NULL, NULL)
BaseType_t xStreamBufferGetStaticBuffers(StreamBufferHandle_t stream, uint8_t **storage, StaticStreamBuffer_t **buffer);
void vStreamBufferDelete(StreamBufferHandle_t stream);

size_t __qplus_stream_send(__QPLUS_CALL, StreamBufferHandle_t stream, const void *data, size_t size);
size_t __qplus_stream_receive(__QPLUS_CALL, StreamBufferHandle_t stream, void *into, size_t room);
BaseType_t __qplus_stream_completed(__QPLUS_CALL, StreamBufferHandle_t stream, int is_send);
BaseType_t __qplus_stream_reset(__QPLUS_CALL, StreamBufferHandle_t stream);
#define xStreamBufferSend(stream, data, size, ticks) __qplus_stream_send(__QPLUS_TASK(xStreamBufferSend, ticks), stream, data, size)
#define xStreamBufferReceive(stream, into, room, ticks) __qplus_stream_receive(__QPLUS_TASK(xStreamBufferReceive, ticks), stream, into, room)
#define xStreamBufferReset(stream) __qplus_stream_reset(__QPLUS_TASK(xStreamBufferReset, 0), stream)
#define xStreamBufferSendFromISR(stream, data, size, woken) __qplus_stream_send(__QPLUS_ISR(xStreamBufferSendFromISR, woken), stream, data, size)
#define xStreamBufferReceiveFromISR(stream, into, room, woken) __qplus_stream_receive(__QPLUS_ISR(xStreamBufferReceiveFromISR, woken), stream, into, room)
#define xStreamBufferResetFromISR(stream) __qplus_stream_reset(__QPLUS_ISR(xStreamBufferResetFromISR, NULL), stream)
#define xStreamBufferSendCompletedFromISR(stream, woken) __qplus_stream_completed(__QPLUS_ISR(xStreamBufferSendCompletedFromISR, woken), stream, 1)
#define xStreamBufferReceiveCompletedFromISR(stream, woken) __qplus_stream_completed(__QPLUS_ISR(xStreamBufferReceiveCompletedFromISR, woken), stream, 0)

size_t xStreamBufferBytesAvailable(StreamBufferHandle_t stream), xStreamBufferSpacesAvailable(StreamBufferHandle_t stream);
size_t xStreamBufferNextMessageLengthBytes(StreamBufferHandle_t stream);
BaseType_t xStreamBufferIsEmpty(StreamBufferHandle_t stream), xStreamBufferIsFull(StreamBufferHandle_t stream);
BaseType_t xStreamBufferSetTriggerLevel(StreamBufferHandle_t stream, size_t trigger);
UBaseType_t uxStreamBufferGetStreamBufferNotificationIndex(StreamBufferHandle_t stream);
void vStreamBufferSetStreamBufferNotificationIndex(StreamBufferHandle_t stream, UBaseType_t index);

__END_DECLS

#endif
