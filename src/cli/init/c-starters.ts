// The files that `qplus init` writes for C: a POSIX program, or one for FreeRTOS.

const ASK = `/* Sends one datagram, and waits 100 ms for the answer. Gives its length, or -1 if none comes. */
static int ask(const struct addrinfo *server, const char *question, char *answer, size_t room) {
  int fd = socket(server->ai_family, server->ai_socktype, 0);
  /* Take this line out, and a hunt finds the seed in which the board runs short. */
  if (fd < 0) return -1;
  fd_set readable;
  FD_ZERO(&readable);
  FD_SET(fd, &readable);
  struct timeval patience = {.tv_usec = 100000};
  sendto(fd, question, strlen(question), 0, server->ai_addr, server->ai_addrlen);
  int length = select(fd + 1, &readable, NULL, NULL, &patience) > 0 ? recv(fd, answer, room, 0) : -1;
  close(fd);
  return length;
}`;

const POSIX_PROGRAM = `#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <unistd.h>

${ASK}

/* Usage: client SERVER PORT [ROUNDS]. After so many rounds, its status is 1 if the last had no answer. */
int main(int argc, char **argv) {
  struct addrinfo *server, hints = {.ai_family = AF_INET, .ai_socktype = SOCK_DGRAM};
  if (argc < 3) return 2;
  while (getaddrinfo(argv[1], argv[2], &hints, &server) != 0) usleep(100000);
  for (int round = 1;; round++) {
    char question[20], answer[100];
    snprintf(question, sizeof question, "hello %d", round);
    usleep(100000);
    int length = ask(server, question, answer, sizeof answer);
    if (length < 0) puts("no answer");
    else printf("answered: %.*s\\n", length, answer);
    if (argc > 3 && round == atoi(argv[3])) return length < 0;
  }
}
`;

const POSIX_TEST = `import { compile, launch } from 'qplus-testbed';
import { expect, onTestFinished, test } from 'vitest';

// Out here, a first build does not count against the test's time.
const client = await compile(new URL('client.c', import.meta.url));

test('the client gets an answer unless its link is cut', async () => {
  const bed = await launch({ network: 'virtual', boards: { server: { tasks: ['echo'] }, client: {} } });
  onTestFinished(() => bed.close());
  const askServer = () => bed.board('client').exec(client, { args: { argv: ['server', '7', '1'] } });

  expect(await askServer()).toBe(0);

  bed.cut('client', 'server');
  expect(await askServer()).toBe(1);

  bed.heal('client', 'server');
  expect(await askServer()).toBe(0);
});
`;

const CONFIG = `/* Your chip's own FreeRTOSConfig.h can take the place of this one. */
#include <assert.h>

#define configUSE_PREEMPTION 1
#define configTICK_RATE_HZ 1000
#define configMAX_PRIORITIES 5
#define configMINIMAL_STACK_SIZE 128
#define configTOTAL_HEAP_SIZE (16 * 1024)
#define configUSE_TIMERS 1
#define configTIMER_TASK_PRIORITY 4
#define configTIMER_QUEUE_LENGTH 8
#define configTIMER_TASK_STACK_DEPTH 256
#define configSUPPORT_STATIC_ALLOCATION 1
#define configASSERT(condition) assert(condition)
`;

const FREERTOS_PROGRAM = `#include <qplus.h>
#include <stdio.h>

#include "FreeRTOS.h"
#include "lwip/netdb.h"
#include "lwip/sockets.h"
#include "queue.h"
#include "task.h"
#include "timers.h"

#define BUTTON_LINE 4
#define STACK_DEPTH 512

/* What is to be sent, as pointers to constant texts. */
static QueueHandle_t questions;

static void on_timer(TimerHandle_t timer) {
  const char *question = pcTimerGetName(timer);
  xQueueSend(questions, &question, 0);
}

/* An interrupt handler. The step { at: 1s, interrupt: 4, on: client } raises its line. */
static void on_button(void *question) {
  BaseType_t has_woken = pdFALSE;
  xQueueSendFromISR(questions, &question, &has_woken);
  portYIELD_FROM_ISR(has_woken);
}

${ASK}

static void uplink(void *name) {
  struct addrinfo *server, hints = {.ai_family = AF_INET, .ai_socktype = SOCK_DGRAM};
  while (getaddrinfo(name, "7", &hints, &server) != 0) vTaskDelay(pdMS_TO_TICKS(100));
  for (;;) {
    const char *question;
    char answer[100];
    xQueueReceive(questions, &question, portMAX_DELAY);
    int length = ask(server, question, answer, sizeof answer);
    if (length < 0) printf("no answer to %s\\n", question);
    else printf("answered: %.*s\\n", length, answer);
  }
}

int main(void) {
  static const char *slots[4];
  static StaticQueue_t queue;
  static StaticTimer_t timer;
  static StaticTask_t task;
  static StackType_t stack[STACK_DEPTH];
  questions = xQueueCreateStatic(4, sizeof *slots, (uint8_t *)slots, &queue);
  xTimerStart(xTimerCreateStatic("hello", pdMS_TO_TICKS(200), pdTRUE, NULL, on_timer, &timer), 0);
  xTaskCreateStatic(uplink, "uplink", STACK_DEPTH, "server", 2, stack, &task);
  qplus_attach_interrupt(BUTTON_LINE, on_button, "button");
  vTaskStartScheduler();
}
`;

const FREERTOS_TEST = `import { compile, launch } from 'qplus-testbed';
import { onTestFinished, test } from 'vitest';

// Out here, a first build does not count against the test's time.
const client = await compile(new URL('client.c', import.meta.url));

test('a press of the button gets an answer unless the link is cut', async () => {
  const boards = { server: { tasks: ['echo'] }, client: { tasks: [{ run: client }] } };
  const bed = await launch({ network: 'virtual', boards });
  onTestFinished(() => bed.close());
  const board = bed.board('client');
  const printed = (text: string) => bed.waitFor((event) => event.type === 'console' && event.text.includes(text));
  await printed('answered: hello');

  board.interrupt(4);
  await printed('answered: button');

  bed.cut('client', 'server');
  board.interrupt(4);
  await printed('no answer to button');
});
`;

export const POSIX_FILES = { 'client.c': POSIX_PROGRAM, 'client.test.ts': POSIX_TEST };
export const FREERTOS_FILES = {
  'client.c': FREERTOS_PROGRAM,
  'FreeRTOSConfig.h': CONFIG,
  'client.test.ts': FREERTOS_TEST,
};
