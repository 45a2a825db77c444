/* The calls that take a path. Every program is root, so permissions are only kept. No links are made. */
#include <sys/statvfs.h>
#include <utime.h>

#include "runtime.h"

/* What libc++ was built to pass. */
#define WASI_AT_REMOVEDIR 0x4
#define WASI_AT_FDCWD     (-2)

static int folder(int at) { return at == WASI_AT_FDCWD ? AT_FDCWD : at; }

static int change_path(int at, const char *path, int change) {
  return posix(!path ? -EFAULT : REPEATING(ALWAYS_RESTARTS, k_change_path(folder(at), path, change)));
}

static mode_t creation_mask = 022;

PUBLIC mode_t umask(mode_t mask) {
  mode_t before = creation_mask;
  creation_mask = mask & 0777;
  return before;
}

static int open_as(int at, const char *path, int flags, mode_t mode) {
  if (!path) return -EFAULT;
  return CANCELLABLE(MAY_RESTART, k_create(folder(at), path, linux_flags(flags), mode & 07777 & ~creation_mask));
}

/* Only a call with O_CREAT need have given a mode. */
#define MODE_AFTER(flags) (linux_flags(flags) & O_CREAT ? LAST_ARGUMENT(mode_t, flags) : 0)

PUBLIC int openat(int at, const char *path, int flags, ...) {
  return posix(open_as(at, path, flags, MODE_AFTER(flags)));
}
PUBLIC int open(const char *path, int flags, ...) { return posix(open_as(AT_FDCWD, path, flags, MODE_AFTER(flags))); }
PUBLIC int creat(const char *path, mode_t mode) {
  return posix(open_as(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC, mode));
}
PUBLIC int __wasilibc_open_nomode(const char *path, int flags) { return posix(open_as(AT_FDCWD, path, flags, 0666)); }

/* What keeps no date is as old as the boot. */
static struct timespec date_of(double micros) { return timespec_of(micros < 0 ? k_date_at_boot() : micros); }

static int status_of(int at, const char *path, struct stat *into) {
  struct k_attributes found;
  int result = REPEATING(ALWAYS_RESTARTS, k_attributes(folder(at), path, &found));
  if (result < 0) return result;
  *into = (struct stat){
      .st_dev = 1,
      .st_ino = found.status.identity,
      .st_nlink = 1,
      .st_mode = found.status.mode,
      .st_uid = found.user,
      .st_gid = found.group,
      .st_size = found.status.size,
      .st_blksize = PAGESIZE,
      .st_blocks = howmany((off_t)found.status.size, 512),
      .st_atim = date_of(found.accessed),
      .st_mtim = date_of(found.modified),
      .st_ctim = date_of(found.changed),
  };
  return 0;
}

PUBLIC int fstatat(int at, const char *path, struct stat *status, int flags) {
  return posix(!path ? -EFAULT : status_of(at, flags & AT_EMPTY_PATH && !*path ? NULL : path, status));
}

PUBLIC int fstat(int fd, struct stat *status) { return posix(fd < 0 ? -EBADF : status_of(fd, NULL, status)); }
PUBLIC int stat(const char *path, struct stat *status) { return fstatat(AT_FDCWD, path, status, 0); }
ALIAS(lstat, stat);

PUBLIC int faccessat(int at, const char *path, int wanted, int flags) {
  struct stat status;
  if (wanted & ~(R_OK | W_OK | X_OK)) return fail(EINVAL);
  if (fstatat(at, path, &status, 0) < 0) return -1;
  return wanted & X_OK && !(status.st_mode & 0111) ? fail(EACCES) : 0;
}

PUBLIC int access(const char *path, int wanted) { return faccessat(AT_FDCWD, path, wanted, 0); }

static int usage_of(int at, const char *path, struct statvfs *into) {
  unsigned usage[2];
  int result = REPEATING(ALWAYS_RESTARTS, k_usage(at, path, usage));
  if (result < 0) return fail(-result);
  *into = (struct statvfs){PAGESIZE,        PAGESIZE, usage[0] / PAGESIZE, usage[1] / PAGESIZE, usage[1] / PAGESIZE,
                           .f_namemax = 254};
  return 0;
}

PUBLIC int statvfs(const char *path, struct statvfs *usage) { return usage_of(AT_FDCWD, path, usage); }
PUBLIC int fstatvfs(int fd, struct statvfs *usage) { return usage_of(fd, NULL, usage); }

PUBLIC int unlinkat(int at, const char *path, int flags) {
  return change_path(at, path, flags & (AT_REMOVEDIR | WASI_AT_REMOVEDIR) ? PATH_RMDIR : PATH_REMOVE);
}

PUBLIC int unlink(const char *path) { return change_path(AT_FDCWD, path, PATH_REMOVE); }
PUBLIC int rmdir(const char *path) { return change_path(AT_FDCWD, path, PATH_RMDIR); }

PUBLIC int mkdirat(int at, const char *path, mode_t mode) {
  return posix(!path ? -EFAULT
                     : REPEATING(ALWAYS_RESTARTS, k_make_folder(folder(at), path, mode & 01777 & ~creation_mask)));
}

PUBLIC int mkdir(const char *path, mode_t mode) { return mkdirat(AT_FDCWD, path, mode); }
PUBLIC int chdir(const char *path) { return change_path(AT_FDCWD, path, PATH_CHDIR); }
PUBLIC int fchdir(int fd) { return change_path(fd, ".", PATH_CHDIR); }

PUBLIC int remove(const char *path) {
  int result = REPEATING(ALWAYS_RESTARTS, k_change_path(AT_FDCWD, path, PATH_REMOVE));
  return result == -EISDIR ? rmdir(path) : posix(result);
}

PUBLIC int renameat(int at, const char *path, int new_at, const char *new_path) {
  return posix(REPEATING(ALWAYS_RESTARTS, k_rename(folder(at), path, folder(new_at), new_path)));
}

PUBLIC int rename(const char *path, const char *new_path) { return renameat(AT_FDCWD, path, AT_FDCWD, new_path); }

/* With a null `into`, the result is the caller's to free. */
static char *full_path(int at, const char *path, char *into, size_t size) {
  char *own = into ? NULL : malloc(size = PATH_MAX);
  int result = !into && !own ? -ENOMEM : REPEATING(ALWAYS_RESTARTS, k_full_path(at, path, into ? into : own, size));
  if (result == 0) return into ? into : realloc(own, strlen(own) + 1);
  free(own);
  return fail_null(-result);
}

PUBLIC char *getcwd(char *into, size_t size) {
  return into && size == 0 ? fail_null(EINVAL) : full_path(AT_FDCWD, NULL, into, size);
}
PUBLIC char *get_current_dir_name(void) { return full_path(AT_FDCWD, NULL, NULL, 0); }

PUBLIC char *realpath(const char *path, char *into) {
  return !path ? fail_null(EINVAL) : access(path, F_OK) < 0 ? NULL : full_path(AT_FDCWD, path, into, PATH_MAX);
}

/* A link from an image is followed, and never seen itself. */
PUBLIC ssize_t readlinkat(int at, const char *path, char *into, size_t size) {
  return faccessat(at, path, F_OK, 0) < 0 ? -1 : fail(EINVAL);
}
PUBLIC ssize_t readlink(const char *path, char *into, size_t size) { return readlinkat(AT_FDCWD, path, into, size); }

/* What is not to be set. */
enum { KEEP = -1 };

/* A null path stands for the descriptor `at`. */
static int set_attributes(int at, const char *path, int mode, int user, int group, double accessed, double modified) {
  if (!path && at < 0) return fail(at == AT_FDCWD ? EFAULT : EBADF);
  return posix(REPEATING(ALWAYS_RESTARTS, k_set_attributes(folder(at), path, mode, user, group, accessed, modified)));
}

PUBLIC int fchmodat(int at, const char *path, mode_t mode, int flags) {
  return set_attributes(at, path, mode & 07777, KEEP, KEEP, KEEP, KEEP);
}
PUBLIC int chmod(const char *path, mode_t mode) { return fchmodat(AT_FDCWD, path, mode, 0); }
PUBLIC int fchmod(int fd, mode_t mode) { return fchmodat(fd, NULL, mode, 0); }
PUBLIC int fchownat(int at, const char *path, uid_t user, gid_t group, int flags) {
  return set_attributes(at, path, KEEP, user, group, KEEP, KEEP);
}
PUBLIC int chown(const char *path, uid_t user, gid_t group) { return fchownat(AT_FDCWD, path, user, group, 0); }
PUBLIC int fchown(int fd, uid_t user, gid_t group) { return fchownat(fd, NULL, user, group, 0); }
ALIAS(lchown, chown);

PUBLIC int mkfifoat(int at, const char *path, mode_t mode) {
  return change_path(at, path, PATH_MKFIFO) ?: fchmodat(at, path, mode & ~creation_mask, 0);
}

PUBLIC int mkfifo(const char *path, mode_t mode) { return mkfifoat(AT_FDCWD, path, mode); }

/* Flash has no dates before 1970. libc++ was built with WASI's numbers for "now" and "leave it". */
static double date_in(const struct timespec *time) {
  enum { WASI_NOW = -1, WASI_OMIT = -2 };
  if (!time || time->tv_nsec == UTIME_NOW || time->tv_nsec == WASI_NOW) return reading_of(CLOCK_REALTIME);
  if (time->tv_nsec == UTIME_OMIT || time->tv_nsec == WASI_OMIT) return KEEP;
  return micros_of(time) < 0 ? 0 : isnan(micros_of(time)) ? NAN : time->tv_sec * 1e6 + time->tv_nsec / 1000;
}

PUBLIC int utimensat(int at, const char *path, const struct timespec times[2], int flags) {
  double accessed = date_in(times), modified = date_in(times ? times + 1 : NULL);
  return isnan(accessed + modified) ? fail(EINVAL) : set_attributes(at, path, KEEP, KEEP, KEEP, accessed, modified);
}

static int set_times(int at, const char *path, const struct timeval times[2]) {
  struct timespec finer[2];
  for (int index = 0; times && index < 2; index++) {
    if (times[index].tv_usec < 0 || times[index].tv_usec >= 1000000) return fail(EINVAL);
    TIMEVAL_TO_TIMESPEC(&times[index], &finer[index]);
  }
  return utimensat(at, path, times ? finer : NULL, 0);
}

PUBLIC int futimens(int fd, const struct timespec times[2]) { return utimensat(fd, NULL, times, 0); }
PUBLIC int futimes(int fd, const struct timeval times[2]) { return set_times(fd, NULL, times); }
PUBLIC int utimes(const char *path, const struct timeval times[2]) { return set_times(AT_FDCWD, path, times); }
ALIAS(lutimes, utimes);

PUBLIC int utime(const char *path, const struct utimbuf *times) {
  return utimes(path, times ? (struct timeval[]){{times->actime}, {times->modtime}} : NULL);
}

/* Replaces the six X's before the suffix. */
static bool fill_template(char *template, size_t suffix) {
  static const char LETTERS[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
  size_t length = strlen(template);
  char *blank = template + length - suffix - 6;
  if (length < suffix + 6 || strncmp(blank, "XXXXXX", 6) != 0) return fail(EINVAL), false;
  for (int index = 0; index < 6; index++) blank[index] = LETTERS[arc4random_uniform(sizeof LETTERS - 1)];
  return true;
}

PUBLIC int mkostemps(char *template, int suffix, int flags) {
  while (fill_template(template, suffix)) {
    int fd = open_as(AT_FDCWD, template, (flags & ~O_ACCMODE) | O_RDWR | O_CREAT | O_EXCL, 0600);
    if (fd != -EEXIST) return posix(fd);
    memset(template + strlen(template) - suffix - 6, 'X', 6);
  }
  return -1;
}

PUBLIC int mkstemp(char *template) { return mkostemps(template, 0, 0); }
PUBLIC int mkostemp(char *template, int flags) { return mkostemps(template, 0, flags); }
PUBLIC int mkstemps(char *template, int suffix) { return mkostemps(template, suffix, 0); }
PUBLIC char *mkdtemp(char *template) {
  return fill_template(template, 0) && mkdir(template, 0700) == 0 ? template : NULL;
}

PUBLIC char *mktemp(char *template) { return fill_template(template, 0) ? template : strcpy(template, ""); }

/* These two are in the working folder, since a board has no /tmp of itself. */
PUBLIC char *tmpnam(char *into) {
  static char name[L_tmpnam];
  return mktemp(strcpy(into ?: name, ".tmpXXXXXX"));
}

PUBLIC FILE *tmpfile(void) {
  char name[] = ".tmpXXXXXX";
  int fd = mkstemp(name);
  if (fd < 0) return NULL;
  unlink(name);
  return fdopen(fd, "w+");
}
