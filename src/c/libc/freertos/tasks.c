/* Tasks: their life, priorities, delays and stacks. */
#include "rtos.h"

_Static_assert(sizeof(struct tskTaskControlBlock) <= sizeof((StaticTask_t *)0)->__fixed,
               "StaticTask_t has room for a task");

/* A task that is sound on a Cortex-M may use this much here, where frames are larger. */
#define STACK_ALLOWED(size) ((size) + (size) / 4 + 256)

/* Each takes far more of the host than of the board. */
#define MOST_TASKS 4096

static TaskHandle_t deleted_tasks;
static UBaseType_t task_count, last_task_number;
static _Thread_local uintptr_t stack_top;

struct task_plan {
  TaskFunction_t code;
  const char *name;
  size_t stack_size;
  void *argument;
  UBaseType_t priority;
  /* For a static task. */
  StackType_t *stack;
  void *buffer;
  enum role role;
  bool may_return, is_joinable;
};

static void **pointers_of(TaskHandle_t task) { return (void **)(task->notifications + config.notifications); }
static char *name_of(TaskHandle_t task) { return (char *)(pointers_of(task) + config.pointers); }

static size_t size_of_task(void) {
  size_t rest = config.notifications * sizeof(struct notification) + config.pointers * sizeof(void *);
  return sizeof(struct tskTaskControlBlock) + rest + config.name_size;
}

static TaskHandle_t task_or_current(TaskHandle_t task, const char *call) {
  return checked(task ? task : k_rtos_current(), TASK_TAG, call);
}

/* It is told of each new depth, since a task's thread starts with an allowance of 0. */
size_t __qplus_stack_grew(size_t used) {
  if (!own) k_crash("stack overflow");
  own->stack_used = used;
  if (used <= STACK_ALLOWED(own->stack_size) || own->has_overflowed) return used;
  const char *why = TEXT("stack overflow: its variables take ", decimal(used), " bytes, and the task's stack has ",
                         decimal(own->stack_size));
  if (!config.has_stack_hook || !vApplicationStackOverflowHook) k_crash(why);
  own->has_overflowed = true;
  k_suspect(why);
  return used;
}

#ifndef SANITIZED
/* The linker calls it from the program's functions. It gets no fuel or guards. */
EXPORT("stack_moved") void __qplus_stack_moved(uintptr_t pointer) {
  if (own && pointer < stack_top && stack_top - pointer > own->stack_used) __qplus_stack_grew(stack_top - pointer);
}
#endif

/* As on a chip, the hook hears of an overflow only when the kernel next looks. */
static void check_stack(void) {
  static bool is_told;
  if (!own || !own->has_overflowed || is_told) return;
  is_told = true;
  vApplicationStackOverflowHook(own, name_of(own));
  k_crash("stack overflow");
}

static void free_task(TaskHandle_t task) {
  SANITIZERS(acquire(task));
  task_count--;
  if (!task->is_static) vPortFree(task->stack);
  delete_object(task, task->is_static);
}

/* It does not return to a task that deletes itself. */
static void delete_task(TaskHandle_t task) {
  last_task_number++;
  if (task == own) {
    TaskHandle_t *link = &deleted_tasks;
    while (*link) link = &(*link)->next_deleted;
    *link = task;
  }
  __qplus_drop_thread(task->thread);
  k_rtos_delete(task);
  free_task(task);
  __qplus_pass_streams_on();
}

static void free_deleted_tasks(void) {
  for (TaskHandle_t task; (task = deleted_tasks); free_task(task)) deleted_tasks = task->next_deleted;
}

/* A task that can be joined stays until it has been. */
static void end_task(TaskHandle_t task) {
  if (!task->is_joinable) return delete_task(task);
  task->has_ended = true;
  bool is_outranked = wake_first(task, RECEIVERS);
  k_rtos_suspend(task);
  finish(&(struct call){0}, is_outranked);
}

static void *run_task(void *task) {
  own = task;
  stack_top = (uintptr_t)__builtin_frame_address(0);
  SANITIZERS(acquire(&scheduler));
  TURN((void)0);
  own->code(own->argument);
  if (!own->may_return) k_crash("a task's function has returned, which it must not: end it with vTaskDelete(NULL)");
  begin("vTaskDelete", 0, false, NULL, own);
  check_may_block("vTaskDelete");
  for (;;) end_task(own);
}

static UBaseType_t valid_priority(UBaseType_t priority, const char *call) {
  bool is_valid =
      expect(priority < config.priorities, call, "is given a priority that is not below configMAX_PRIORITIES");
  return is_valid ? priority : config.priorities - 1;
}

/* The new task may run before this returns, so its handle is stored first. */
static bool create_task(const char *call, struct task_plan plan, TaskHandle_t *created) {
  require(plan.code, call, "is given no function");
  UBaseType_t priority = valid_priority(plan.priority, call);
  begin(call, 0, false, NULL, NULL);
  require(!plan.buffer || k_rtos_state(plan.buffer) == eDeleted, call, "is given the buffer of a task that is alive");
  StackType_t *stack = plan.buffer ? plan.stack : pvPortMalloc(plan.stack_size);
  TaskHandle_t task = plan.buffer ? plan.buffer : stack ? pvPortMalloc(size_of_task()) : NULL;
  int number;
  pthread_t thread = task && task_count < MOST_TASKS ? __qplus_new_thread(run_task, task, 0, &number) : NULL;
  if (!thread) {
    if (!plan.buffer) vPortFree(task), vPortFree(stack);
    return false;
  }
  memset(task, 0, size_of_task());
  *task = (struct tskTaskControlBlock){
      .tag = TASK_TAG,
      .thread = thread,
      .thread_number = number,
      .code = plan.code,
      .argument = plan.argument,
      .stack = stack,
      .stack_size = plan.stack_size,
      .number = ++last_task_number,
      .priority = priority,
      .base_priority = priority,
      .rank = priority,
      .is_static = plan.buffer != NULL,
      .may_return = plan.may_return,
      .is_joinable = plan.is_joinable,
  };
  if (plan.name) strncpy(name_of(task), plan.name, config.name_size - 1);
  task_count++;
  if (created) *created = task;
  if (k_rtos_spawn(task, number, thread, name_of(task), plan.code, plan.stack_size, priority, plan.role) < 0)
    k_crash("its tasks' stacks need more than 2 GiB of the host");
  return true;
}

static size_t bytes_in(uint32_t depth) { return MIN((uint64_t)depth * config.stack_unit, SIZE_MAX); }

PUBLIC BaseType_t xTaskCreate(TaskFunction_t code, const char *name, uint32_t depth, void *argument,
                              UBaseType_t priority, TaskHandle_t *created) {
  struct task_plan plan = {code, name, bytes_in(depth), argument, priority};
  return create_task(__func__, plan, created) ? pdPASS : errCOULD_NOT_ALLOCATE_REQUIRED_MEMORY;
}

PUBLIC TaskHandle_t xTaskCreateStatic(TaskFunction_t code, const char *name, uint32_t depth, void *argument,
                                      UBaseType_t priority, StackType_t *stack, StaticTask_t *buffer) {
  if (!expect(stack && buffer, __func__, "is given no memory")) return NULL;
  /* As on a chip, which shows the address sanitizer a stack that is smaller than `depth` says. */
  memset(stack, 0xa5, bytes_in(depth));
  struct task_plan plan = {code, name, bytes_in(depth), argument, priority, stack, buffer};
  return create_task(__func__, plan, NULL) ? (TaskHandle_t)buffer : NULL;
}

PUBLIC BaseType_t xTaskGetStaticBuffers(TaskHandle_t task, StackType_t **stack, StaticTask_t **buffer) {
  task = task_or_current(task, __func__);
  if (task->is_static) *stack = task->stack, *buffer = (StaticTask_t *)task;
  return task->is_static;
}

PUBLIC void vTaskDelete(TaskHandle_t task) {
  begin(FROM_TASK(0), task ? task : own);
  task = task_or_current(task, __func__);
  require(k_rtos_state(task) != eDeleted, __func__, "is given a task that has been deleted");
  if (task == own && __qplus_is_masked()) return (void)(own->is_delete_due = true);
  if (task == own) check_may_block(__func__);
  delete_task(task);
}

static void suspend_task(const char *call, TaskHandle_t task) {
  task = task_or_current(task, call);
  if (task == own && __qplus_is_masked()) return (void)(own->is_suspend_due = true);
  if (task == own) check_may_block(call);
  for (struct notification *each = task->notifications; each < task->notifications + config.notifications; each++)
    if (each->state == AWAITS_NOTIFICATION) each->state = NOT_NOTIFIED;
  TURN(k_rtos_suspend(task));
  SANITIZERS(acquire(task));
}

PUBLIC void vTaskSuspend(TaskHandle_t task) {
  begin(FROM_TASK(0), task ? task : own);
  suspend_task(__func__, task);
}

/* What a task has done to itself in a critical section that has now ended. A handler may have resumed it meanwhile. */
static void obey_own_calls(void) {
  if (!own || !(own->is_delete_due || own->is_suspend_due) || __qplus_is_masked()) return;
  if (own->is_delete_due) vTaskDelete(own);
  k_rtos_call("vTaskSuspend", own);
  if (own->is_suspend_due) own->is_suspend_due = false, suspend_task("vTaskSuspend", own);
}

static bool resume_task(CALL, TaskHandle_t task) {
  struct call call = BEGIN(task);
  checked(task, TASK_TAG, name);
  SANITIZERS(release(task));
  task->is_suspend_due = false;
  bool outranks = k_rtos_resume(task);
  finish(&call, outranks);
  return outranks;
}

PUBLIC void vTaskResume(TaskHandle_t task) { resume_task(FROM_TASK(0), task); }
PUBLIC BaseType_t xTaskResumeFromISR(TaskHandle_t task) { return resume_task(FROM_ISR(NULL), task); }

static void run_at(TaskHandle_t task, UBaseType_t priority) {
  k_rtos_set_priority(task, task->rank = task->priority = priority);
}

static void set_priority(CALL, TaskHandle_t task, UBaseType_t priority) {
  priority = valid_priority(priority, name);
  struct call call = BEGIN(task ? task : own);
  task = task_or_current(task, name);
  if (priority == task->base_priority) return;
  TaskHandle_t current = k_rtos_current();
  bool rises = priority > task->base_priority;
  bool yields = task == current ? !rises : rises && current && priority > current->priority;
  /* What it has inherited stays, unless this is more. */
  bool is_kept = task->priority != task->base_priority && priority <= task->priority;
  task->base_priority = priority;
  run_at(task, is_kept ? task->priority : priority);
  task->rank = priority;
  finish(&call, yields);
}

PUBLIC void vTaskPrioritySet(TaskHandle_t task, UBaseType_t priority) { set_priority(FROM_TASK(0), task, priority); }
PUBLIC UBaseType_t uxTaskPriorityGet(TaskHandle_t task) { return task_or_current(task, __func__)->priority; }
PUBLIC UBaseType_t uxTaskBasePriorityGet(TaskHandle_t task) { return task_or_current(task, __func__)->base_priority; }

/* As the program sees them. */
static uint64_t ticks_in_call(void) { return first_tick + (uint64_t)k_rtos_ticks(); }
static uint64_t ticks_now(void) { return first_tick + (uint64_t)k_rtos_clock(); }

PUBLIC TickType_t xTaskGetTickCount(void) { return ticks_now(); }

/* For a call that has begun. With no ticks it yields. */
static void delay(const char *call, TickType_t ticks) {
  if (ticks > 0) wait_with(&(struct call){call, k_rtos_ticks() + ticks}, NULL, NO_LIST, NULL, NEEDS_NOTHING);
  else if (scheduler == RUNNING) TURN(k_rtos_yield());
}

PUBLIC void vTaskDelay(TickType_t ticks) {
  begin(FROM_TASK(ticks), NULL);
  delay(__func__, ticks);
  conclude(__func__, 0, false);
}

PUBLIC BaseType_t xTaskDelayUntil(TickType_t *previous, TickType_t period) {
  expect(period > 0, __func__, "is given a period of 0");
  begin(FROM_TASK(1), NULL);
  TickType_t passed = ticks_in_call() - *previous;
  *previous += period;
  delay(__func__, passed < period ? period - passed : 0);
  return conclude(__func__, passed < period, false);
}

PUBLIC BaseType_t xTaskAbortDelay(TaskHandle_t task) {
  begin(FROM_TASK(0), task);
  int waits = k_rtos_waits(checked(task, TASK_TAG, __func__));
  if (waits == WAITS_IN_LIST) task->is_wait_aborted = true;
  if (waits) k_rtos_ready(task);
  yield_if_outranked();
  return waits != 0;
}

static BaseType_t wraps_in(uint64_t ticks) { return TICK_BITS < 64 ? ticks >> TICK_BITS % 64 : 0; }

PUBLIC void vTaskSetTimeOutState(TimeOut_t *start) {
  uint64_t now = ticks_now();
  *start = (TimeOut_t){wraps_in(now), now};
}

PUBLIC BaseType_t xTaskCheckForTimeOut(TimeOut_t *start, TickType_t *left) {
  if (own && own->is_wait_aborted) return own->is_wait_aborted = false, pdTRUE;
  if (*left == portMAX_DELAY && config.waits_for_ever) return pdFALSE;
  uint64_t now = ticks_now();
  TickType_t passed = now - start->xTimeOnEntering;
  bool has_come_round = wraps_in(now) != start->xOverflowCount && (TickType_t)now >= start->xTimeOnEntering;
  if (has_come_round || passed >= *left) return *left = 0, pdTRUE;
  *left -= passed;
  *start = (TimeOut_t){wraps_in(now), now};
  return pdFALSE;
}
