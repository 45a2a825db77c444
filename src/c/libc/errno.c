/*
 * Programs see Linux's numbers and glibc's texts. wasi-libc was built with WASI's numbers, which it writes to a
 * variable of its own and sometimes reads back. So every failure goes there first, and is translated when errno is next
 * used.
 */
#include "runtime.h"

/* In wasi-libc's variable: the last failure has been translated already. */
#define TRANSLATED (-1)
/* Added to an error for which WASI has no number. */
#define LINUX_ONLY 1000

extern int wasi_errno __asm__("errno");
/* Exported, for the debugger. */
PUBLIC _Thread_local int __qplus_errno;

/* BY_WASI_NUMBER and TEXTS, which the build writes from src/common/posix-errors.ts. */
#include "errno-tables.h"

static int to_wasi(int error) {
  for (size_t number = 0; number < COUNT(BY_WASI_NUMBER); number++)
    if (BY_WASI_NUMBER[number] == error) return number;
  return LINUX_ONLY + error;
}

static int from_wasi(int number) { return number >= LINUX_ONLY ? number - LINUX_ONLY : BY_WASI_NUMBER[number]; }

static int fail(int error) {
  k_failed(error);
  wasi_errno = to_wasi(error);
  return -1;
}

PUBLIC int *__errno_location(void) {
  if (wasi_errno > 0) __qplus_errno = from_wasi(wasi_errno);
  wasi_errno = TRANSLATED;
  return &__qplus_errno;
}

/* printf's %m passes wasi-libc's variable, which vfprintf's wrapper has seen translated. */
PUBLIC char *strerror(int error) {
  static _Thread_local char unknown[32];
  if (error == TRANSLATED && self && self->streams_held > 0) error = errno;
  if ((size_t)error < COUNT(TEXTS) && TEXTS[error]) return (char *)TEXTS[error];
  snprintf(unknown, sizeof unknown, "Unknown error %d", error);
  return unknown;
}

PUBLIC char *strerror_l(int error, locale_t locale) { return strerror(error); }

PUBLIC int strerror_r(int error, char *text, size_t size) {
  return strlcpy(text, strerror(error), size) < size ? 0 : ERANGE;
}

static void complain(const char *subject, const char *problem) {
  bool has_subject = subject && *subject;
  fprintf(stderr, "%s%s%s\n", has_subject ? subject : "", has_subject ? ": " : "", problem);
}

PUBLIC void perror(const char *subject) { complain(subject, strerror(errno)); }
