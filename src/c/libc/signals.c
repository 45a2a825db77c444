/* Signals within one program. A thread takes one when it next leaves a call, waits in one, or pays for its loops. */
#include "runtime.h"

#define BIT(signal) (1ULL << ((signal) - 1))
#define UNBLOCKABLE (BIT(SIGKILL) | BIT(SIGSTOP))
/* There is no job control, so those that would stop a program are ignored too. */
#define IGNORED_BY_DEFAULT \
  (BIT(SIGCHLD) | BIT(SIGURG) | BIT(SIGWINCH) | BIT(SIGCONT) | BIT(SIGSTOP) | BIT(SIGTSTP) | BIT(SIGTTIN) | \
   BIT(SIGTTOU))
#define FROM_OPERATORS  (BIT(SIGHUP) | BIT(SIGINT) | BIT(SIGQUIT) | BIT(SIGTERM) | BIT(SIGUSR1) | BIT(SIGUSR2))
#define FIRST_REAL_TIME 34

static const struct {
  const char *name, *text;
} SIGNALS[] = {
#define SIGNAL(name, text) [name] = {#name, text}
    SIGNAL(SIGHUP, "Hangup"),
    SIGNAL(SIGINT, "Interrupt"),
    SIGNAL(SIGQUIT, "Quit"),
    SIGNAL(SIGILL, "Illegal instruction"),
    SIGNAL(SIGTRAP, "Trace/breakpoint trap"),
    SIGNAL(SIGABRT, "Aborted"),
    SIGNAL(SIGBUS, "Bus error"),
    SIGNAL(SIGFPE, "Floating point exception"),
    SIGNAL(SIGKILL, "Killed"),
    SIGNAL(SIGUSR1, "User defined signal 1"),
    SIGNAL(SIGSEGV, "Segmentation fault"),
    SIGNAL(SIGUSR2, "User defined signal 2"),
    SIGNAL(SIGPIPE, "Broken pipe"),
    SIGNAL(SIGALRM, "Alarm clock"),
    SIGNAL(SIGTERM, "Terminated"),
    SIGNAL(SIGCHLD, "Child exited"),
};

static struct sigaction actions[_NSIG];

/* Oldest first. One with no target is for whichever thread takes it. */
static struct pending {
  struct pending *next;
  pthread_t target;
  int signal, code, overruns;
  union sigval value;
} *pendings, last_of_timer;

/* So that a signal can be sent when the heap is full. One with no signal is free. */
static struct pending spare_pendings[16];

static struct pending *new_pending(void) {
  for (size_t index = 0; index < COUNT(spare_pendings); index++)
    if (spare_pendings[index].signal == 0) return &spare_pendings[index];
  return spared_malloc(sizeof(struct pending));
}

static void free_pending(struct pending *pending) {
  if (pending >= spare_pendings && pending < spare_pendings + COUNT(spare_pendings)) pending->signal = 0;
  else free(pending);
}

static bool is_signal(int signal) { return signal > 0 && signal < _NSIG; }

static bool is_ignored(int signal) {
  void (*handler)(int) = actions[signal].sa_handler;
  return handler == SIG_IGN || (handler == SIG_DFL && BIT(signal) & IGNORED_BY_DEFAULT);
}

/* Takes the lowest signal among `wanted` that waits for this thread. */
static bool take_signal(uint64_t wanted, siginfo_t *info) {
  struct pending **best = NULL;
  for (struct pending **link = &pendings; *link; link = &(*link)->next) {
    bool fits = BIT((*link)->signal) & wanted && (!(*link)->target || (*link)->target == self);
    if (fits && (!best || (*link)->signal < (*best)->signal)) best = link;
  }
  if (!best) return false;
  struct pending *taken = *best;
  SANITIZERS(acquire(&actions[taken->signal]));
  *best = taken->next;
  *info = (siginfo_t){.si_signo = taken->signal, .si_code = taken->code};
  info->si_pid = getpid();
  info->si_value = taken->value;
  if (taken->code == SI_TIMER) last_of_timer = *taken;
  free_pending(taken);
  return true;
}

static bool is_from_timer(const struct pending *pending, const struct sigevent *event) {
  bool is_same = pending->signal == event->sigev_signo && pending->value.sival_int == event->sigev_value.sival_int;
  return is_same && pending->code == SI_TIMER;
}

static int overruns_of(const struct sigevent *event) {
  return is_from_timer(&last_of_timer, event) ? last_of_timer.overruns : 0;
}

/* For the signal that a timer has just sent. */
static void add_overruns(const struct sigevent *event, double count) {
  for (struct pending *pending = pendings; pending; pending = pending->next)
    if (is_from_timer(pending, event)) pending->overruns = MIN(pending->overruns + count, DELAYTIMER_MAX);
}

static _Noreturn void die_of(int signal) {
  static char why[128] = "killed by ";
  bool has_name = (size_t)signal < COUNT(SIGNALS) && SIGNALS[signal].name;
  strlcat(why, has_name ? SIGNALS[signal].name : "a signal that it does not handle", sizeof why);
  if (signal == SIGPIPE)
    strlcat(why, ": it wrote to a closed pipe or socket, and does not ignore that signal", sizeof why);
  k_crash(why);
}

static uint64_t signals_without_handlers(void) {
  uint64_t signals = 0;
  for (int signal = 1; signal < _NSIG; signal++) signals |= actions[signal].sa_handler == SIG_DFL ? BIT(signal) : 0;
  return signals;
}

static enum handled handle_signals(uint64_t among) {
  enum handled handled = NO_HANDLER;
  for (siginfo_t info; take_signal(among & ~self->blocked_signals, &info);) {
    int signal = info.si_signo;
    struct sigaction action = actions[signal];
    if (is_ignored(signal)) continue;
    if (action.sa_handler == SIG_DFL) die_of(signal);
    if (action.sa_flags & SA_RESETHAND) actions[signal].sa_handler = SIG_DFL;
    uint64_t before = self->blocked_signals;
    self->blocked_signals |= (action.sa_mask.__bits | (action.sa_flags & SA_NODEFER ? 0 : BIT(signal))) & ~UNBLOCKABLE;
    action.sa_sigaction(signal, &info, NULL);
    self->blocked_signals = before;
    handled = MAX(handled, action.sa_flags & SA_RESTART ? HANDLERS_RESTART : HANDLERS_INTERRUPT);
  }
  return handled;
}

/* A board's console is so slow that most printing waits, where on Linux it hardly ever does. */
static bool is_printing(void) {
  return self->outputs_held > 0 && (self->written_fd == 1 || self->written_fd == 2) && __isatty(self->written_fd);
}

/* Acts on what other threads have asked of this one. Handlers wait until stdio has finished a write to the console. */
static enum handled attend(void) {
  if (!pendings && !(self->cancels_anywhere && self->is_cancelled)) return NO_HANDLER;
  if (is_printing()) return handle_signals(signals_without_handlers());
  if (self->cancels_anywhere) pthread_testcancel();
  return handle_signals(~0ULL);
}

static bool would_take(pthread_t thread, int signal) {
  return !thread->has_ended && BIT(signal) & (~thread->blocked_signals | thread->awaited_signals);
}

static int send_signal(pthread_t target, int signal, int code, union sigval value) {
  if (!is_signal(signal)) return signal == 0 ? 0 : -EINVAL;
  pthread_t taker = target ? target : threads;
  while (!target && taker && !would_take(taker, signal)) taker = taker->next;
  if (taker && !(BIT(signal) & taker->blocked_signals) && is_ignored(signal)) return 0;
  SANITIZERS(release(&actions[signal]));
  struct pending **link = &pendings;
  for (; *link; link = &(*link)->next) {
    bool is_queued = signal >= FIRST_REAL_TIME && (code != SI_TIMER || (*link)->value.sival_int != value.sival_int);
    if ((*link)->signal == signal && (*link)->target == target && !is_queued) return (*link)->overruns++, 0;
  }
  if (!(*link = new_pending()) && code != SI_QUEUE) k_crash("the board has no RAM left for a signal");
  if (!*link) return -EAGAIN;
  **link = (struct pending){.target = target, .signal = signal, .code = code, .value = value};
  return taker && taker != self && would_take(taker, signal) ? k_interrupt(taker->number) : 0;
}

static void drop_signals_for(pthread_t thread) {
  for (struct pending **link = &pendings, *pending; (pending = *link);) {
    if (pending->target != thread) {
      link = &pending->next;
      continue;
    }
    *link = pending->next;
    free_pending(pending);
  }
}

static void *run_notification(void *argument) {
  struct sigevent event = *(struct sigevent *)argument;
  free(argument);
  /* A call that has returned comes before the next, as if one thread made both. */
  SANITIZERS(acquire(event.sigev_notify_function));
  event.sigev_notify_function(event.sigev_value);
  SANITIZERS(release(event.sigev_notify_function));
  return NULL;
}

static void notify(const struct sigevent *event, int code) {
  if (event->sigev_notify == SIGEV_SIGNAL) send_signal(NULL, event->sigev_signo, code, event->sigev_value);
  if (event->sigev_notify != SIGEV_THREAD) return;
  pthread_t thread;
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  struct sigevent *copy = spared_malloc(sizeof *copy);
  if (copy) *copy = *event;
  while (!copy || pthread_create(&thread, &attributes, run_notification, copy) != 0) {
    if (!__qplus_ram_is_short) k_crash("the board has no RAM left for the thread of a SIGEV_THREAD notification");
    /* The notification waits until the fault is over. */
    k_sleep(now() + 10000);
  }
}

PUBLIC int sigaction(int signal, const struct sigaction *action, struct sigaction *old) {
  if (!is_signal(signal) || (action && BIT(signal) & UNBLOCKABLE)) return fail(EINVAL);
  struct sigaction before = actions[signal];
  if (action) SANITIZERS(release(&actions[signal])), actions[signal] = *action;
  if (BIT(signal) & FROM_OPERATORS && actions[signal].sa_handler != SIG_DFL && !is_ignored(signal)) k_expect_operator();
  if (old) *old = before;
  for (siginfo_t dropped; action && is_ignored(signal) && take_signal(BIT(signal), &dropped);) continue;
  return 0;
}

PUBLIC void (*signal(int signal, void (*handler)(int)))(int) {
  struct sigaction old, action = {.sa_handler = handler, .sa_flags = SA_RESTART};
  return sigaction(signal, &action, &old) < 0 ? SIG_ERR : old.sa_handler;
}

PUBLIC int sigignore(int number) { return signal(number, SIG_IGN) == SIG_ERR ? -1 : 0; }

static int change_mask(int how, int signal) {
  return is_signal(signal) ? sigprocmask(how, &(sigset_t){BIT(signal)}, NULL) : fail(EINVAL);
}

PUBLIC int sighold(int signal) { return change_mask(SIG_BLOCK, signal); }
PUBLIC int sigrelse(int signal) { return change_mask(SIG_UNBLOCK, signal); }

PUBLIC int siginterrupt(int signal, int interrupts) {
  if (!is_signal(signal)) return fail(EINVAL);
  actions[signal].sa_flags = (actions[signal].sa_flags & ~SA_RESTART) | (interrupts ? 0 : SA_RESTART);
  return 0;
}

PUBLIC int raise(int signal) { return posix(send_signal(self, signal, SI_TKILL, (union sigval){0})); }

PUBLIC int kill(pid_t process, int signal) {
  bool is_own = process == 0 || abs(process) == getpid();
  return posix(is_own ? send_signal(NULL, signal, SI_USER, (union sigval){0}) : -ESRCH);
}

PUBLIC int sigqueue(pid_t process, int signal, union sigval value) {
  return posix(process == getpid() ? send_signal(NULL, signal, SI_QUEUE, value) : -ESRCH);
}

PUBLIC int pthread_kill(pthread_t thread, int signal) {
  int result = is_alive(thread) ? send_signal(thread, signal, SI_TKILL, (union sigval){0}) : -ESRCH;
  attend();
  return -result;
}

PUBLIC int pthread_sigmask(int how, const sigset_t *set, sigset_t *old) {
  uint64_t before = self->blocked_signals, bits = set ? set->__bits & ~UNBLOCKABLE : 0;
  if (set && how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK) return EINVAL;
  if (set) self->blocked_signals = how == SIG_BLOCK ? before | bits : how == SIG_UNBLOCK ? before & ~bits : bits;
  if (old) old->__bits = before;
  attend();
  return 0;
}

PUBLIC int sigprocmask(int how, const sigset_t *set, sigset_t *old) { return posix(-pthread_sigmask(how, set, old)); }

PUBLIC int sigpending(sigset_t *set) {
  set->__bits = 0;
  for (struct pending *pending = pendings; pending; pending = pending->next)
    if (!pending->target || pending->target == self) set->__bits |= BIT(pending->signal);
  return 0;
}

/* Sets the mask for the length of a wait. True if a handler ran as a result, which ends that wait before it begins. */
static bool mask_for_wait(const sigset_t *set) {
  if (set) self->blocked_signals = set->__bits & ~UNBLOCKABLE;
  return set && attend() != NO_HANDLER;
}

PUBLIC int sigsuspend(const sigset_t *set) {
  uint64_t before = self->blocked_signals;
  if (!mask_for_wait(set)) CANCELLABLE(NEVER_RESTARTS, k_sleep(INFINITY));
  self->blocked_signals = before;
  return posix(-EINTR);
}

PUBLIC int pause(void) { return sigsuspend(&(sigset_t){self->blocked_signals}); }

PUBLIC int sigtimedwait(const sigset_t *set, siginfo_t *info, const struct timespec *span) {
  double deadline = after(span);
  siginfo_t taken;
  int result = isnan(deadline) ? -EINVAL : 0;
  self->awaited_signals = set->__bits;
  if (set->__bits & FROM_OPERATORS) k_expect_operator();
  while (result == 0 && !take_signal(set->__bits, &taken)) {
    pthread_testcancel();
    result = attend() != NO_HANDLER ? -EINTR : k_sleep(deadline) == 0 ? -EAGAIN : 0;
  }
  self->awaited_signals = 0;
  if (result == 0 && info) *info = taken;
  return posix(result == 0 ? taken.si_signo : result);
}

PUBLIC int sigwaitinfo(const sigset_t *set, siginfo_t *info) { return sigtimedwait(set, info, NULL); }

PUBLIC int sigwait(const sigset_t *set, int *signal) {
  do *signal = sigtimedwait(set, NULL, NULL);
  while (*signal < 0);
  return 0;
}

PUBLIC int sigemptyset(sigset_t *set) { return set->__bits = 0; }
PUBLIC int sigfillset(sigset_t *set) { return set->__bits = ~0ULL, 0; }
PUBLIC int sigaddset(sigset_t *set, int signal) {
  return is_signal(signal) ? set->__bits |= BIT(signal), 0 : fail(EINVAL);
}
PUBLIC int sigdelset(sigset_t *set, int signal) {
  return is_signal(signal) ? set->__bits &= ~BIT(signal), 0 : fail(EINVAL);
}
PUBLIC int sigismember(const sigset_t *set, int signal) {
  return is_signal(signal) ? !!(set->__bits & BIT(signal)) : fail(EINVAL);
}
PUBLIC int __libc_current_sigrtmin(void) { return FIRST_REAL_TIME; }
PUBLIC int __libc_current_sigrtmax(void) { return _NSIG - 1; }

/* Faults are crashes and no signals, so no handler needs another stack. */
PUBLIC int sigaltstack(const stack_t *stack, stack_t *old) {
  if (old) *old = (stack_t){.ss_flags = SS_DISABLE};
  return 0;
}

PUBLIC char *strsignal(int signal) {
  return (char *)((size_t)signal < COUNT(SIGNALS) && SIGNALS[signal].text ? SIGNALS[signal].text : "Unknown signal");
}

PUBLIC void psignal(int signal, const char *subject) { complain(subject, strsignal(signal)); }
