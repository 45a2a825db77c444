/* What the C library tells the sanitizers. It is built with SANITIZED for a program that has any. */
#pragma once

/* A thread's variables on the stack, as setjmp finds them. */
struct live_frames {
  struct frame *top;
  size_t used;
};

void __qplus_enable(void);
/* On a thread, before and after all of the program's code. */
void __qplus_enter(size_t stack_size), __qplus_leave(void);
void __qplus_save_frames(struct live_frames *into), __qplus_restore_frames(const struct live_frames *saved);

/* What a thread did before it released an object happens before what any thread does after it acquires that. */
void __qplus_release(const void *object), __qplus_acquire(const void *object);
void __qplus_spawning(void);

void __qplus_copying(void *to, const void *from, size_t size), __qplus_filling(void *to, size_t size);
void __qplus_hands_over(const char *start, int size);
/* The result of the program's function that has just returned is used. */
void __qplus_uses_result(void);
/* As memcpy, for realloc, and in no simulated time. */
void __qplus_move(void *to, const void *from, size_t size);

#ifdef SANITIZED
#define SANITIZERS(call) __qplus_##call

#define RELEASING(object, call) (__qplus_release(object), call)
#define ACQUIRING(object, call) \
  ({ \
    int acquired_ = (call); \
    if (acquired_ >= 0) __qplus_acquire(object); \
    acquired_; \
  })
/*
 * One object stands for all that a descriptor may lead to, since data can come back by any way, as through another
 * board. What is printed is no message.
 */
#define DESCRIPTORS ((void *)1)

/* The kernel's calls by which threads synchronise. */
#define k_semaphore_give(semaphore)      RELEASING(semaphore, k_semaphore_give(semaphore))
#define k_semaphore_take(semaphore, ...) ACQUIRING(semaphore, k_semaphore_take(semaphore, __VA_ARGS__))
#define k_write(fd, ...) \
  (fd == 1 || fd == 2 ? k_write(fd, __VA_ARGS__) : RELEASING(DESCRIPTORS, k_write(fd, __VA_ARGS__)))
#define k_send(...)          RELEASING(DESCRIPTORS, k_send(__VA_ARGS__))
#define k_queue_send(...)    RELEASING(DESCRIPTORS, k_queue_send(__VA_ARGS__))
#define k_connect(...)       RELEASING(DESCRIPTORS, k_connect(__VA_ARGS__))
#define k_shutdown(...)      RELEASING(DESCRIPTORS, k_shutdown(__VA_ARGS__))
#define k_close(...)         RELEASING(DESCRIPTORS, k_close(__VA_ARGS__))
#define k_read(...)          ACQUIRING(DESCRIPTORS, k_read(__VA_ARGS__))
#define k_receive(...)       ACQUIRING(DESCRIPTORS, k_receive(__VA_ARGS__))
#define k_queue_receive(...) ACQUIRING(DESCRIPTORS, k_queue_receive(__VA_ARGS__))
#define k_queue_await(...)   ACQUIRING(DESCRIPTORS, k_queue_await(__VA_ARGS__))
#define k_accept(...)        ACQUIRING(DESCRIPTORS, k_accept(__VA_ARGS__))
#define k_select(...)        ACQUIRING(DESCRIPTORS, k_select(__VA_ARGS__))
#define k_poll(...)          ACQUIRING(DESCRIPTORS, k_poll(__VA_ARGS__))
#define k_lock_range(...)    ACQUIRING(DESCRIPTORS, RELEASING(DESCRIPTORS, k_lock_range(__VA_ARGS__)))
#else
#define SANITIZERS(call) (void)0
#endif
