/*
 * How the library, which is compiled once for all programs, learns of this program's configuration. A compiled object
 * keeps this struct, so it may only grow at its end.
 */

struct __qplus_freertos_settings {
  uint64_t first_tick;
  uint32_t tick_rate, priorities, name_size, notifications, pointers, heap_size, stack_unit, length_size;
  uint32_t idle_stack, timer_stack, timer_priority, timer_queue_length;
  const char *idle_name, *timer_name;
  uint8_t preempts, slices_time, idle_yields, waits_for_ever, has_timers, is_static;
  uint8_t has_idle_hook, has_tick_hook, has_malloc_hook, has_daemon_hook, has_stack_hook;
  /* Null if there is no configASSERT. */
  void (*fail)(int);
  /* False unless the configuration has a macro for the end of this kind of transfer. */
  int (*completed)(StreamBufferHandle_t, int is_send, int is_from_isr, BaseType_t *woken);
};

void __qplus_freertos_configure(struct __qplus_freertos_settings *settings);

#ifndef __QPLUS_FREERTOS_LIBRARY
/* The toolchain links the library to the objects that have such a name, and checks that they agree. */
#define __QPLUS_MARKER(bits, config, paths) __qplus_freertos_##bits##_##config##_##paths
#define __QPLUS_MARKER_OF(...) __QPLUS_MARKER(__VA_ARGS__)
__attribute__((weak)) void __QPLUS_MARKER_OF(__QPLUS_TICK_BITS, __QPLUS_CONFIG, __QPLUS_PATHS)(void) {}

static void __qplus_freertos_fail(int the_kernels_check) { configASSERT(the_kernels_check); }

static int __qplus_freertos_completed(StreamBufferHandle_t __buffer, int __is_send, int __is_from_isr, BaseType_t *__woken) {
  switch (2 * __is_send + __is_from_isr) {
#ifdef sbRECEIVE_COMPLETED
    case 0: sbRECEIVE_COMPLETED(__buffer); return 1;
#endif
#ifdef sbRECEIVE_COMPLETED_FROM_ISR
    case 1: sbRECEIVE_COMPLETED_FROM_ISR(__buffer, __woken); return 1;
#endif
#ifdef sbSEND_COMPLETED
    case 2: sbSEND_COMPLETED(__buffer); return 1;
#endif
#ifdef sbSEND_COMPLETE_FROM_ISR
    case 3: sbSEND_COMPLETE_FROM_ISR(__buffer, __woken); return 1;
#endif
    default: return 0;
  }
}

__attribute__((weak)) void __qplus_freertos_configure(struct __qplus_freertos_settings *__into) {
  __into->first_tick = (TickType_t)(configINITIAL_TICK_COUNT);
  __into->tick_rate = configTICK_RATE_HZ;
  __into->priorities = configMAX_PRIORITIES;
  __into->name_size = configMAX_TASK_NAME_LEN;
  __into->notifications = configTASK_NOTIFICATION_ARRAY_ENTRIES;
  __into->pointers = configNUM_THREAD_LOCAL_STORAGE_POINTERS;
#ifdef configTOTAL_HEAP_SIZE
  __into->heap_size = configTOTAL_HEAP_SIZE;
#endif
  __into->stack_unit = sizeof(StackType_t);
  __into->length_size = sizeof(configMESSAGE_BUFFER_LENGTH_TYPE);
  __into->idle_stack = configMINIMAL_STACK_SIZE;
  __into->timer_stack = configTIMER_TASK_STACK_DEPTH;
  __into->timer_priority = configTIMER_TASK_PRIORITY;
  __into->timer_queue_length = configTIMER_QUEUE_LENGTH;
  __into->idle_name = configIDLE_TASK_NAME;
  __into->timer_name = configTIMER_SERVICE_TASK_NAME;
  __into->preempts = configUSE_PREEMPTION;
  __into->slices_time = configUSE_TIME_SLICING;
  __into->idle_yields = configIDLE_SHOULD_YIELD;
#if !defined(INCLUDE_vTaskSuspend) || INCLUDE_vTaskSuspend
  __into->waits_for_ever = 1;
#endif
  __into->has_timers = configUSE_TIMERS;
  __into->is_static = configSUPPORT_STATIC_ALLOCATION;
  __into->has_idle_hook = configUSE_IDLE_HOOK;
  __into->has_tick_hook = configUSE_TICK_HOOK;
  __into->has_malloc_hook = configUSE_MALLOC_FAILED_HOOK;
  __into->has_daemon_hook = configUSE_DAEMON_TASK_STARTUP_HOOK;
  __into->has_stack_hook = configCHECK_FOR_STACK_OVERFLOW;
  __into->fail = configASSERT_DEFINED ? __qplus_freertos_fail : NULL;
  __into->completed = __qplus_freertos_completed;
}
#endif
