/* What each task has of its own: notifications, thread-local pointers and a tag. */
#include "rtos.h"

static struct notification *notification_of(TaskHandle_t task, UBaseType_t index, const char *call) {
  require(index < config.notifications, call,
          "is given an index that is not below configTASK_NOTIFICATION_ARRAY_ENTRIES");
  return &task_or_current(task, call)->notifications[index];
}

/* True if its task outranks the running one. */
static bool mark_notified(TaskHandle_t task, struct notification *notification) {
  bool is_awaited = notification->state == AWAITS_NOTIFICATION;
  notification->state = NOTIFIED;
  SANITIZERS(release(notification));
  return is_awaited && k_rtos_ready(task);
}

BaseType_t __qplus_notify(CALL, TaskHandle_t task, UBaseType_t index, uint32_t value, eNotifyAction action,
                          uint32_t *previous) {
  struct call call = BEGIN(task);
  struct notification *notification = notification_of(checked(task, TASK_TAG, name), index, name);
  bool is_refused = action == eSetValueWithoutOverwrite && notification->state == NOTIFIED;
  if (previous) *previous = notification->value;
  if (action == eSetBits) notification->value |= value;
  else if (action == eIncrement) notification->value++;
  else if (action != eNoAction && !is_refused) notification->value = value;
  finish(&call, mark_notified(task, notification));
  return outcome(name, !is_refused);
}

/* Waits once, if the call may. `object` is what the wait is told as. */
static void await_notification(const struct call *call, struct notification *notification, const void *object) {
  notification->state = AWAITS_NOTIFICATION;
  if (call->end >= 0) wait_in(call, object, NO_LIST);
}

/* Gives whether one had come. */
static bool take_notification(struct notification *notification) {
  bool has_come = notification->state == NOTIFIED;
  notification->state = NOT_NOTIFIED;
  SANITIZERS(acquire(notification));
  return has_come;
}

BaseType_t __qplus_notify_wait(CALL, UBaseType_t index, uint32_t clear_before, uint32_t clear_after, uint32_t *value) {
  struct call call = BEGIN(NULL);
  struct notification *notification = notification_of(own, index, name);
  if (notification->state != NOTIFIED) {
    notification->value &= ~clear_before;
    await_notification(&call, notification, NULL);
  }
  yield_if_outranked();
  if (value) *value = notification->value;
  if (!take_notification(notification)) return outcome(name, pdFALSE);
  notification->value &= ~clear_after;
  return outcome(name, pdTRUE);
}

uint32_t __qplus_notify_take(CALL, UBaseType_t index, BaseType_t takes_all) {
  struct call call = BEGIN(NULL);
  struct notification *notification = notification_of(own, index, name);
  if (notification->value == 0) await_notification(&call, notification, NULL);
  yield_if_outranked();
  uint32_t count = notification->value;
  if (count > 0) notification->value = takes_all ? 0 : count - 1;
  take_notification(notification);
  return outcome(name, count);
}

PUBLIC BaseType_t xTaskNotifyStateClearIndexed(TaskHandle_t task, UBaseType_t index) {
  struct notification *notification = notification_of(task, index, __func__);
  return notification->state == NOTIFIED && take_notification(notification);
}

PUBLIC uint32_t ulTaskNotifyValueClearIndexed(TaskHandle_t task, UBaseType_t index, uint32_t bits) {
  struct notification *notification = notification_of(task, index, __func__);
  uint32_t before = notification->value;
  notification->value &= ~bits;
  SANITIZERS(acquire(notification));
  return before;
}

PUBLIC void vTaskSetThreadLocalStoragePointer(TaskHandle_t task, BaseType_t index, void *value) {
  if ((UBaseType_t)index < config.pointers) pointers_of(task_or_current(task, __func__))[index] = value;
}

PUBLIC void *pvTaskGetThreadLocalStoragePointer(TaskHandle_t task, BaseType_t index) {
  return (UBaseType_t)index < config.pointers ? pointers_of(task_or_current(task, __func__))[index] : NULL;
}

PUBLIC void vTaskSetApplicationTaskTag(TaskHandle_t task, TaskHookFunction_t tag) {
  task_or_current(task, __func__)->hook = tag;
}
PUBLIC TaskHookFunction_t xTaskGetApplicationTaskTag(TaskHandle_t task) {
  return task_or_current(task, __func__)->hook;
}

PUBLIC BaseType_t xTaskCallApplicationTaskHook(TaskHandle_t task, void *argument) {
  TaskHookFunction_t hook = task_or_current(task, __func__)->hook;
  return hook ? hook(argument) : pdFAIL;
}
