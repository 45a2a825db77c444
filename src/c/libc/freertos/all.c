/*
 * FreeRTOS's API, and CMSIS-RTOS over it. It is built as one unit, for each width of the tick count, and linked only to
 * programs that use it. Each part may use those above it.
 */
#include "calls.c"
#include "heap.c"
#include "tasks.c"
#include "notifications.c"
#include "queues.c"
#include "timers.c"
#include "event-groups.c"
#include "stream-buffers.c"
#include "scheduler.c"
#include "statistics.c"
#include "cmsis-threads.c"
#include "cmsis-objects.c"
#include "cmsis-1.c"
