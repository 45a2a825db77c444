/* Prints a line every minute, and does nothing else. With -DPOSIX it has no FreeRTOS, and with -DSPINS a task that spins. */
#include <stdio.h>
#include <unistd.h>

#ifdef POSIX
int main(void) {
  for (int minute = 1;; minute++) sleep(60), printf("minute %d\n", minute);
}
#else
#include "FreeRTOS.h"
#include "task.h"

static volatile unsigned turns;

void vApplicationIdleHook(void) { turns++; }

static void spin(void *unused) {
  for (;;) turns++;
}

static void report(void *unused) {
  for (int minute = 1;; minute++) vTaskDelay(pdMS_TO_TICKS(60000)), printf("minute %d\n", minute);
}

int main(void) {
  xTaskCreate(report, "report", 256, NULL, 1, NULL);
#ifdef SPINS
  xTaskCreate(spin, "spin", 256, NULL, tskIDLE_PRIORITY, NULL);
#endif
  vTaskStartScheduler();
}
#endif
