/* ESP-IDF's way in to FreeRTOS. A stack's depth is then in bytes. */
#pragma once

#ifndef INC_FREERTOS_H
#define __QPLUS_ESP
#endif

/* ESP-IDF's headers bring these with them, and its programs count on that. */
#include <assert.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "../esp_err.h"
#include "../event_groups.h"
#include "../message_buffer.h"
#include "../semphr.h"

__BEGIN_DECLS
void app_main(void);
__END_DECLS

/* With one core, a critical section needs no spin lock. */
typedef struct {
  int __unused;
} portMUX_TYPE;
#define portMUX_INITIALIZER_UNLOCKED {0}
#define portMUX_INITIALIZE(lock) ((void)(lock))
#define portENTER_CRITICAL_ISR(lock) ((void)(lock), qplus_enter_critical())
#define portEXIT_CRITICAL_ISR(lock) ((void)(lock), qplus_exit_critical())
#define portENTER_CRITICAL_SAFE portENTER_CRITICAL_ISR
#define portEXIT_CRITICAL_SAFE portEXIT_CRITICAL_ISR
#define taskENTER_CRITICAL_ISR portENTER_CRITICAL_ISR
#define taskEXIT_CRITICAL_ISR portEXIT_CRITICAL_ISR

#define portNUM_PROCESSORS 1
#define PRO_CPU_NUM 0
#define APP_CPU_NUM 1
#define xPortGetCoreID() ((BaseType_t)0)
#define xPortInIsrContext xPortIsInsideInterrupt
