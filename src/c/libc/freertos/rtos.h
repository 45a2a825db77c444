/* What the parts of FreeRTOS share. As in the C library, other threads run only during a call that suspends. */
#pragma once

#define __QPLUS_FREERTOS_LIBRARY
#include <event_groups.h>
#include <message_buffer.h>
#include <semphr.h>

#include "../firmware.h"
#include "kernel.h"

/* The first word of each object, for as long as it lives. */
enum tag { NO_TAG, TASK_TAG = 0x51f0a701, QUEUE_TAG, TIMER_TAG, EVENT_GROUP_TAG, STREAM_TAG };

struct notification {
  uint32_t value;
  enum { NOT_NOTIFIED, AWAITS_NOTIFICATION, NOTIFIED } state;
};

struct tskTaskControlBlock {
  enum tag tag;
  /* Among those that have deleted themselves, and that the idle task has yet to free. */
  TaskHandle_t next_deleted;
  pthread_t thread;
  int thread_number;
  TaskFunction_t code;
  void *argument;
  TaskHookFunction_t hook;
  /* Its stack is allocated as on a chip, but its frames lie elsewhere. Sizes are in bytes. */
  StackType_t *stack;
  size_t stack_size, stack_used;
  UBaseType_t number, users_number;
  /* The bits of an event group that it waits for, and then those that ended its wait. */
  uint64_t bits;
  /* Its `rank` in a queue's waiting list is the priority that it was last given, even beside a higher one that it has
   * inherited. */
  uint16_t priority, base_priority, rank, mutexes_held;
  bool is_static : 1, may_return : 1, is_joinable : 1, has_ended : 1, is_wait_aborted : 1, has_overflowed : 1;
  bool needs_all_bits : 1, clears_bits : 1, has_bits : 1;
  /* It has deleted or suspended itself in a critical section, which takes effect at the section's end. */
  bool is_delete_due : 1, is_suspend_due : 1;
  /* Its thread-local pointers and its name follow these. */
  _Alignas(8) struct notification notifications[];
};

/* A call of the API that has begun. */
struct call {
  const char *name;
  /* The tick at which it times out. It is below 0 for a call that may not wait. */
  double end;
  bool is_from_isr;
  BaseType_t *woken;
};

/* The parameters of __QPLUS_CALL, and the call that they begin. */
#define CALL          const char *name, TickType_t ticks, int is_from_isr, BaseType_t *woken
#define BEGIN(object) begin(name, ticks, is_from_isr, woken, object)
/* Those arguments, for the function that this stands in. */
#define FROM_TASK(ticks) __func__, ticks, false, NULL
#define FROM_ISR(woken)  __func__, 0, true, woken

/* A hook is called only if the configuration asks for it and the program has it. */
#define HOOK __attribute__((weak))
HOOK void vApplicationIdleHook(void), vApplicationTickHook(void), vApplicationMallocFailedHook(void);
HOOK void vApplicationDaemonTaskStartupHook(void), vApplicationStackOverflowHook(TaskHandle_t, char *);

/* For the program's data. Unlike the library's memcpy, it shows the sanitizers every byte. */
#define copy __builtin_memcpy

static struct __qplus_freertos_settings config;
static enum { NOT_STARTED, RUNNING, ENDED } scheduler;
/* By vTaskSuspendAll. */
static unsigned suspensions;
static uint64_t first_tick;
static TaskHandle_t idle_task;
/* Null on a thread that is no task. */
static _Thread_local TaskHandle_t own;

static void check_stack(void);
