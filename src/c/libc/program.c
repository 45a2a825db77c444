/* A program's start and end, and the ways in that the runtime and the inserted checks use. */
#include <setjmp.h>

#include "runtime.h"

/* clang gives main one of these names, by its parameters. Either is called through a pointer, so any signature fits. */
extern int main_of_two(int, char **) __asm__("__main_argc_argv") __attribute__((weak));
extern int main_of_any(int, char **, char **) __asm__("main") __attribute__((weak));
int __qplus_start_app(void) __attribute__((weak));
extern char __stack_low[], __stack_high[];
void __wasm_call_ctors(void), __wasm_init_tls(void *), __funcs_on_exit(void);

char **__wasilibc_environ;
ALIAS(environ, __wasilibc_environ);
ALIAS(__environ, __wasilibc_environ);
PUBLIC void __wasilibc_ensure_environ(void) {}

static char **strings(int list, int *count) {
  size_t size = k_strings(list, NULL, 0);
  char *text = malloc(size + 1);
  char **table = text ? calloc(size + 1, sizeof *table) : NULL;
  if (!table) k_crash("the board has no RAM left for its arguments");
  k_strings(list, text, size);
  *count = 0;
  for (size_t at = 0; at < size; at += strlen(text + at) + 1) table[(*count)++] = text + at;
  return table;
}

static size_t size_of_thread_locals(void) { return __builtin_wasm_tls_size() + __builtin_wasm_tls_align(); }

/* Not inlined, since the compiler takes the addresses of thread-local variables to be the same throughout a function.
 */
__attribute__((noinline)) static void become(pthread_t thread) { self = thread; }

static void enter(pthread_t thread) {
  __wasm_init_tls(__builtin_align_up(thread->thread_locals, __builtin_wasm_tls_align()));
  become(thread);
  thread->has_begun = true;
  SANITIZERS(enter(thread->stack_size));
}

/* While it is above 0, no fault refuses an allocation. What it takes to reach main() counts as the firmware's own. */
static int is_spared = 1;

EXPORT("start") void __qplus_start(void) {
  static struct __pthread first = {.name = "main"};
  first.stack_size = k_number(NUMBER_STACK);
#ifdef SANITIZED
  first.stack = __stack_low;
  __qplus_enable();
#else
  first.stack = __stack_high - first.stack_size;
#endif
  first.thread_locals = malloc(size_of_thread_locals());
  if (!first.thread_locals) k_crash("the board has no RAM left for its thread-local variables");
  enter(threads = &first);
  start_timers();
  int count;
  __wasilibc_environ = strings(STRINGS_ENVIRONMENT, &count);
  char **arguments = strings(STRINGS_ARGUMENTS, &count);
  program_invocation_name = program_invocation_short_name = arguments[0];
  __wasm_call_ctors();
  is_spared--;
  void *own_main = main_of_two ? (void *)main_of_two : (void *)main_of_any;
  int (*volatile main)(int, char **, char **) = own_main ? own_main : (void *)__qplus_start_app;
  int status = main(count, arguments, __wasilibc_environ);
  /* clang checks it only in a main that has kept its name. */
  if (main_of_two) SANITIZERS(uses_result());
  exit(status);
}

EXPORT("thread") void __qplus_thread(pthread_t thread) {
  enter(thread);
  SANITIZERS(acquire(thread));
  attend();
  pthread_exit(thread->routine(thread->argument));
}

__attribute__((noinline)) static void answer_interruption(void) { attend(); }

/* Called from the program's loops and functions when they have used up their fuel. It gets no fuel or guards itself. */
EXPORT("tick") void __qplus_tick(void) {
  if (k_pay()) answer_interruption();
}

/*
 * For coverage, and exported only then. The gap below the program's variables has a bit for each probe that has been
 * told of, so that no address changes. It gets no fuel or guards.
 */
void __qplus_probe(unsigned probe) {
  enum { GAP = 1024 * 1024, BITS = 8 * 65536 };
  volatile uint8_t *told = (uint8_t *)GAP + probe % BITS / 8;
  if (probe < BITS && *told & 1 << probe % 8) return;
  if (probe < BITS) *told |= 1 << probe % 8;
  k_reached(probe);
}

EXPORT("overflow") void __qplus_overflow(void) { k_crash("stack overflow"); }
PUBLIC size_t __qplus_stack_grew(size_t used) { k_crash("stack overflow"); }

EXPORT("peripheral") void __qplus_peripheral(uintptr_t address) { k_peripheral(address); }

PUBLIC void __ubsan_handle_divrem_overflow_minimal_abort(void) { k_crash("division by zero"); }

PUBLIC void _Exit(int status) { k_exit(status); }
ALIAS(_exit, _Exit);

static void run_destructors(void);

PUBLIC void exit(int status) {
  self->defers_cancel = true;
  run_destructors();
  __funcs_on_exit();
  fflush(NULL);
  k_exit(status);
}

/* A handler of SIGABRT gets its chance to jump out. */
static _Noreturn void abort_because(const char *why) {
  struct sigaction action;
  sigaction(SIGABRT, NULL, &action);
  if (action.sa_handler != SIG_DFL) raise(SIGABRT);
  k_crash(why);
}

PUBLIC void abort(void) { abort_because("abort() was called"); }

PUBLIC _Noreturn void __assert_fail(const char *condition, const char *file, int line, const char *function) {
  static char why[512];
  snprintf(why, sizeof why, "assertion failed: %s (%s:%d, in %s)", condition, file, line, function);
  abort_because(why);
}

PUBLIC uintptr_t __stack_chk_guard = 0x5a3cc300;
PUBLIC void __stack_chk_fail(void) { k_crash("stack smashing: an array on the stack was overrun"); }

static int unsupported(const char *name, bool *has_warned) {
  static char text[96];
  if (!*has_warned) {
    *has_warned = true;
    strlcpy(text, name, sizeof text);
    strlcat(text, " is not available on a board, and fails with ENOSYS", sizeof text);
    k_warn(text);
  }
  return fail(ENOSYS);
}

/*
 * The runtime keeps a copy of the thread's frames, and returns from k_mark again. Those frames include this one, so it
 * must keep nothing on the stack in memory, which later calls overwrite.
 */
PUBLIC int sigsetjmp(sigjmp_buf place, int saves_mask) {
  place->__fl = saves_mask;
  __builtin_memcpy(place->__ss, &self->blocked_signals, sizeof self->blocked_signals);
  SANITIZERS(save_frames((void *)&place->__ss[2]));
  return k_mark(place);
}

PUBLIC int(setjmp)(jmp_buf place) { return sigsetjmp(place, false); }

PUBLIC void longjmp(jmp_buf place, int value) {
  if (place->__fl) memcpy(&self->blocked_signals, place->__ss, sizeof self->blocked_signals);
  release_streams();
  SANITIZERS(restore_frames((void *)&place->__ss[2]));
  k_jump(place, value ? value : 1);
}

ALIAS(_setjmp, setjmp);
ALIAS(_longjmp, longjmp);
ALIAS(siglongjmp, longjmp);
