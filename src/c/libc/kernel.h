/*
 * What a program imports from the runtime in src/c/runtime: the whole of its reach. A finished .wasm keeps these names
 * and signatures, so a released one may be joined by others but never changed.
 *
 * A result below zero is minus an errno. Times are microseconds since boot, and a deadline may be INFINITY.
 */
#pragma once

/*
 * The deadline of a wait for a lock, a semaphore, a message queue or k_wake may also be a date, which the wait follows
 * if the date is set. It is given as microseconds since 1970 over this, and so lies between 0 and 1.
 */
#define DATE_SCALE 0x1p80

/* Other threads may run before one of these returns. It gives -EINTR if k_interrupt found it waiting. */
#define SUSPENDS(name) __attribute__((import_module("qplus"), import_name(#name))) k_##name
/* These return at once, or never. */
#define AT_ONCE(name) __attribute__((import_module("qplus-now"), import_name(#name))) k_##name

/* The program */
int AT_ONCE(strings)(int list, char *into, size_t size); /* Gives the size of the whole list, each with its NUL. */
enum { STRINGS_ARGUMENTS, STRINGS_ENVIRONMENT, STRINGS_BOARD };
int AT_ONCE(number)(int which);
enum { NUMBER_PROCESS, NUMBER_FILES };
/* The stack is the main thread's, as it would be with no sanitizers. */
enum { NUMBER_RAM = NUMBER_FILES + 1, NUMBER_STACK, NUMBER_TIMESLICE };
int AT_ONCE(reached)(int probe); /* For coverage. */
int AT_ONCE(heap_end)(void);     /* Where k_grow adds its pages. */
int AT_ONCE(grow)(size_t pages);
/* While the runtime keeps __qplus_ram_is_short set, each allocation must ask whether it may succeed. */
int AT_ONCE(may_allocate)(void);
int AT_ONCE(random)(void *into, size_t size);
int AT_ONCE(failed)(int error); /* For the trace: a function of the library is about to give this errno. */
_Noreturn void AT_ONCE(crash)(const char *why);
_Noreturn void AT_ONCE(peripheral)(uintptr_t address); /* Crashes, for an access to that register. */
_Noreturn void AT_ONCE(exit)(int status);
int SUSPENDS(warn)(const char *text);
int SUSPENDS(print)(const char *line);
int SUSPENDS(free_memory)(void);
int SUSPENDS(reboot)(void);
int SUSPENDS(mark)(void *place); /* Gives 0, and returns again with the value of each jump. */
_Noreturn void AT_ONCE(jump)(void *place, int value);

/* Time */
int SUSPENDS(pay)(void); /* Gives 1 if k_interrupt has named this thread since it last paid. */
int SUSPENDS(clock)(double *now);
double AT_ONCE(date_at_boot)(void); /* As the board's date is set now. */
int SUSPENDS(set_date)(double date);
double AT_ONCE(cpu_time)(int thread); /* Of the whole program for a thread of -1. */
int SUSPENDS(sleep)(double deadline); /* With one that has passed, equals get a turn. */

/* Threads. Each is known by a number, and the main thread's is 0. */
enum { RAISE_FIFO = 0x100 }; /* Added to `raise` for a thread that has no time slices. */
int SUSPENDS(spawn)(int thread, void *record, void *stack, size_t size, int raise, void *routine, const char *role);
_Noreturn void AT_ONCE(end_thread)(void);
int AT_ONCE(name_thread)(int thread, const char *name);
int SUSPENDS(join)(int thread);
int SUSPENDS(interrupt)(int thread);
int SUSPENDS(raise_priority)(int thread, int raise);

/*
 * The kernel's locks, each known by the address of its C object. A mutex's owner inherits priority if it has a
 * protocol, in bits 3 and 4 of its first word.
 */
int AT_ONCE(forget)(void *object);
int SUSPENDS(lock)(void *mutex, double deadline);
int SUSPENDS(unlock)(void *mutex);
_Noreturn void AT_ONCE(deadlock)(void *mutex, bool is_own);
int SUSPENDS(condition_wait)(void *condition, void *mutex, double deadline);
int SUSPENDS(condition_signal)(void *condition, bool all);
int SUSPENDS(semaphore_init)(void *semaphore, int count);
int SUSPENDS(semaphore_take)(void *semaphore, double deadline);
int SUSPENDS(semaphore_give)(void *semaphore);
int AT_ONCE(semaphore_count)(void *semaphore);

/*
 * For waits of the library's own. No wake after enlisting is missed. `holder` is the thread that alone can end the
 * wait. Of the kinds, "the other threads" and "the end of a thread" are joins, which may last for ever and be no
 * deadlock.
 */
int AT_ONCE(enlist)(const void *object);
int AT_ONCE(enlist_behind)(const void *object, int holder);
int SUSPENDS(wait)(const char *kind, double deadline);
int SUSPENDS(wake)(const void *object);
int AT_ONCE(expect_operator)(void); /* The program handles a signal that people send, such as SIGTERM. */

/* Interrupts. One thread serves all handlers, on a stack that the runtime lends it. */
int SUSPENDS(spawn_handlers)(int thread, void *record, size_t stack_size);
int SUSPENDS(attach)(int line, void *routine);
int AT_ONCE(detach)(int line);
int SUSPENDS(next_interrupt)(void); /* Returns from the last interrupt, and gives the line of the next. */
int SUSPENDS(mask)(bool is_masked);
int SUSPENDS(raise_interrupt)(int line);
/* The thread has met a fatal error, and crashes for this reason unless it comes back to say NULL. */
int AT_ONCE(suspect)(const char *why);

/* Named semaphores and message queues. k_semaphore_open gives the address that the semaphore already has, or `fresh`.
 */
int SUSPENDS(semaphore_open)(const char *name, int flags, int count, void *fresh);
int SUSPENDS(unlink_name)(const char *name, bool is_queue);
int SUSPENDS(queue_open)(const char *name, int flags, int capacity, int size);
int SUSPENDS(queue_attributes)(int fd, struct mq_attr *attributes);
int SUSPENDS(queue_send)(int fd, const char *message, size_t size, unsigned priority, double deadline);
int SUSPENDS(queue_receive)(int fd, char *message, size_t size, unsigned *priority, double deadline);
int SUSPENDS(queue_watch)(int fd, bool on); /* Gives the number of a new watch. */
int SUSPENDS(queue_await)(int watch);       /* Gives 1 for a message, or 0 if the watch was ended. */

/* Descriptors. An offset of -1 is the file's own. */
struct k_status {
  double size;
  unsigned mode, identity;
};
int SUSPENDS(close)(int fd);
int SUSPENDS(read)(int fd, void *into, size_t size, double offset);
int SUSPENDS(write)(int fd, const struct iovec *parts, int count, double offset);
int SUSPENDS(seek)(int fd, double offset, int whence, double *result);
int SUSPENDS(truncate)(int fd, double size);
int SUSPENDS(sync)(int fd);
int SUSPENDS(control)(int fd, int command, int argument);
int SUSPENDS(dup2)(int fd, int copy, int flags);
int SUSPENDS(pipe)(int fds[2], int flags);
int SUSPENDS(ioctl)(int fd, int request, void *argument);
int SUSPENDS(lock_range)(int fd, int command, short *type, double range[2], int *holder);
int SUSPENDS(select)(int count, fd_set *read, fd_set *write, fd_set *except, double deadline);
int SUSPENDS(poll)(struct pollfd *entries, nfds_t count, double deadline);

/* epoll, eventfd and timerfd. A timer's `time` is 0 to stop it, and else a span or a reading of its clock, by `flags`.
 */
struct epoll_event;
struct k_timer {
  double left, interval;
};
int SUSPENDS(epoll_create)(int flags);
int SUSPENDS(epoll_control)(int epoll, int operation, int fd, const struct epoll_event *event);
int SUSPENDS(epoll_wait)(int epoll, struct epoll_event *events, int most, double deadline);
int SUSPENDS(eventfd)(unsigned count, int flags);
int SUSPENDS(timerfd_create)(bool is_of_date, int flags);
int SUSPENDS(timerfd_set)(int fd, int flags, double time, double interval, struct k_timer *before);
int SUSPENDS(timerfd_get)(int fd, struct k_timer *timer);

/* Paths, which are taken from the folder `at`. A null path is `at` itself. */
int SUSPENDS(open)(int at, const char *path, int flags);
int SUSPENDS(status)(int at, const char *path, struct k_status *status);
int SUSPENDS(create)(int at, const char *path, int flags, mode_t permissions);
int SUSPENDS(make_folder)(int at, const char *path, mode_t permissions);
/* Dates are microseconds since 1970. -1 is for what a file does not keep, or what is not to be set. */
struct k_attributes {
  struct k_status status;
  int user, group;
  double accessed, modified, changed;
};
int SUSPENDS(attributes)(int at, const char *path, struct k_attributes *attributes);
int SUSPENDS(set_attributes)(int at, const char *path, int permissions, int user, int group, double accessed,
                             double modified);
int SUSPENDS(usage)(int at, const char *path, unsigned size_and_free[2]);
int SUSPENDS(change_path)(int at, const char *path, int change);
enum { PATH_REMOVE, PATH_MKDIR, PATH_RMDIR, PATH_MKFIFO, PATH_CHDIR };
int SUSPENDS(rename)(int at, const char *path, int new_at, const char *new_path);
int SUSPENDS(full_path)(int at, const char *path, char *into, size_t size);
int SUSPENDS(list)(const char *path, char *into, size_t size); /* Gives the size of all the names, each with its NUL. */

/* Terminals */
struct k_terminal {
  int is_line, echo, cr_to_lf, lf_to_cr_lf, baud, data_bits, parity, stop_bits, rtscts;
};
enum { PARITY_NONE, PARITY_ODD, PARITY_EVEN, PARITY_MARK, PARITY_SPACE };
int SUSPENDS(terminal_get)(int fd, struct k_terminal *settings);
int SUSPENDS(terminal_set)(int fd, const struct k_terminal *settings);
/* The same with more of the line discipline, for stored programs. `read_timeout` is in tenths of a second. */
struct k_discipline {
  struct k_terminal terminal;
  int min_bytes, read_timeout, ixon, ixany, ixoff, start_char, stop_char, on_break, marks;
};
enum { BREAK_READ, BREAK_IGNORE, BREAK_FLUSH };
enum { MARKS_NONE, MARKS_BREAKS, MARKS_ALL };
int SUSPENDS(discipline_get)(int fd, struct k_discipline *settings);
int SUSPENDS(discipline_set)(int fd, const struct k_discipline *settings);
/* The same with all of Linux's settings. The speed in c_cflag is not used: a `baud` of 0 hangs up. */
int SUSPENDS(termios_get)(int fd, struct termios *settings); /* Gives the baud rate. */
int SUSPENDS(termios_set)(int fd, const struct termios *settings, int baud);
int SUSPENDS(terminal_drain)(int fd);
int SUSPENDS(terminal_flush)(int fd, int queue);
int SUSPENDS(openpty)(int fds[2]);

/* Sockets. With MSG_TRUNC, k_receive gives a datagram's whole length, even if less fitted. */
int SUSPENDS(socket)(int domain, int type, int protocol);
int SUSPENDS(socketpair)(int domain, int type, int fds[2]);
int SUSPENDS(bind)(int fd, const struct sockaddr *address, socklen_t size);
int SUSPENDS(listen)(int fd, int backlog);
int SUSPENDS(accept)(int fd, struct sockaddr *address, socklen_t *size, int flags);
int SUSPENDS(connect)(int fd, const struct sockaddr *address, socklen_t size);
int SUSPENDS(send)(int fd, const struct iovec *parts, int count, int flags, const void *to, socklen_t size);
int SUSPENDS(receive)(int fd, const struct iovec *parts, int count, int flags, void *from, socklen_t *size);
int SUSPENDS(send_message)(int fd, const struct msghdr *message, int flags);
int SUSPENDS(receive_message)(int fd, struct msghdr *message, int flags);
int SUSPENDS(shutdown)(int fd, int how);
int SUSPENDS(socket_name)(int fd, struct sockaddr *address, socklen_t *size, bool of_peer);
int SUSPENDS(get_option)(int fd, int level, int name, void *value, socklen_t *size);
int SUSPENDS(set_option)(int fd, int level, int name, const void *value, socklen_t size);
int SUSPENDS(resolve)(const char *name, struct in_addr *address);

/* Asynchronous I/O. A request is known by the address of its aiocb. */
enum { AIO_SYNC = 3 };
int SUSPENDS(aio_start)(void *request, int operation, int fd, volatile void *data, size_t size, double offset);
int SUSPENDS(aio_collect)(const void *request); /* Gives its result once, or -EINPROGRESS. */
int SUSPENDS(aio_wait)(const struct aiocb *const *requests, int count, double deadline);
int SUSPENDS(aio_cancel)(int fd, void *request);

/* The sanitizers. Those that tell of a finding crash the program, but for an index that is out of bounds. */
enum { SANITIZE_ADDRESS = 1, SANITIZE_LEAK = 2, SANITIZE_UNDEFINED = 4, SANITIZE_THREAD = 8, SANITIZE_MEMORY = 16 };
int AT_ONCE(sanitizers)(void);
int AT_ONCE(reserve)(size_t size, size_t alignment);
int AT_ONCE(reserve_frame)(size_t room); /* As much again lies before it. */
int AT_ONCE(globals)(const void *descriptions, size_t count);
/* The heap. `replaced` is a block that is about to be freed. A block that is not allocated is a finding. */
int AT_ONCE(allocate)(size_t size, size_t alignment, void *replaced);
int AT_ONCE(block_size)(void *block);
int AT_ONCE(free)(void *block);
int AT_ONCE(keep)(const void *block); /* It is no leak. */
enum { POISON_ALLOCA = 0xca, POISON_FRAME_LEFT = 0xf1, POISON_FRAME_RIGHT = 0xf3, POISON_RETURNED = 0xf5 };
enum { POISON_BY_PROGRAM = 0xf7, POISON_OUT_OF_SCOPE = 0xf8, POISON_GLOBAL = 0xf9, POISON_FREED = 0xfd };
_Noreturn void AT_ONCE(bad_access)(uintptr_t address, size_t size, bool writes, int poison);
_Noreturn void AT_ONCE(misaligned)(uintptr_t address, size_t size, bool writes);
_Noreturn void AT_ONCE(overlap)(void *to, const void *from, size_t size);
int AT_ONCE(undefined)(const char *kind, const void *check, uintptr_t left, uintptr_t right);
_Noreturn void AT_ONCE(uninitialized)(int origin, size_t offset, size_t size); /* A size of 0 is for a value. */
/* Each thread has a clock, known by a number. k_release gives its time from now on. */
int AT_ONCE(own_clock)(void);
int AT_ONCE(acquire)(const void *object);
int AT_ONCE(release)(const void *object);
int AT_ONCE(is_ordered)(int clock, unsigned time); /* Whether that moment happens before this thread's present. */
enum { ACCESS_READ, ACCESS_WRITE, ACCESS_UPDATE };
_Noreturn void AT_ONCE(race)(uintptr_t address, int kind, int other_kind, int clock, unsigned time, uint64_t *trail);
