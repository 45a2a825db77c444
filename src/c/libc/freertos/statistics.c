/* What a program can ask about its tasks. Run times are in microseconds. */
#include "rtos.h"

/* What a Cortex-M keeps on the stack of a task that is not running, and that task's first frame. */
#define SAVED_CONTEXT 96

PUBLIC TaskHandle_t xTaskGetCurrentTaskHandle(void) { return k_rtos_current(); }
PUBLIC char *pcTaskGetName(TaskHandle_t task) { return name_of(task_or_current(task, __func__)); }
PUBLIC UBaseType_t uxTaskGetNumberOfTasks(void) { return task_count; }
PUBLIC UBaseType_t uxTaskGetTaskNumber(TaskHandle_t task) {
  return task ? task_or_current(task, __func__)->users_number : 0;
}

PUBLIC void vTaskSetTaskNumber(TaskHandle_t task, UBaseType_t number) {
  if (task) task_or_current(task, __func__)->users_number = number;
}

PUBLIC TaskHandle_t xTaskGetIdleTaskHandle(void) {
  expect(idle_task, __func__, "is called before the scheduler has started");
  return idle_task;
}

PUBLIC eTaskState eTaskGetState(TaskHandle_t task) {
  require(task, __func__, "is given a null handle");
  SANITIZERS(acquire(task));
  return k_rtos_state(task);
}

/* Those that wait to be freed come last. */
static TaskHandle_t task_at(UBaseType_t index) {
  TaskHandle_t task = k_rtos_task(index);
  UBaseType_t living = task_count;
  for (TaskHandle_t each = deleted_tasks; each; each = each->next_deleted) living--;
  for (TaskHandle_t each = deleted_tasks; each && !task; each = each->next_deleted)
    if (living++ == index) task = each;
  return task;
}

PUBLIC TaskHandle_t xTaskGetHandle(const char *name) {
  expect(strlen(name) < config.name_size, __func__,
         "is given a name that is longer than configMAX_TASK_NAME_LEN allows");
  TaskHandle_t task;
  for (UBaseType_t index = 0; (task = task_at(index)) && strcmp(name_of(task), name) != 0;) index++;
  return task;
}

static size_t stack_left(TaskHandle_t task) {
  return task->stack_size - MIN(task->stack_size, task->stack_used + SAVED_CONTEXT);
}

PUBLIC UBaseType_t uxTaskGetStackHighWaterMark(TaskHandle_t task) {
  return stack_left(task_or_current(task, __func__)) / config.stack_unit;
}

static uint64_t total_time(void) { return scheduler == NOT_STARTED ? 0 : microseconds() - started_at; }

/* The idle task has all the time that the program's other threads have not used. */
static uint64_t run_time(TaskHandle_t task, uint64_t total) {
  double used = k_rtos_state(task) == eDeleted ? 0 : k_cpu_time(task->thread_number);
  return task == idle_task ? MAX(0, total - (k_cpu_time(-1) - k_cpu_time(0) - used)) : used;
}

static uint64_t percent_of(uint64_t time, uint64_t total) { return total < 100 ? 0 : time / (total / 100); }

uint64_t __qplus_run_time(TaskHandle_t task, int as_percent) {
  uint64_t total = total_time(), time = run_time(task_or_current(task, "ulTaskGetRunTimeCounter"), total);
  return as_percent ? percent_of(time, total) : time;
}

static TaskStatus_t status_of(TaskHandle_t task, uint64_t total) {
  return (TaskStatus_t){
      .xHandle = task,
      .pcTaskName = name_of(task),
      .xTaskNumber = task->number,
      .eCurrentState = k_rtos_state(task),
      .uxCurrentPriority = task->priority,
      .uxBasePriority = task->base_priority,
      .__run_time = run_time(task, total),
      .pxStackBase = task->stack,
      .__stack_left = stack_left(task) / config.stack_unit,
  };
}

PUBLIC void vTaskGetInfo(TaskHandle_t task, TaskStatus_t *into, BaseType_t wants_stack, eTaskState state) {
  uint64_t total = total_time();
  *into = status_of(task_or_current(task, __func__), total);
  if (!wants_stack) into->__stack_left = 0;
  if (state != eInvalid && state != eSuspended && into->eCurrentState != eRunning) into->eCurrentState = state;
}

UBaseType_t __qplus_system_state(TaskStatus_t *into, UBaseType_t room, void *time, size_t size) {
  uint64_t total = total_time();
  UBaseType_t count = 0;
  if (room < task_count) return 0;
  for (TaskHandle_t task; (task = task_at(count));) into[count++] = status_of(task, total);
  if (time) memcpy(time, &total, size);
  return count;
}

static void write_table(char *into, size_t size, bool of_time) {
  uint64_t total = total_time();
  TaskHandle_t task;
  *into = '\0';
  for (size_t index = 0, length = 0; length + config.name_size <= size && (task = task_at(index)); index++) {
    TaskStatus_t status = status_of(task, total);
    size_t percent = percent_of(status.__run_time, total);
    length += snprintf(into + length, size - length, "%-*s\t", (int)config.name_size - 1, status.pcTaskName);
    if (length >= size) return;
    if (of_time)
      length += snprintf(into + length, size - length, "%u\t\t%s%%\r\n", status.ulRunTimeCounter,
                         percent > 0 ? decimal(percent) : "<1");
    else
      length += snprintf(into + length, size - length, "%c\t%lu\t%u\t%lu\r\n", "XRBSD"[status.eCurrentState],
                         status.uxCurrentPriority, status.usStackHighWaterMark, status.xTaskNumber);
  }
}

PUBLIC void vTaskListTasks(char *into, size_t size) { write_table(into, size, false); }
PUBLIC void vTaskGetRunTimeStatistics(char *into, size_t size) { write_table(into, size, true); }
