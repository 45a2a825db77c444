/* FreeRTOS's message buffers: stream buffers in which each message follows its length. */
#ifndef FREERTOS_MESSAGE_BUFFER_H
#define FREERTOS_MESSAGE_BUFFER_H

#include "stream_buffer.h"

typedef StreamBufferHandle_t MessageBufferHandle_t;

#define xMessageBufferCreateWithCallback(size, ...) xStreamBufferGenericCreate(size, 0, sbTYPE_MESSAGE_BUFFER, __VA_ARGS__)
#define xMessageBufferCreateStaticWithCallback(size, ...) xStreamBufferGenericCreateStatic(size, 0, sbTYPE_MESSAGE_BUFFER, __VA_ARGS__)
#define xMessageBufferCreate(size) xMessageBufferCreateWithCallback(size, NULL, NULL)
#define xMessageBufferCreateStatic(...) xMessageBufferCreateStaticWithCallback(__VA_ARGS__, NULL, NULL)

#define xMessageBufferSend(buffer, data, size, ticks) __qplus_stream_send(__QPLUS_TASK(xMessageBufferSend, ticks), buffer, data, size)
#define xMessageBufferReceive(buffer, into, room, ticks) __qplus_stream_receive(__QPLUS_TASK(xMessageBufferReceive, ticks), buffer, into, room)
#define xMessageBufferSendFromISR(buffer, data, size, woken) __qplus_stream_send(__QPLUS_ISR(xMessageBufferSendFromISR, woken), buffer, data, size)
#define xMessageBufferReceiveFromISR(buffer, into, room, woken) __qplus_stream_receive(__QPLUS_ISR(xMessageBufferReceiveFromISR, woken), buffer, into, room)

#define vMessageBufferDelete vStreamBufferDelete
#define xMessageBufferGetStaticBuffers xStreamBufferGetStaticBuffers
#define xMessageBufferReset xStreamBufferReset
#define xMessageBufferResetFromISR xStreamBufferResetFromISR
#define xMessageBufferIsEmpty xStreamBufferIsEmpty
#define xMessageBufferIsFull xStreamBufferIsFull
#define xMessageBufferSpaceAvailable xStreamBufferSpacesAvailable
#define xMessageBufferSpacesAvailable xStreamBufferSpacesAvailable
#define xMessageBufferNextLengthBytes xStreamBufferNextMessageLengthBytes
#define xMessageBufferSendCompletedFromISR xStreamBufferSendCompletedFromISR
#define xMessageBufferReceiveCompletedFromISR xStreamBufferReceiveCompletedFromISR

#endif
