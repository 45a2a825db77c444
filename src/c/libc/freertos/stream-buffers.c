/* Stream buffers and message buffers. Their one reader and their one writer wait for a notification. */
#include "rtos.h"

enum end { READER, WRITER };

struct StreamBufferDef_t {
  enum tag tag;
  uint8_t *storage;
  /* One byte of the storage is never used. */
  size_t size, first, count, trigger;
  /* By their ends. The callbacks replace the notification after that end's transfer. */
  TaskHandle_t waiters[2];
  StreamBufferCallbackFunction_t callbacks[2];
  UBaseType_t index;
  uint8_t type;
  bool is_static;
};
_Static_assert(sizeof(struct StreamBufferDef_t) <= sizeof(StaticStreamBuffer_t),
               "StaticStreamBuffer_t has room for a buffer");

static StreamBufferHandle_t stream_at(StreamBufferHandle_t stream, const char *call) {
  return inspected(stream, STREAM_TAG, call);
}
static size_t room_in(StreamBufferHandle_t stream) { return stream->size - 1 - stream->count; }
static size_t length_size(int type) { return type == sbTYPE_MESSAGE_BUFFER ? config.length_size : 0; }

/* With no `buffer`, it is allocated. */
static StreamBufferHandle_t create_stream(size_t size, size_t trigger, int type, uint8_t *storage,
                                          StaticStreamBuffer_t *buffer, StreamBufferCallbackFunction_t sent,
                                          StreamBufferCallbackFunction_t received) {
  bool has_messages = type == sbTYPE_MESSAGE_BUFFER;
  const char *call = has_messages ? "xMessageBufferCreate" : "xStreamBufferCreate";
  require(size > length_size(type), call, "is given a size that holds nothing");
  expect(trigger <= size, call, "is given a trigger level above the size");
  StreamBufferHandle_t stream = buffer ? (StreamBufferHandle_t)buffer : allocate_object(sizeof *stream, size + 1ULL);
  if (!stream) return NULL;
  *stream = (struct StreamBufferDef_t){
      .tag = STREAM_TAG,
      .storage = buffer ? storage : (uint8_t *)(stream + 1),
      .size = buffer ? size : size + 1,
      .trigger = MAX(trigger, 1),
      .callbacks = {[READER] = received, [WRITER] = sent},
      .type = type,
      .is_static = buffer != NULL,
  };
  k_rtos_name(stream, has_messages ? "message buffer" : "stream buffer", NULL);
  return stream;
}

PUBLIC StreamBufferHandle_t xStreamBufferGenericCreate(size_t size, size_t trigger, BaseType_t type,
                                                       StreamBufferCallbackFunction_t sent,
                                                       StreamBufferCallbackFunction_t received) {
  return create_stream(size, trigger, type, NULL, NULL, sent, received);
}

PUBLIC StreamBufferHandle_t xStreamBufferGenericCreateStatic(size_t size, size_t trigger, BaseType_t type,
                                                             uint8_t *storage, StaticStreamBuffer_t *buffer,
                                                             StreamBufferCallbackFunction_t sent,
                                                             StreamBufferCallbackFunction_t received) {
  if (!expect(storage && buffer, "xStreamBufferCreateStatic", "is given no memory")) return NULL;
  return create_stream(size, trigger, type, storage, buffer, sent, received);
}

PUBLIC BaseType_t xStreamBufferGetStaticBuffers(StreamBufferHandle_t stream, uint8_t **storage,
                                                StaticStreamBuffer_t **buffer) {
  if (stream_at(stream, __func__)->is_static) *storage = stream->storage, *buffer = (StaticStreamBuffer_t *)stream;
  return stream->is_static;
}

PUBLIC void vStreamBufferDelete(StreamBufferHandle_t stream) {
  begin(FROM_TASK(0), stream);
  delete_object(stream, stream_at(stream, __func__)->is_static);
}

BaseType_t __qplus_stream_reset(CALL, StreamBufferHandle_t stream) {
  BEGIN(stream);
  if (stream_at(stream, name)->waiters[READER] || stream->waiters[WRITER]) return pdFAIL;
  stream->first = stream->count = stream->index = 0;
  return pdPASS;
}

static void append(StreamBufferHandle_t stream, const void *data, size_t size) {
  size_t at = (stream->first + stream->count) % stream->size, part = MIN(size, stream->size - at);
  copy(stream->storage + at, data, part);
  copy(stream->storage, (const char *)data + part, size - part);
  stream->count += size;
}

static void copy_out(StreamBufferHandle_t stream, size_t offset, void *into, size_t size) {
  size_t at = (stream->first + offset) % stream->size, part = MIN(size, stream->size - at);
  copy(into, stream->storage + at, part);
  copy((char *)into + part, stream->storage, size - part);
}

static void await_other_end(const struct call *call, StreamBufferHandle_t stream, enum end end) {
  require(!stream->waiters[end], call->name, "finds that another task waits at the same end of the buffer");
  struct notification *notification = notification_of(own, stream->index, call->name);
  stream->waiters[end] = own;
  await_notification(call, notification, stream);
  take_notification(notification);
  stream_at(stream, call->name)->waiters[end] = NULL;
}

/* False if no task waits there. */
static bool notify_end(const struct call *call, StreamBufferHandle_t stream, enum end end) {
  TaskHandle_t task = stream->waiters[end];
  stream->waiters[end] = NULL;
  if (task) finish(call, mark_notified(task, notification_of(task, stream->index, call->name)));
  return task != NULL;
}

static void complete(const struct call *call, StreamBufferHandle_t stream, enum end end) {
  if (stream->callbacks[end]) stream->callbacks[end](stream, call->is_from_isr, call->woken);
  else if (!config.completed(stream, end == WRITER, call->is_from_isr, call->woken)) notify_end(call, stream, !end);
  if (!call->is_from_isr) yield_if_outranked();
}

BaseType_t __qplus_stream_completed(CALL, StreamBufferHandle_t stream, int is_send) {
  struct call call = BEGIN(stream);
  return notify_end(&call, stream_at(stream, name), is_send ? READER : WRITER);
}

size_t __qplus_stream_send(CALL, StreamBufferHandle_t stream, const void *data, size_t size) {
  struct call call = BEGIN(stream);
  require(data, name, "is given no data");
  size_t header = length_size(stream_at(stream, name)->type), most = stream->size - 1;
  uint64_t length = size, needed = header ? length + header : MIN(size, most);
  require(header == 0 || header >= sizeof size || size >> 8 * header == 0, name,
          "is given more than configMESSAGE_BUFFER_LENGTH_TYPE can count");
  size_t room = room_in(stream);
  for (; room < needed && needed <= most && ticks > 0; room = room_in(stream)) {
    await_other_end(&call, stream, WRITER);
    if (has_timed_out(&call)) break;
  }
  /* After a timeout the real kernel looks again only if there was no room at all. */
  if (room == 0) room = room_in(stream);
  size = room >= length + header ? size : header ? 0 : room;
  if (size == 0) return conclude(name, 0, length > 0);
  append(stream, &length, header);
  append(stream, data, size);
  SANITIZERS(release(stream));
  if (stream->count >= stream->trigger) complete(&call, stream, WRITER);
  return outcome(name, size);
}

static size_t next_length(StreamBufferHandle_t stream) {
  uint64_t length = 0;
  if (stream->count > 0) copy_out(stream, 0, &length, length_size(stream->type));
  return length;
}

size_t __qplus_stream_receive(CALL, StreamBufferHandle_t stream, void *into, size_t room) {
  struct call call = BEGIN(stream);
  require(into, name, "has nowhere to put the data");
  size_t header = length_size(stream_at(stream, name)->type);
  size_t too_few = stream->type == sbTYPE_STREAM_BATCHING_BUFFER && !is_from_isr ? stream->trigger : header;
  if (stream->count <= too_few && ticks > 0) await_other_end(&call, stream, READER);
  size_t size = header ? next_length(stream) : MIN(room, stream->count);
  if (stream->count <= too_few || size == 0 || size > room) return outcome(name, 0);
  copy_out(stream, header, into, size);
  stream->first = (stream->first + header + size) % stream->size;
  stream->count -= header + size;
  SANITIZERS(release(stream));
  complete(&call, stream, READER);
  return outcome(name, size);
}

PUBLIC size_t xStreamBufferBytesAvailable(StreamBufferHandle_t stream) { return stream_at(stream, __func__)->count; }
PUBLIC size_t xStreamBufferSpacesAvailable(StreamBufferHandle_t stream) { return room_in(stream_at(stream, __func__)); }
PUBLIC size_t xStreamBufferNextMessageLengthBytes(StreamBufferHandle_t stream) {
  return next_length(stream_at(stream, __func__));
}
PUBLIC BaseType_t xStreamBufferIsEmpty(StreamBufferHandle_t stream) { return stream_at(stream, __func__)->count == 0; }

PUBLIC BaseType_t xStreamBufferIsFull(StreamBufferHandle_t stream) {
  return room_in(stream_at(stream, __func__)) <= length_size(stream->type);
}

PUBLIC BaseType_t xStreamBufferSetTriggerLevel(StreamBufferHandle_t stream, size_t trigger) {
  if (MAX(trigger, 1) >= stream_at(stream, __func__)->size) return pdFAIL;
  stream->trigger = MAX(trigger, 1);
  return pdPASS;
}

PUBLIC UBaseType_t uxStreamBufferGetStreamBufferNotificationIndex(StreamBufferHandle_t stream) {
  return stream_at(stream, __func__)->index;
}

PUBLIC void vStreamBufferSetStreamBufferNotificationIndex(StreamBufferHandle_t stream, UBaseType_t index) {
  require(!stream_at(stream, __func__)->waiters[READER] && !stream->waiters[WRITER], __func__,
          "is given a buffer that a task waits for");
  stream->index = index;
}
