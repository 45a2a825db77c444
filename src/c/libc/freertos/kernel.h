/*
 * What FreeRTOS imports from the runtime, under the rules of ../kernel.h. The board's kernel chooses which task runs,
 * counts the ticks and keeps the lists of waiting tasks. Ticks are counted from the scheduler's start, and never wrap.
 */
#pragma once

/* Like SUSPENDS, but it acts before any other thread can run. So all that follows one k_rtos_call is atomic. */
#define STEP SUSPENDS

enum { RTOS_PREEMPTS = 1, RTOS_SLICES_TIME = 2, RTOS_IDLE_YIELDS = 4, RTOS_IDLE_HOOK = 8, RTOS_TICK_HOOK = 16 };
int AT_ONCE(rtos_open)(int tick_rate, int flags);
/* Shows a call of the API in the trace. `name` must be a constant. */
int SUSPENDS(rtos_call)(const char *name, const void *object);
int AT_ONCE(rtos_return)(const char *name, double result, bool has_failed);

/* The scheduler */
int SUSPENDS(rtos_run)(void); /* Until k_rtos_stop. */
int AT_ONCE(rtos_stop)(void);
int STEP(rtos_yield)(void);
int AT_ONCE(rtos_suspend_all)(void);
int STEP(rtos_resume_all)(double extra_ticks); /* Gives whether it has yielded. */
int SUSPENDS(rtos_rest)(void);                 /* For the idle task, until it has something to do. */

/* Time */
double AT_ONCE(rtos_first_tick)(double configured, int bits); /* What the program's count starts at. */
double AT_ONCE(rtos_ticks)(void);                             /* Within a call. */
double AT_ONCE(rtos_clock)(void);                             /* Outside one. */

/* Tasks. Those that give a bool tell whether the task now outranks the running one, which has yet to yield. */
enum role { USERS_TASK, IDLE_TASK };
int STEP(rtos_spawn)(TaskHandle_t task, int thread, void *record, const char *name, void *routine, size_t stack_size,
                     int priority, enum role role);
int STEP(rtos_delete)(TaskHandle_t task);
int STEP(rtos_suspend)(TaskHandle_t task);
bool AT_ONCE(rtos_resume)(TaskHandle_t task);
bool AT_ONCE(rtos_ready)(TaskHandle_t task);
int AT_ONCE(rtos_set_priority)(TaskHandle_t task, int priority);
eTaskState AT_ONCE(rtos_state)(TaskHandle_t task);
enum { WAITS_ALONE = 1, WAITS_IN_LIST };
int AT_ONCE(rtos_waits)(TaskHandle_t task); /* 0 unless it is in k_rtos_wait. */
TaskHandle_t AT_ONCE(rtos_current)(void);
TaskHandle_t AT_ONCE(rtos_task)(int index);

/* Objects. With no `name`, one is named after a variable that holds its handle. `kind` must be a constant. */
int AT_ONCE(rtos_name)(const void *object, const char *kind, const char *name);
int AT_ONCE(rtos_forget)(const void *object);
bool AT_ONCE(rtos_is_known)(const void *object);
/* An object's waiting tasks. The first two are in order of priority. */
enum list { NO_LIST, RECEIVERS, SENDERS, BY_ARRIVAL };
TaskHandle_t AT_ONCE(rtos_waiter)(const void *object, enum list list, int index);
/* For deadlock reports: what a wait with no limit is for. */
enum need { NEEDS_NOTHING, NEEDS_RELEASE, NEEDS_WORK };
int STEP(rtos_wait)(TaskHandle_t task, const void *object, enum list list, uint16_t *rank, TaskHandle_t *holder,
                    enum need need, double end);

/* The heap's accounts */
int AT_ONCE(rtos_add_heap)(size_t size);
bool AT_ONCE(rtos_take_heap)(void *block, size_t size);
int AT_ONCE(rtos_give_heap)(void *block);
int AT_ONCE(rtos_heap)(HeapStats_t *into);
