/* What every call does: its checks, its place in the trace, its waits and its yield. */
#include "rtos.h"

/* Joins texts into one that lasts until the next use. */
#define TEXT(...) join_texts((const char *[]){__VA_ARGS__, NULL})

static const char *join_texts(const char *const *parts) {
  static char text[256];
  for (*text = '\0'; *parts; parts++) strlcat(text, *parts, sizeof text);
  return text;
}

static const char *decimal(size_t number) {
  static char digits[2][12];
  static int turn;
  char *at = digits[turn ^= 1] + sizeof *digits - 1;
  do *--at = '0' + number % 10;
  while (number /= 10);
  return at;
}

/* Where the real kernel asserts, and has a defined way to go on if configASSERT returns or there is none. */
static bool expect(bool holds, const char *call, const char *problem) {
  if (holds || !config.fail) return holds;
  k_suspect(TEXT("configASSERT has failed: ", call, "() ", problem));
  config.fail(false);
  k_suspect(NULL);
  return false;
}

/* Where it has none. */
static void require(bool holds, const char *call, const char *problem) {
  if (holds) return;
  k_suspect(TEXT(call, "() ", problem));
  if (config.fail) config.fail(false);
  k_crash(problem);
}

static void *checked(const void *object, enum tag tag, const char *call) {
  require(object, call, "is given a null handle");
  require(*(enum tag *)object == tag, call,
          "is given the handle of something that has been deleted, or of the wrong kind");
  return (void *)object;
}

/* For a call that only looks. What others did before they changed the object happens before what follows. */
static void *inspected(const void *object, enum tag tag, const char *call) {
  SANITIZERS(acquire(object));
  return checked(object, tag, call);
}

static void refuse_in_handler(const char *call) {
  if (__qplus_is_in_handler()) k_crash(TEXT(call, "() in an interrupt handler, which may make only the FromISR calls"));
}

static void check_may_block(const char *call) {
  if (__qplus_is_in_handler()) k_crash(TEXT("a blocking call in an interrupt handler: ", call, "() may wait"));
  if (own && __qplus_is_masked()) k_crash(TEXT("a blocking call in a critical section: ", call, "() may wait"));
  require(!own || suspensions == 0, call, "is a blocking call, and the scheduler is suspended");
}

static double end_after(TickType_t ticks) {
  return ticks == portMAX_DELAY && config.waits_for_ever ? INFINITY : k_rtos_ticks() + ticks;
}

/* Other threads may run here. After it they run only where the call waits or yields. */
static struct call begin(CALL, const void *object) {
  check_stack();
  if (ticks > 0) check_may_block(name);
  if (!is_from_isr) refuse_in_handler(name);
  k_rtos_call(name, object);
  return (struct call){name, ticks > 0 ? end_after(ticks) : -1, is_from_isr, woken};
}

/* For a call that can wait or fail: shows its end in the trace, and gives `result`. */
static uint64_t conclude(const char *call, uint64_t result, bool has_failed) {
  k_rtos_return(call, result, has_failed);
  return result;
}

/* The same, where a result of 0 is the failure. */
static uint64_t outcome(const char *call, uint64_t result) { return conclude(call, result, result == 0); }

/* Without preemption, all that a task does between two turns is atomic. */
#ifdef SANITIZED
#define TURN(call) (config.preempts ? (void)(call) : (__qplus_release(&config), (call), __qplus_acquire(&config)))
#else
#define TURN(call) (call)
#endif

PUBLIC void vPortYield(void) {
  k_rtos_call(__qplus_is_in_handler() ? "portYIELD_FROM_ISR" : "taskYIELD", NULL);
  if (scheduler == RUNNING) TURN(k_rtos_yield());
}

/* As `woken`, for a FromISR call that is to yield without being told. */
static BaseType_t yields_itself;

/* For a call that may have readied a task which outranks the running one. The object may be gone afterwards. */
static void finish(const struct call *call, bool is_outranked) {
  if (!is_outranked) return;
  if (call->woken) *call->woken = pdTRUE;
  bool yields = call->is_from_isr ? call->woken == &yields_itself : config.preempts;
  if (yields && scheduler == RUNNING) k_rtos_yield();
}

/*
 * For a call in which the real kernel suspends its scheduler. Any higher task that is ready then gets the CPU, even one
 * that a handler has woken with no yield.
 */
static void yield_if_outranked(void) {
  if (config.preempts && scheduler == RUNNING && suspensions == 0) k_rtos_resume_all(0);
}

static bool has_timed_out(const struct call *call) {
  if (call->end < 0) return true;
  if (own && own->is_wait_aborted) return own->is_wait_aborted = false, true;
  return k_rtos_ticks() >= call->end;
}

static void wait_with(const struct call *call, const void *object, enum list list, TaskHandle_t *holder,
                      enum need need) {
  if (!own)
    k_crash(TEXT(call->name, "() would wait ",
                 scheduler == RUNNING ? "in a thread that is no FreeRTOS task" : "while the scheduler is not running"));
  require(own != idle_task, call->name, "would wait in the idle hook, which must never block");
  own->is_wait_aborted = false;
  TURN(k_rtos_wait(own, object, list, &own->rank, holder, need, call->end));
}

/* Until the task is made ready, or the call's time is up. */
static void wait_in(const struct call *call, const void *object, enum list list) {
  wait_with(call, object, list, NULL, NEEDS_RELEASE);
}

/* True if that task outranks the running one. */
static bool wake_first(const void *object, enum list list) {
  TaskHandle_t first = k_rtos_waiter(object, list, 0);
  return first && k_rtos_ready(first);
}
