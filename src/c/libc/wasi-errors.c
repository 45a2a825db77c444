/*
 * The functions of wasi-libc and libc++ that hand on an error by another way than errno. They were built with WASI's
 * numbers, so each is wrapped as in streams.c. The linker wraps one of libc++'s only if the program names it.
 */
#include <fts.h>
#include <glob.h>

#include "runtime.h"

static _Thread_local struct globbing {
  int (*on_error)(const char *, int);
  int flags;
} globbing;

/* True if the search is to stop. As for glibc, a file in a folder's place is no error. */
static int tell_glob_error(const char *path, int wasi_error) {
  int error = from_wasi(wasi_error);
  return error != ENOTDIR && ((globbing.on_error && globbing.on_error(path, error)) || globbing.flags & GLOB_ERR);
}

int __real_glob(const char *, int, int (*)(const char *, int), glob_t *);
int __wrap_glob(const char *pattern, int flags, int (*on_error)(const char *, int), glob_t *found) {
  struct globbing outer = globbing;
  globbing = (struct globbing){on_error, flags};
  int result = __real_glob(pattern, flags & ~GLOB_ERR, tell_glob_error, found);
  globbing = outer;
  return result;
}

/* Among an entry's private flags. The same entry may be given twice. */
#define FTS_TRANSLATED 0x8000

static FTSENT *translate_entry(FTSENT *entry) {
  if (!entry || entry->fts_errno == 0 || entry->fts_flags & FTS_TRANSLATED) return entry;
  entry->fts_errno = from_wasi(entry->fts_errno);
  entry->fts_flags |= FTS_TRANSLATED;
  return entry;
}

FTSENT *__real_fts_read(FTS *), *__real_fts_children(FTS *, int);
FTSENT *__wrap_fts_read(FTS *walk) { return translate_entry(__real_fts_read(walk)); }

FTSENT *__wrap_fts_children(FTS *walk, int options) {
  FTSENT *first = __real_fts_children(walk, options);
  for (FTSENT *entry = first; entry; entry = entry->fts_link) translate_entry(entry);
  return first;
}

/* libc++ calls some of these itself, and must then get its own numbers back. */
static _Thread_local int depth_in_libcxx;

static void leave_libcxx(int *const *error) {
  if (--depth_in_libcxx == 0 && *error) **error = from_wasi(**error);
}

/* `error` points at the number, or is null. A result that is a class comes through a first parameter. */
#define LIBCXX(type, name, error, parameters, arguments) \
  type __real__ZNSt3__2##name parameters; \
  type __wrap__ZNSt3__2##name parameters { \
    __attribute__((cleanup(leave_libcxx), unused)) int *const left = (depth_in_libcxx++, error); \
    return __real__ZNSt3__2##name arguments; \
  }

#define TO_CHARS(name, parameters, arguments) LIBCXX(void, 8to_charsEPcS0_##name, result + 1, parameters, arguments)
#define TO_CHARS_OF(code, type) \
  TO_CHARS(code, (int *result, int a, int b, type c), (result, a, b, c)) \
  TO_CHARS(code##NS_12chars_formatE, (int *result, int a, int b, type c, int d), (result, a, b, c, d)) \
  TO_CHARS(code##NS_12chars_formatEi, (int *result, int a, int b, type c, int d, int e), (result, a, b, c, d, e))
#define FROM_CHARS_OF(code, type) \
  LIBCXX(void, 27__from_chars_floating_pointI##code##EENS_19__from_chars_resultIT_EEPKcS5_NS_12chars_formatE, \
         (int *)(result + 1) + 1, (type * result, int a, int b, int c), (result, a, b, c))

TO_CHARS_OF(f, float)
TO_CHARS_OF(d, double)
TO_CHARS_OF(e, long double)
FROM_CHARS_OF(f, float)
FROM_CHARS_OF(d, double)

/* By how many words come before the error_code. */
#define FILESYSTEM(type, name, parameters, arguments) \
  LIBCXX(type, 10filesystem##name##PNS_10error_codeE, error, parameters, arguments)
#define AFTER_1(type, name) FILESYSTEM(type, name, (int a, int *error), (a, error))
#define AFTER_2(type, name) FILESYSTEM(type, name, (int a, int b, int *error), (a, b, error))
#define AFTER_3(type, name) FILESYSTEM(type, name, (int a, int b, int c, int *error), (a, b, c, error))

AFTER_1(int, 13__fs_is_emptyERKNS0_4pathE)
AFTER_1(int, 18__create_directoryERKNS0_4pathE)
AFTER_1(int, 18directory_iterator11__incrementE)
AFTER_1(int, 20__create_directoriesERKNS0_4pathE)
AFTER_1(int, 28recursive_directory_iterator11__incrementE)
AFTER_1(int, 8__removeERKNS0_4pathE)
AFTER_1(int64_t, 11__file_sizeERKNS0_4pathE)
AFTER_1(int64_t, 12__remove_allERKNS0_4pathE)
AFTER_1(int64_t, 17__hard_link_countERKNS0_4pathE)
AFTER_1(void, 14__current_pathE)
AFTER_1(void, 14__current_pathERKNS0_4pathE)
AFTER_1(void, 21__temp_directory_pathE)
AFTER_1(void, 28recursive_directory_iterator5__popE)
AFTER_2(int, 12__equivalentERKNS0_4pathES3_)
AFTER_2(int, 18__create_directoryERKNS0_4pathES3_)
AFTER_2(void, 10__absoluteERKNS0_4pathE)
AFTER_2(void, 11__canonicalERKNS0_4pathE)
AFTER_2(void, 14__copy_symlinkERKNS0_4pathES3_)
AFTER_2(void, 14__read_symlinkERKNS0_4pathE)
AFTER_2(void, 16__create_symlinkERKNS0_4pathES3_)
AFTER_2(void, 16__symlink_statusERKNS0_4pathE)
AFTER_2(void, 17__last_write_timeERKNS0_4pathE)
AFTER_2(void, 18__create_hard_linkERKNS0_4pathES3_)
AFTER_2(void, 18__weakly_canonicalERKNS0_4pathE)
AFTER_2(void, 26__create_directory_symlinkERKNS0_4pathES3_)
AFTER_2(void, 7__spaceERKNS0_4pathE)
AFTER_2(void, 8__renameERKNS0_4pathES3_)
AFTER_2(void, 8__statusERKNS0_4pathE)
AFTER_3(int, 11__copy_fileERKNS0_4pathES3_NS0_12copy_optionsE)
AFTER_3(int, 28recursive_directory_iteratorC1ERKNS0_4pathENS0_17directory_optionsE)
AFTER_3(int, 28recursive_directory_iteratorC2ERKNS0_4pathENS0_17directory_optionsE)
AFTER_3(void, 13__permissionsERKNS0_4pathENS0_5permsENS0_12perm_optionsE)
AFTER_3(void, 6__copyERKNS0_4pathES3_NS0_12copy_optionsE)
FILESYSTEM(void, 13__resize_fileERKNS0_4pathEy, (int a, int64_t b, int *error), (a, b, error))
FILESYSTEM(
    void,
    17__last_write_timeERKNS0_4pathENS_6chrono10time_pointINS0_16_FilesystemClockENS4_8durationInNS_5ratioILx1ELx1000000000EEEEEEE,
    (int a, __int128 b, int *error), (a, b, error))
LIBCXX(int, 10filesystem18directory_iteratorC1ERKNS0_4pathEPNS_10error_codeENS0_17directory_optionsE, error,
       (int a, int b, int *error, int c), (a, b, error, c))
LIBCXX(int, 10filesystem18directory_iteratorC2ERKNS0_4pathEPNS_10error_codeENS0_17directory_optionsE, error,
       (int a, int b, int *error, int c), (a, b, error, c))
