/* The scheduler's start and end, the kernel's own tasks, and the two ways to keep other tasks out. */
#include "rtos.h"

/* ESP-IDF's own is smaller, but most projects raise it in a file that is not read here. */
#define APP_MAIN_STACK 65536

/* The type of the depth differs between FreeRTOS's versions, and a zeroed word of the widest takes any. */
typedef void memory_hook(StaticTask_t **buffer, StackType_t **stack, uint64_t *depth);
HOOK memory_hook vApplicationGetIdleTaskMemory, vApplicationGetTimerTaskMemory;
HOOK void app_main(void);

static double started_at;

static double microseconds(void) {
  double now;
  k_clock(&now);
  return now;
}

/* Before the program's own constructors, which may make queues. */
__attribute__((constructor(101))) static void open_freertos(void) {
  __qplus_freertos_configure(&config);
  if (config.tick_rate == 0 || config.tick_rate > 1000000) k_crash("configTICK_RATE_HZ must be from 1 to 1000000");
  if (config.priorities == 0 || config.priorities > UINT16_MAX) k_crash("configMAX_PRIORITIES must be from 1 to 65535");
  config.has_idle_hook &= vApplicationIdleHook != NULL;
  config.has_tick_hook &= vApplicationTickHook != NULL;
  k_rtos_open(config.tick_rate, !!config.preempts * RTOS_PREEMPTS | !!config.slices_time * RTOS_SLICES_TIME |
                                    !!config.idle_yields * RTOS_IDLE_YIELDS | config.has_idle_hook * RTOS_IDLE_HOOK |
                                    config.has_tick_hook * RTOS_TICK_HOOK);
  first_tick = k_rtos_first_tick(config.first_tick, TICK_BITS);
  __qplus_share_console();
  atexit(check_stack);
}

static void idle(void *unused) {
  for (;;) {
    free_deleted_tasks();
    TURN(k_rtos_rest());
    free_deleted_tasks();
    if (config.has_idle_hook) vApplicationIdleHook();
  }
}

static void tick(void *unused) { vApplicationTickHook(); }

/* With static allocation it takes nothing from FreeRTOS's heap. */
static void create_own_task(struct task_plan plan, memory_hook *get_memory, TaskHandle_t *created) {
  if (config.is_static && get_memory) {
    uint64_t depth = 0;
    get_memory((StaticTask_t **)&plan.buffer, &plan.stack, &depth);
    plan.stack_size = bytes_in(depth);
  }
  if (config.is_static && !plan.buffer) plan.buffer = __qplus_spared_malloc(size_of_task());
  is_starting = true;
  bool is_created = create_task("xTaskCreate", plan, created);
  is_starting = false;
  require(is_created, "vTaskStartScheduler", "finds no room in FreeRTOS's heap for the kernel's own tasks");
}

static void start_scheduler(const char *call) {
  require(scheduler == NOT_STARTED, call, "is called a second time");
  struct task_plan idle_plan = {idle, config.idle_name, bytes_in(config.idle_stack), .role = IDLE_TASK};
  struct task_plan timer_plan = {serve_timers, config.timer_name, bytes_in(config.timer_stack), NULL,
                                 config.timer_priority};
  create_own_task(idle_plan, vApplicationGetIdleTaskMemory, &idle_task);
  if (config.has_timers) open_commands(call), create_own_task(timer_plan, vApplicationGetTimerTaskMemory, &timer_task);
  if (config.has_tick_hook) __qplus_attach_tick(tick);
  __qplus_unmask();
  started_at = microseconds();
  begin(call, 0, false, NULL, NULL);
  scheduler = RUNNING;
  SANITIZERS(release(&scheduler));
  /* Signals are for this thread, and any call lets their handlers run. */
  while (k_rtos_run() == -EINTR) usleep(0);
  SANITIZERS(acquire(&scheduler));
}

PUBLIC void vTaskStartScheduler(void) { start_scheduler(__func__); }

PUBLIC void vTaskEndScheduler(void) {
  struct call call = begin(FROM_TASK(0), NULL);
  __qplus_unmask();
  scheduler = ENDED;
  SANITIZERS(release(&scheduler));
  k_rtos_stop();
  for (call.end = INFINITY; own;) wait_with(&call, NULL, NO_LIST, NULL, NEEDS_NOTHING);
}

static void run_app(void *unused) { app_main(); }

int __qplus_start_app(void) {
  static void *buffer;
  buffer = __qplus_spared_malloc(size_of_task());
  struct task_plan plan = {run_app, "main", APP_MAIN_STACK,    NULL, MIN(1, config.priorities - 1),
                           NULL,    buffer, .may_return = true};
  create_task("xTaskCreate", plan, NULL);
  start_scheduler("vTaskStartScheduler");
  return 0;
}

PUBLIC BaseType_t xTaskGetSchedulerState(void) {
  return scheduler != RUNNING ? taskSCHEDULER_NOT_STARTED
         : suspensions > 0    ? taskSCHEDULER_SUSPENDED
                              : taskSCHEDULER_RUNNING;
}

PUBLIC void vTaskSuspendAll(void) {
  begin(FROM_TASK(0), NULL);
  if (suspensions++ == 0) k_rtos_suspend_all();
  SANITIZERS(acquire(&suspensions));
}

PUBLIC BaseType_t xTaskResumeAll(void) {
  begin(FROM_TASK(0), NULL);
  require(suspensions > 0, __func__, "is called when the scheduler is not suspended");
  SANITIZERS(release(&suspensions));
  return --suspensions == 0 && k_rtos_resume_all(0);
}

PUBLIC BaseType_t xTaskCatchUpTicks(TickType_t ticks) {
  begin(FROM_TASK(0), NULL);
  require(suspensions == 0, __func__, "is called when the scheduler is suspended");
  return k_rtos_resume_all(ticks);
}

PUBLIC BaseType_t xPortIsInsideInterrupt(void) { return __qplus_is_in_handler(); }

PUBLIC void vPortEnterCritical(void) {
  /* ESP-IDF's, whose stacks are counted in bytes, may be used anywhere. */
  expect(!__qplus_is_in_handler() || config.stack_unit == 1, "taskENTER_CRITICAL",
         "is called in an interrupt handler, which needs taskENTER_CRITICAL_FROM_ISR()");
  qplus_enter_critical();
}

PUBLIC void vPortExitCritical(void) {
  qplus_exit_critical();
  obey_own_calls();
}

PUBLIC void vPortSetInterruptMask(UBaseType_t masked) {
  qplus_mask_interrupts(masked != 0);
  obey_own_calls();
}
