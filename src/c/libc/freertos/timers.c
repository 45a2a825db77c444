/* Software timers. A task of their own keeps them, and is told what to do through a queue. */
#include "rtos.h"

struct tmrTimerControl {
  enum tag tag;
  TimerHandle_t next;
  uint64_t expiry;
  TickType_t period;
  const char *name;
  void *id;
  TimerCallbackFunction_t callback;
  /* For CMSIS-RTOS, whose callbacks take the id. */
  void (*function)(void *);
  bool repeats, is_active, is_static;
};
_Static_assert(sizeof(struct tmrTimerControl) <= sizeof(StaticTimer_t), "StaticTimer_t has room for a timer");

/* A function to call, or else one of timers.h's commands. Its value is then a period, or the time of a start. */
struct command {
  PendedFunction_t function;
  void *subject;
  int kind;
  __typeof__((TickType_t)0 + (uint32_t)0) value;
};

static TaskHandle_t timer_task;
static QueueHandle_t commands;
/* Soonest first, and equals in order of arrival. */
static TimerHandle_t running_timers;

static void open_commands(const char *call) {
  require(config.has_timers, call, "needs configUSE_TIMERS to be 1");
  if (commands) return;
  static StaticQueue_t buffer;
  size_t length = config.timer_queue_length, size = sizeof(struct command);
  is_starting = true;
  commands = config.is_static ? xQueueCreateStatic(length, size, __qplus_spared_malloc(length * size), &buffer)
                              : xQueueCreate(length, size);
  is_starting = false;
  require(commands, call, "finds no room in FreeRTOS's heap for the timers' queue");
  vQueueAddToRegistry(commands, "TmrQ");
}

static TimerHandle_t timer_at(TimerHandle_t timer, const char *call) { return inspected(timer, TIMER_TAG, call); }

static TimerHandle_t create_timer(const char *call, StaticTimer_t *buffer, struct tmrTimerControl content) {
  require(content.period > 0 && (content.callback || content.function), call, "is given a period of 0, or no callback");
  TimerHandle_t timer = buffer ? (TimerHandle_t)buffer : allocate_object(sizeof *timer, 0);
  if (!timer) return NULL;
  open_commands(call);
  *timer = content;
  timer->tag = TIMER_TAG;
  timer->is_static = buffer != NULL;
  k_rtos_name(timer, "timer", timer->name);
  return timer;
}

#define TIMER_OF_ARGUMENTS \
  (struct tmrTimerControl) { .period = period, .name = name, .id = id, .callback = callback, .repeats = repeats }

PUBLIC TimerHandle_t xTimerCreate(const char *name, TickType_t period, BaseType_t repeats, void *id,
                                  TimerCallbackFunction_t callback) {
  return create_timer(__func__, NULL, TIMER_OF_ARGUMENTS);
}

PUBLIC TimerHandle_t xTimerCreateStatic(const char *name, TickType_t period, BaseType_t repeats, void *id,
                                        TimerCallbackFunction_t callback, StaticTimer_t *buffer) {
  return expect(buffer, __func__, "is given no memory") ? create_timer(__func__, buffer, TIMER_OF_ARGUMENTS) : NULL;
}

PUBLIC BaseType_t xTimerGetStaticBuffer(TimerHandle_t timer, StaticTimer_t **buffer) {
  if (timer_at(timer, __func__)->is_static) *buffer = (StaticTimer_t *)timer;
  return timer->is_static;
}

BaseType_t __qplus_timer_command(CALL, TimerHandle_t timer, int kind, TickType_t period) {
  if (xTaskGetSchedulerState() != taskSCHEDULER_RUNNING) ticks = 0;
  struct call call = BEGIN(timer);
  timer_at(timer, name);
  require(kind != __QPLUS_TIMER_CHANGE || period > 0, name, "is given a period of 0");
  struct command command = {NULL, timer, kind, kind == __QPLUS_TIMER_START ? (TickType_t)ticks_in_call() : period};
  return send_item(&call, commands, &command, queueSEND_TO_BACK);
}

static BaseType_t pend_call(const struct call *call, PendedFunction_t function, void *first, uint32_t second) {
  require(function, call->name, "is given no function");
  open_commands(call->name);
  return send_item(call, commands, &(struct command){function, first, 0, second}, queueSEND_TO_BACK);
}

BaseType_t __qplus_pend_call(CALL, PendedFunction_t function, void *first, uint32_t second) {
  struct call call = BEGIN(NULL);
  return pend_call(&call, function, first, second);
}

static void unlink_timer(TimerHandle_t timer) {
  TimerHandle_t *link = &running_timers;
  while (*link && *link != timer) link = &(*link)->next;
  if (*link) *link = timer->next;
}

static void link_timer(TimerHandle_t timer) {
  TimerHandle_t *link = &running_timers;
  while (*link && (*link)->expiry <= timer->expiry) link = &(*link)->next;
  timer->next = *link;
  *link = timer;
}

static void call_back(TimerHandle_t timer) {
  begin("callback", 0, false, NULL, timer);
  if (timer->callback) timer->callback(timer);
  else timer->function(timer->id);
  SANITIZERS(release(timer));
}

/* A timer that repeats is called once for each period that has passed. */
static void expire(TimerHandle_t timer, uint64_t now) {
  if (timer->repeats) {
    while ((timer->expiry += timer->period) <= now) call_back(timer);
    link_timer(timer);
  } else {
    timer->is_active = false;
  }
  call_back(timer);
}

static void obey(const struct command *command) {
  if (command->function) return command->function(command->subject, command->value);
  TimerHandle_t timer = checked(command->subject, TIMER_TAG, "a call for a timer, such as xTimerStart");
  uint64_t now = ticks_in_call();
  unlink_timer(timer);
  timer->is_active = command->kind == __QPLUS_TIMER_START || command->kind == __QPLUS_TIMER_CHANGE;
  if (command->kind == __QPLUS_TIMER_DELETE) return delete_object(timer, timer->is_static);
  if (command->kind == __QPLUS_TIMER_STOP) return;
  if (command->kind == __QPLUS_TIMER_CHANGE) timer->period = command->value;
  TickType_t waited = command->kind == __QPLUS_TIMER_START ? now - command->value : 0;
  timer->expiry = now - waited + timer->period;
  if (timer->expiry <= now) expire(timer, now);
  else link_timer(timer);
}

static void serve_timers(void *unused) {
  if (config.has_daemon_hook && vApplicationDaemonTaskStartupHook) vApplicationDaemonTaskStartupHook();
  for (;;) {
    struct call call = begin("vQueueWaitForMessageRestricted", 0, false, NULL, NULL);
    TimerHandle_t first = running_timers;
    uint64_t now = ticks_in_call();
    /* The real one also wakes when the tick count wraps, which shows in whose turn it is afterwards. */
    call.end = first ? MIN(first->expiry - 1, now | portMAX_DELAY) + 1 - first_tick : INFINITY;
    if (first && first->expiry <= now) unlink_timer(first), expire(first, MIN(now, first->expiry | portMAX_DELAY));
    else if (commands->count == 0) wait_with(&call, commands, RECEIVERS, NULL, NEEDS_WORK);
    else TURN(k_rtos_yield());
    conclude(call.name, 0, false);
    for (struct command command; commands->count > 0 && xQueueReceive(commands, &command, 0);) obey(&command);
  }
}

PUBLIC BaseType_t xTimerIsTimerActive(TimerHandle_t timer) { return timer_at(timer, __func__)->is_active; }
PUBLIC BaseType_t xTimerGetReloadMode(TimerHandle_t timer) { return timer_at(timer, __func__)->repeats; }
PUBLIC void vTimerSetReloadMode(TimerHandle_t timer, BaseType_t repeats) {
  timer_at(timer, __func__)->repeats = repeats;
}
PUBLIC void *pvTimerGetTimerID(TimerHandle_t timer) { return timer_at(timer, __func__)->id; }
PUBLIC const char *pcTimerGetName(TimerHandle_t timer) { return timer_at(timer, __func__)->name; }
PUBLIC TickType_t xTimerGetPeriod(TimerHandle_t timer) { return timer_at(timer, __func__)->period; }
PUBLIC TickType_t xTimerGetExpiryTime(TimerHandle_t timer) { return timer_at(timer, __func__)->expiry; }

PUBLIC void vTimerSetTimerID(TimerHandle_t timer, void *id) {
  timer_at(timer, __func__)->id = id;
  SANITIZERS(release(timer));
}

PUBLIC TaskHandle_t xTimerGetTimerDaemonTaskHandle(void) {
  expect(timer_task, __func__, "is called before the timer task has started");
  return timer_task;
}
