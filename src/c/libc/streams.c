/*
 * Locks for stdio. wasi-libc's has none, and other threads run while a stream is filled or flushed. The linker sends
 * each use of a function NAME to __wrap_NAME, and __real_NAME is wasi-libc's.
 */
#include <stdio_ext.h>
#include <wchar.h>

#include "runtime.h"

/* A hold with no stream is on all output, for fflush(NULL). */
static struct hold {
  struct hold *next;
  FILE *stream;
  pthread_t owner;
  enum use { INPUT, OUTPUT, EXPLICIT } use;
} *holds, *spare_holds;

/* The holds that threads wait for, by priority and equals in order, so that a thread that prints starves no other. */
static struct hold *requests;

static bool meet(const struct hold *a, const struct hold *b) {
  bool is_all_output = (!a->stream || !b->stream) && a->use == OUTPUT && b->use == OUTPUT;
  return a->owner != b->owner && (a->stream == b->stream || is_all_output);
}

static struct hold *hold_against(const struct hold *wanted) {
  struct hold *hold = holds;
  while (hold && !meet(hold, wanted)) hold = hold->next;
  return hold;
}

static int priority_of(const struct hold *hold) { return raise_of(hold->owner) & ~RAISE_FIFO; }

/* The place of `wanted` among the requests, whether or not it is there. */
static struct hold **link_to_request(const struct hold *wanted) {
  struct hold **link = &requests;
  while (*link && *link != wanted && priority_of(*link) >= priority_of(wanted)) link = &(*link)->next;
  return link;
}

/* A thread that is within stdio, or has locked the stream, goes ahead: those before it may be waiting for that. */
static bool must_give_way(const struct hold *wanted) {
  if (!requests || self->streams_held > 0) return false;
  for (struct hold *hold = holds; hold; hold = hold->next)
    if (hold->owner == self && (hold->stream == wanted->stream || !wanted->stream)) return false;
  for (struct hold *other = requests, *end = *link_to_request(wanted); other != end; other = other->next)
    if (meet(other, wanted)) return true;
  return false;
}

static void withdraw(struct hold *wanted) {
  struct hold **link = &requests;
  while (*link != wanted) link = &(*link)->next;
  *link = wanted->next;
}

static void wait_for_stream(struct hold *wanted) {
  for (bool is_interrupted = true; is_interrupted;) {
    struct hold **link = link_to_request(wanted), *held;
    wanted->next = *link;
    *link = wanted;
    is_interrupted = false;
    while (!is_interrupted && ((held = hold_against(wanted)) || must_give_way(wanted)))
      is_interrupted = wait_behind(held ? held->owner->number : -1, &holds, "a stdio stream", INFINITY) == -EINTR;
    withdraw(wanted);
    /* A handler may use stdio, or never return. */
    if (is_interrupted) k_wake(&holds), attend();
  }
}

static void hold_stream(FILE *stream, enum use use) {
  struct hold wanted = {NULL, stream, self, use};
  if (hold_against(&wanted) || must_give_way(&wanted)) wait_for_stream(&wanted);
  /* A few are set aside, so that a program can say that it has run out of memory. */
  static struct hold first_holds[8];
  static size_t first_used;
  struct hold *hold = spare_holds;
  if (hold) spare_holds = hold->next;
  else hold = first_used < COUNT(first_holds) ? &first_holds[first_used++] : spared_malloc(sizeof *hold);
  if (!hold) k_crash("the board has no RAM left to lock a stdio stream");
  *hold = (struct hold){holds, stream, self, use};
  holds = hold;
  self->streams_held += use != EXPLICIT;
  self->outputs_held += use == OUTPUT;
  if (self->streams_held == 1 && use != EXPLICIT) self->written_fd = -1;
  /* Those that gave way to it now wait for it, which a deadlock's report must know. */
  if (requests && use == EXPLICIT) k_wake(&holds);
}

static void drop_hold(struct hold **link) {
  struct hold *hold = *link;
  *link = hold->next;
  hold->next = spare_holds;
  spare_holds = hold;
  hold->owner->streams_held -= hold->use != EXPLICIT;
  hold->owner->outputs_held -= hold->use == OUTPUT;
}

static void drop_holds(pthread_t owner, bool explicit_too) {
  for (struct hold **link = &holds; *link;) {
    if ((*link)->owner == owner && (explicit_too || (*link)->use != EXPLICIT)) drop_hold(link);
    else link = &(*link)->next;
  }
}

static bool is_console_shared;

/* wasi-libc would otherwise ask whether stdout is a terminal while it holds that. */
void __qplus_share_console(void) {
  if (is_console_shared) return;
  is_console_shared = true;
  setvbuf(stdout, NULL, __flbf(stdout) && __isatty(STDOUT_FILENO) ? _IOLBF : _IOFBF, 0);
}

/* True if the write is left for `send_held_back`. */
static bool hold_back(int fd, const struct iovec *parts, int count) {
  bool is_printed = is_console_shared && self->outputs_held > 0 && (fd == STDOUT_FILENO || fd == STDERR_FILENO);
  if (!is_printed || (self->unsent && self->written_fd != fd)) return false;
  is_spared++;
  char *text = realloc(self->unsent, self->unsent_size + sum_of(parts, count) + 1);
  is_spared--;
  if (!text) return false;
  self->unsent = text;
  self->written_fd = fd;
  for (; count-- > 0; self->unsent_size += parts++->iov_len)
    memcpy(text + self->unsent_size, parts->iov_base, parts->iov_len);
  return true;
}

static void send_held_back(void) {
  int fd = self->written_fd;
  for (size_t done = 0; done < self->unsent_size;) {
    int sent = k_write(fd, ONE_PART(self->unsent + done, self->unsent_size - done), -1);
    if (sent < 0 && sent != -EINTR) break;
    done += MAX(0, sent);
  }
  free(self->unsent);
  self->unsent = NULL;
  self->unsent_size = 0;
}

static void let_go(FILE *stream, enum use use) {
  struct hold **link = &holds;
  while (*link && ((*link)->stream != stream || (*link)->owner != self || (*link)->use != use)) link = &(*link)->next;
  if (*link) drop_hold(link);
  if (requests) k_wake(&holds);
  if (self->unsent && self->outputs_held == 0) send_held_back();
  attend();
}

/* For a thread that leaves stdio by cancellation, or by a jump from a signal's handler. */
static void release_streams(void) {
  if (self->streams_held == 0) return;
  self->read_failure = NULL;
  drop_holds(self, false);
  k_wake(&holds);
}

static void forget_holds(pthread_t thread) {
  for (struct hold *request = requests; request; request = request->next)
    if (request->owner == thread) withdraw(request);
  drop_holds(thread, true);
}

void __qplus_pass_streams_on(void) {
  if (requests) k_wake(&holds);
}

PUBLIC void flockfile(FILE *stream) { hold_stream(stream, EXPLICIT), SANITIZERS(acquire(stream)); }
PUBLIC void funlockfile(FILE *stream) { SANITIZERS(release(stream)), let_go(stream, EXPLICIT); }

PUBLIC int ftrylockfile(FILE *stream) {
  struct hold wanted = {NULL, stream, self, EXPLICIT};
  return hold_against(&wanted) || must_give_way(&wanted) ? -1 : (flockfile(stream), 0);
}

/* As on Linux, a prompt is shown before its answer is read. */
static void prepare(FILE *stream, enum use use) {
  if (use == INPUT && stream == stdin && __freadahead(stdin) == 0 && __fpending(stdout) > 0 && __flbf(stdout))
    fflush(stdout);
  /* Translates a failure of wasi-libc's own, for %m. */
  (void)errno;
  hold_stream(stream, use);
}

#define LOCKED(type, name, use, stream, parameters, arguments) \
  type __real_##name parameters; \
  type __wrap_##name parameters { \
    prepare(stream, use); \
    type result = __real_##name arguments; \
    let_go(stream, use); \
    return result; \
  }

LOCKED(int, vfprintf, OUTPUT, f, (FILE * f, const char *format, va_list values), (f, format, values))
LOCKED(int, vfwprintf, OUTPUT, f, (FILE * f, const wchar_t *format, va_list values), (f, format, values))
LOCKED(size_t, fwrite, OUTPUT, f, (const void *data, size_t size, size_t count, FILE *f), (data, size, count, f))
LOCKED(int, puts, OUTPUT, stdout, (const char *text), (text))
LOCKED(int, fputc, OUTPUT, f, (int c, FILE *f), (c, f))
LOCKED(int, putc, OUTPUT, f, (int c, FILE *f), (c, f))
LOCKED(int, putchar, OUTPUT, stdout, (int c), (c))
LOCKED(wint_t, fputwc, OUTPUT, f, (wchar_t c, FILE *f), (c, f))
LOCKED(int, fputws, OUTPUT, f, (const wchar_t *text, FILE *f), (text, f))
LOCKED(int, fflush, OUTPUT, f, (FILE * f), (f))
LOCKED(int, fseek, OUTPUT, f, (FILE * f, long offset, int whence), (f, offset, whence))
LOCKED(int, fseeko, OUTPUT, f, (FILE * f, off_t offset, int whence), (f, offset, whence))
LOCKED(int, fsetpos, OUTPUT, f, (FILE * f, const fpos_t *position), (f, position))
LOCKED(long, ftell, INPUT, f, (FILE * f), (f))
LOCKED(off_t, ftello, INPUT, f, (FILE * f), (f))
LOCKED(size_t, fread, INPUT, f, (void *into, size_t size, size_t count, FILE *f), (into, size, count, f))
LOCKED(int, fgetc, INPUT, f, (FILE * f), (f))
LOCKED(int, getc, INPUT, f, (FILE * f), (f))
LOCKED(int, getchar, INPUT, stdin, (void), ())
LOCKED(wint_t, fgetwc, INPUT, f, (FILE * f), (f))
LOCKED(int, ungetc, INPUT, f, (int c, FILE *f), (c, f))

/*
 * After a failed read, wasi-libc's scanf would read again, and its getline would drop the start of the line. So they
 * meet an end of file in its place, which is made an error afterwards. `outcome` is what glibc would then give.
 */
#define READING(type, name, parameters, arguments, outcome) \
  type __real_##name parameters; \
  type __wrap_##name parameters { \
    prepare(f, INPUT); \
    int failure = 0, *outer = self->read_failure; \
    self->read_failure = &failure; \
    type result = __real_##name arguments; \
    self->read_failure = outer; \
    if (failure) clearerr(f), __fseterr(f), errno = failure; \
    let_go(f, INPUT); \
    return failure ? outcome : result; \
  }

READING(int, vfscanf, (FILE * f, const char *format, va_list values), (f, format, values), result)
READING(ssize_t, getdelim, (char **line, size_t *size, int end, FILE *f), (line, size, end, f), result)
READING(char *, fgets, (char *into, int size, FILE *f), (into, size, f), failure == EAGAIN ? result : NULL)

PUBLIC void rewind(FILE *stream) {
  fseek(stream, 0, SEEK_SET);
  clearerr(stream);
}

/* wasi-libc's would ask for appending with WASI's flag. */
FILE *__real_fdopen(int, const char *);
FILE *__wrap_fdopen(int fd, const char *mode) {
  int flags = k_control(fd, F_GETFL, 0);
  if (flags < 0) return fail_null(-flags);
  bool reads = *mode == 'r' || strchr(mode, '+'), writes = *mode != 'r' || strchr(mode, '+');
  if ((reads && (flags & 3) == O_WRONLY) || (writes && (flags & 3) == O_RDONLY)) return fail_null(EINVAL);
  if (*mode == 'a') k_control(fd, F_SETFL, flags | O_APPEND);
  if (*mode == 'a' && !reads && !(flags & O_APPEND)) k_seek(fd, 0, SEEK_END, &(double){0});
  return __real_fdopen(fd, mode);
}

/* As glibc's do, a stream that only appends begins at the file's end, which ftell shows. */
static FILE *opened_as(const char *mode, FILE *stream) {
  if (stream && *mode == 'a' && !strchr(mode, '+')) k_seek(fileno(stream), 0, SEEK_END, &(double){0});
  return stream;
}

FILE *__real_fopen(const char *, const char *), *__real_freopen(const char *, const char *, FILE *);
FILE *__wrap_fopen(const char *path, const char *mode) { return opened_as(mode, __real_fopen(path, mode)); }

/* What is held back must be written while the stream still has its descriptor. */
static void prepare_to_close(FILE *stream) {
  if (is_console_shared && stream == stdout) fflush(stream);
  prepare(stream, OUTPUT);
}

int __real_fclose(FILE *);
int __wrap_fclose(FILE *stream) {
  prepare_to_close(stream);
  int result = __real_fclose(stream);
  let_go(stream, OUTPUT);
  return result;
}

FILE *__wrap_freopen(const char *path, const char *mode, FILE *stream) {
  prepare_to_close(stream);
  FILE *result = opened_as(mode, __real_freopen(path, mode, stream));
  let_go(stream, OUTPUT);
  return result;
}
