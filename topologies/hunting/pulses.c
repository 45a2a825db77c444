/*
 * A water meter on FreeRTOS. An interrupt handler counts the wheel's pulses, and a task bills them.
 * Build it with -DFIXED for the fix.
 */
#include <assert.h>
#include <qplus.h>
#include <stdio.h>

#include "FreeRTOS.h"
#include "task.h"

#define WHEEL_LINE 5
#define ROUNDS 20

static volatile unsigned unbilled;
/* Every pulse that there has been, to check the bill against. */
static volatile unsigned turned;
static unsigned billed;

static void on_pulse(void *unused) {
  unbilled++;
  turned++;
}

static void add_to_bill(unsigned pulses) {
  billed += pulses;
  printf("%u.%02u litres\n", billed / 4, billed % 4 * 25);
}

static void bill(void *unused) {
  for (int round = 0; round < ROUNDS; round++) {
    vTaskDelay(pdMS_TO_TICKS(50));
#ifdef FIXED
    taskENTER_CRITICAL();
    unsigned pulses = unbilled;
    unbilled = 0;
    taskEXIT_CRITICAL();
    add_to_bill(pulses);
#else
    /* The bug: a pulse that comes between these two lines is never billed. */
    add_to_bill(unbilled);
    unbilled = 0;
#endif
  }
  taskENTER_CRITICAL();
  assert(billed + unbilled == turned);
  taskEXIT_CRITICAL();
  puts("no pulse was lost");
  vTaskDelete(NULL);
}

int main(void) {
  qplus_attach_interrupt(WHEEL_LINE, on_pulse, NULL);
  xTaskCreate(bill, "bill", 256, NULL, 1, NULL);
  vTaskStartScheduler();
}
