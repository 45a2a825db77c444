/* Interrupt handlers and critical sections. */
#include "runtime.h"

#define LINES           32
#define FIRST_FREE_LINE 4
#define HANDLER_STACK   65536

static struct handler {
  void (*run)(void *);
  void *argument;
} handlers[LINES];

/* While either is set no other thread runs, so they are the running thread's. */
static bool is_in_handler, is_masked;
static unsigned critical_depth;

bool __qplus_is_in_handler(void) { return is_in_handler; }
bool __qplus_is_masked(void) { return is_masked; }

static void *serve_interrupts(void *unused) {
  for (;;) {
    int line = k_next_interrupt();
    if (line < 0 || !handlers[line].run) continue;
    SANITIZERS(acquire(handlers));
    is_in_handler = true;
    handlers[line].run(handlers[line].argument);
    if (critical_depth > 0) k_crash("an interrupt handler has returned inside a critical section");
    is_in_handler = is_masked = false;
    SANITIZERS(release(handlers));
  }
}

static void start_handlers(void) {
  static pthread_t thread;
  int number;
  if (thread) return;
  thread = __qplus_new_thread(serve_interrupts, NULL, HANDLER_STACK, &number);
  if (!thread) k_crash("the board has no RAM left for its interrupt handlers");
  __qplus_share_console();
  k_spawn_handlers(number, thread, HANDLER_STACK);
}

static void set_handler(int line, struct handler handler) {
  handlers[line] = handler;
  SANITIZERS(release(handlers));
}

void __qplus_attach_tick(void (*hook)(void *)) {
  start_handlers();
  set_handler(0, (struct handler){hook});
}

PUBLIC int qplus_attach_interrupt(int line, void (*handler)(void *), void *argument) {
  if (line < FIRST_FREE_LINE || line >= LINES) return fail(EINVAL);
  if (handler) start_handlers();
  set_handler(line, (struct handler){handler, argument});
  SANITIZERS(acquire(handlers));
  return posix(handler ? k_attach(line, handler) : k_detach(line));
}

PUBLIC int qplus_raise_interrupt(int line) {
  SANITIZERS(release(handlers));
  return posix(k_raise_interrupt(line));
}

PUBLIC int qplus_mask_interrupts(int masked) {
  bool was_masked = is_masked;
  /* No handler can interrupt another. */
  if (is_in_handler || was_masked == !!masked) {
    is_masked = masked;
  } else if (masked) {
    k_mask(true);
    is_masked = true;
    SANITIZERS(acquire(handlers));
  } else {
    SANITIZERS(release(handlers));
    is_masked = false;
    k_mask(false);
  }
  return was_masked;
}

PUBLIC void qplus_enter_critical(void) {
  qplus_mask_interrupts(true);
  critical_depth++;
}

PUBLIC void qplus_exit_critical(void) {
  if (critical_depth == 0) k_crash("it leaves a critical section that it has not entered");
  if (--critical_depth == 0) qplus_mask_interrupts(false);
}

void __qplus_unmask(void) {
  critical_depth = 0;
  qplus_mask_interrupts(false);
}
