/* FreeRTOS's software timers. Their callbacks run in the timer task. */
#ifndef TIMERS_H
#define TIMERS_H

#include "task.h"

__BEGIN_DECLS

typedef struct tmrTimerControl *TimerHandle_t;
typedef void (*TimerCallbackFunction_t)(TimerHandle_t);
typedef void (*PendedFunction_t)(void *, uint32_t);

TimerHandle_t xTimerCreate(const char *name, TickType_t period, BaseType_t repeats, void *id, TimerCallbackFunction_t callback);
TimerHandle_t xTimerCreateStatic(const char *name, TickType_t period, BaseType_t repeats, void *id, TimerCallbackFunction_t callback, StaticTimer_t *buffer);
BaseType_t xTimerGetStaticBuffer(TimerHandle_t timer, StaticTimer_t **buffer);

enum { __QPLUS_TIMER_START, __QPLUS_TIMER_STOP, __QPLUS_TIMER_CHANGE, __QPLUS_TIMER_DELETE };
BaseType_t __qplus_timer_command(__QPLUS_CALL, TimerHandle_t timer, int command, TickType_t period);
#define xTimerStart(timer, ticks) __qplus_timer_command(__QPLUS_TASK(xTimerStart, ticks), timer, __QPLUS_TIMER_START, 0)
#define xTimerReset(timer, ticks) __qplus_timer_command(__QPLUS_TASK(xTimerReset, ticks), timer, __QPLUS_TIMER_START, 0)
#define xTimerStop(timer, ticks) __qplus_timer_command(__QPLUS_TASK(xTimerStop, ticks), timer, __QPLUS_TIMER_STOP, 0)
#define xTimerChangePeriod(timer, period, ticks) __qplus_timer_command(__QPLUS_TASK(xTimerChangePeriod, ticks), timer, __QPLUS_TIMER_CHANGE, period)
#define xTimerDelete(timer, ticks) __qplus_timer_command(__QPLUS_TASK(xTimerDelete, ticks), timer, __QPLUS_TIMER_DELETE, 0)
#define xTimerStartFromISR(timer, woken) __qplus_timer_command(__QPLUS_ISR(xTimerStartFromISR, woken), timer, __QPLUS_TIMER_START, 0)
#define xTimerResetFromISR(timer, woken) __qplus_timer_command(__QPLUS_ISR(xTimerResetFromISR, woken), timer, __QPLUS_TIMER_START, 0)
#define xTimerStopFromISR(timer, woken) __qplus_timer_command(__QPLUS_ISR(xTimerStopFromISR, woken), timer, __QPLUS_TIMER_STOP, 0)
#define xTimerChangePeriodFromISR(timer, period, woken) __qplus_timer_command(__QPLUS_ISR(xTimerChangePeriodFromISR, woken), timer, __QPLUS_TIMER_CHANGE, period)

BaseType_t __qplus_pend_call(__QPLUS_CALL, PendedFunction_t function, void *first, uint32_t second);
#define xTimerPendFunctionCall(function, first, second, ticks) __qplus_pend_call(__QPLUS_TASK(xTimerPendFunctionCall, ticks), function, first, second)
#define xTimerPendFunctionCallFromISR(function, first, second, woken) __qplus_pend_call(__QPLUS_ISR(xTimerPendFunctionCallFromISR, woken), function, first, second)

BaseType_t xTimerIsTimerActive(TimerHandle_t timer), xTimerGetReloadMode(TimerHandle_t timer);
#define uxTimerGetReloadMode(timer) ((UBaseType_t)xTimerGetReloadMode(timer))
void vTimerSetReloadMode(TimerHandle_t timer, BaseType_t repeats), vTimerSetTimerID(TimerHandle_t timer, void *id);
void *pvTimerGetTimerID(TimerHandle_t timer);
const char *pcTimerGetName(TimerHandle_t timer);
TickType_t xTimerGetPeriod(TimerHandle_t timer), xTimerGetExpiryTime(TimerHandle_t timer);
TaskHandle_t xTimerGetTimerDaemonTaskHandle(void);

__END_DECLS

#endif
