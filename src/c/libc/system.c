/* What a program may ask about its board and itself, and what a board cannot do. */
#include <dlfcn.h>
#include <getopt.h>
#include <grp.h>
#include <locale.h>
#include <pwd.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/reboot.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>
#include <sys/wait.h>

#include "runtime.h"

PUBLIC int gethostname(char *name, size_t size) {
  return (size_t)k_strings(STRINGS_BOARD, name, size) <= size ? 0 : fail(ENAMETOOLONG);
}

PUBLIC int uname(struct utsname *names) {
  *names = (struct utsname){.sysname = "Qplus", .release = "1", .version = "1", .machine = "wasm32"};
  k_strings(STRINGS_BOARD, names->nodename, sizeof names->nodename - 1);
  return 0;
}

PUBLIC long sysconf(int name) {
  switch (name) {
    case _SC_OPEN_MAX: return k_number(NUMBER_FILES);
    case _SC_PAGESIZE: return PAGESIZE;
    case _SC_PHYS_PAGES: return k_number(NUMBER_RAM) / PAGESIZE;
    case _SC_NPROCESSORS_CONF:
    case _SC_NPROCESSORS_ONLN: return 1;
    case _SC_CLK_TCK: return 100;
    case _SC_ARG_MAX: return ARG_MAX;
    case _SC_IOV_MAX: return IOV_MAX;
    case _SC_LINE_MAX: return LINE_MAX;
    case _SC_HOST_NAME_MAX: return HOST_NAME_MAX;
    case _SC_GETPW_R_SIZE_MAX:
    case _SC_GETGR_R_SIZE_MAX:
    case _SC_AIO_MAX: return 1024;
    case _SC_AIO_PRIO_DELTA_MAX: return AIO_PRIO_DELTA_MAX;
    case _SC_MQ_PRIO_MAX: return MQ_PRIO_MAX;
    case _SC_SEM_VALUE_MAX: return SEM_VALUE_MAX;
    case _SC_THREAD_KEYS_MAX: return PTHREAD_KEYS_MAX;
    case _SC_THREAD_STACK_MIN: return PTHREAD_STACK_MIN;
    case _SC_THREAD_DESTRUCTOR_ITERATIONS: return PTHREAD_DESTRUCTOR_ITERATIONS;
    case _SC_VERSION:
    case _SC_ASYNCHRONOUS_IO:
    case _SC_BARRIERS:
    case _SC_CLOCK_SELECTION:
    case _SC_CPUTIME:
    case _SC_FSYNC:
    case _SC_MESSAGE_PASSING:
    case _SC_MONOTONIC_CLOCK:
    case _SC_PRIORITY_SCHEDULING:
    case _SC_READER_WRITER_LOCKS:
    case _SC_REALTIME_SIGNALS:
    case _SC_SEMAPHORES:
    case _SC_SPIN_LOCKS:
    case _SC_SYNCHRONIZED_IO:
    case _SC_THREADS:
    case _SC_THREAD_ATTR_STACKADDR:
    case _SC_THREAD_ATTR_STACKSIZE:
    case _SC_THREAD_CPUTIME:
    case _SC_THREAD_PRIORITY_SCHEDULING:
    case _SC_THREAD_PRIO_INHERIT:
    case _SC_THREAD_PRIO_PROTECT:
    case _SC_THREAD_PROCESS_SHARED:
    case _SC_THREAD_SAFE_FUNCTIONS:
    case _SC_TIMEOUTS:
    case _SC_TIMERS: return _POSIX_VERSION;
    /* No limit, or no such option. */
    default: return name < 0 || name > _SC_THREAD_ROBUST_PRIO_PROTECT ? fail(EINVAL) : -1;
  }
}

PUBLIC int sysinfo(struct sysinfo *info) {
  *info = (struct sysinfo){.uptime = now() / 1e6, .totalram = k_number(NUMBER_RAM), .mem_unit = 1};
  info->freeram = k_free_memory();
  return 0;
}

PUBLIC int getpagesize(void) { return PAGESIZE; }
PUBLIC int getdtablesize(void) { return k_number(NUMBER_FILES); }

PUBLIC int getrlimit(int resource, struct rlimit *limit) {
  rlim_t most = resource == RLIMIT_STACK ? (rlim_t)k_number(NUMBER_STACK) : RLIM_INFINITY;
  limit->rlim_cur = limit->rlim_max = resource == RLIMIT_NOFILE ? (rlim_t)k_number(NUMBER_FILES) : most;
  return 0;
}

PUBLIC int reboot(int how) { return how == RB_AUTOBOOT ? k_reboot() : UNSUPPORTED("reboot() other than RB_AUTOBOOT"); }

/* As glibc's, it finds options behind operands. musl's getopt_long does so: it skips to one, and then comes back here.
 */
int __real_getopt(int, char *const[], const char *);
int __wrap_getopt(int count, char *const words[], const char *letters) {
  const char *word = MAX(optind, 1) < count ? words[MAX(optind, 1)] : NULL;
  bool keeps_order = *letters == '+' || *letters == '-' || getenv("POSIXLY_CORRECT");
  if (!word || keeps_order || (word[0] == '-' && word[1])) return __real_getopt(count, words, letters);
  return getopt_long(count, words, letters, NULL, NULL);
}

/* wasi-libc's was built with a signed char, and so has another CHAR_MAX for "not available". */
struct lconv *__real_localeconv(void);
struct lconv *__wrap_localeconv(void) {
  static struct lconv conventions;
  conventions = *__real_localeconv();
  memset(&conventions.int_frac_digits, CHAR_MAX, &conventions.int_n_sign_posn + 1 - &conventions.int_frac_digits);
  return &conventions;
}

/* A program is root, alone in its session, and has no children. */
PUBLIC pid_t getpid(void) { return k_number(NUMBER_PROCESS); }
PUBLIC pid_t getppid(void) { return 1; }
PUBLIC pid_t getpgrp(void) { return getpid(); }
PUBLIC pid_t getpgid(pid_t process) { return process ?: getpid(); }
ALIAS(getsid, getpgid);
PUBLIC pid_t setsid(void) { return getpid(); }
PUBLIC uid_t getuid(void) { return 0; }
ALIAS(geteuid, getuid);
ALIAS(getgid, getuid);
ALIAS(getegid, getuid);
PUBLIC int setuid(uid_t user) { return user == 0 ? 0 : UNSUPPORTED("becoming another user or group"); }
ALIAS(seteuid, setuid);
ALIAS(setgid, setuid);
ALIAS(setegid, setuid);
PUBLIC int initgroups(const char *user, gid_t group) { return setuid(group); }
PUBLIC int setgroups(size_t count, const gid_t *groups) { return count == 0 ? 0 : setuid(*groups); }
PUBLIC char *getlogin(void) { return "root"; }
PUBLIC char *secure_getenv(const char *name) { return getenv(name); }
PUBLIC pid_t waitpid(pid_t process, int *status, int flags) { return fail(ECHILD); }
PUBLIC pid_t wait(int *status) { return fail(ECHILD); }
PUBLIC int pthread_atfork(void (*before)(void), void (*in_parent)(void), void (*in_child)(void)) { return 0; }

static struct passwd root_user = {"root", "x", 0, 0, "root", "/", ""};
static struct group root_group = {"root", "x", 0, no_aliases};
PUBLIC struct passwd *getpwuid(uid_t user) { return user == 0 ? &root_user : NULL; }
PUBLIC struct passwd *getpwnam(const char *name) { return strcmp(name, "root") == 0 ? &root_user : NULL; }
PUBLIC struct group *getgrgid(gid_t group) { return group == 0 ? &root_group : NULL; }
PUBLIC struct group *getgrnam(const char *name) { return strcmp(name, "root") == 0 ? &root_group : NULL; }

static bool has_listed_root;
PUBLIC struct passwd *getpwent(void) { return has_listed_root ? NULL : (has_listed_root = true, &root_user); }
PUBLIC void setpwent(void) { has_listed_root = false; }
ALIAS(endpwent, setpwent);

#define ABSENT(type, name, failure, ...) \
  PUBLIC type name(__VA_ARGS__) { return UNSUPPORTED(#name "()"), failure; }

ABSENT(pid_t, fork, -1, void)
ABSENT(pid_t, vfork, -1, void)
ABSENT(int, daemon, -1, int keeps_folder, int keeps_files)
ABSENT(int, execl, -1, const char *path, const char *first, ...)
ABSENT(int, execle, -1, const char *path, const char *first, ...)
ABSENT(int, execlp, -1, const char *path, const char *first, ...)
ABSENT(int, execv, -1, const char *path, char *const arguments[])
ABSENT(int, execvp, -1, const char *path, char *const arguments[])
ABSENT(int, execve, -1, const char *path, char *const arguments[], char *const environment[])
ABSENT(int, execvpe, -1, const char *path, char *const arguments[], char *const environment[])
ABSENT(int, fexecve, -1, int fd, char *const arguments[], char *const environment[])
ABSENT(int, posix_spawn, ENOSYS, pid_t *child, const char *path, const posix_spawn_file_actions_t *actions,
       const posix_spawnattr_t *attributes, char *const arguments[], char *const environment[])
ALIAS(posix_spawnp, posix_spawn);
ABSENT(int, system, command ? -1 : 0, const char *command)
ABSENT(FILE *, popen, NULL, const char *command, const char *mode)
ABSENT(int, pclose, -1, FILE *stream)
ABSENT(void *, dlopen, NULL, const char *path, int flags)
ABSENT(void *, dlsym, NULL, void *library, const char *name)
ABSENT(int, dlclose, -1, void *library)
ABSENT(long, syscall, -1, long number, ...)
ABSENT(int, chroot, -1, const char *path)
ABSENT(int, link, -1, const char *path, const char *new_path)
ABSENT(int, linkat, -1, int at, const char *path, int new_at, const char *new_path, int flags)
ABSENT(int, symlink, -1, const char *target, const char *path)
ABSENT(int, symlinkat, -1, const char *target, int at, const char *path)
ABSENT(int, mknod, -1, const char *path, mode_t mode, dev_t device)
ABSENT(int, mprotect, -1, void *start, size_t size, int protection)
ABSENT(int, shm_open, -1, const char *name, int flags, mode_t mode)
ABSENT(int, shm_unlink, -1, const char *name)
ABSENT(int, setrlimit, -1, int resource, const struct rlimit *limit)
ABSENT(int, nice, -1, int change)
ABSENT(int, setpriority, -1, int which, id_t who, int priority)

PUBLIC int getpriority(int which, id_t who) { return 0; }
PUBLIC char *dlerror(void) { return "a board loads no libraries"; }
