/*
 * Two sampling threads put frames into one ring, and the main thread takes them out.
 * Build it with -DFIXED for the fix.
 */
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define CHANNELS 2
#define FRAMES 8
#define SAMPLES 16

static struct frame {
  int channel, number;
  uint16_t samples[SAMPLES];
} ring[CHANNELS * FRAMES];
static int head, tail;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t trigger;

static void fill(struct frame *frame, int channel, int number) {
  frame->channel = channel;
  frame->number = number;
  for (int i = 0; i < SAMPLES; i++) frame->samples[i] = random() % 4096;
}

static void *sample(void *argument) {
  for (int number = 0; number < FRAMES; number++) {
    usleep(10 * 1000);
    pthread_barrier_wait(&trigger);
#ifdef FIXED
    pthread_mutex_lock(&lock);
    fill(&ring[tail], (intptr_t)argument, number);
#else
    /* The bug: to hold the lock for less time, it fills the slot before it owns it. */
    fill(&ring[tail], (intptr_t)argument, number);
    pthread_mutex_lock(&lock);
#endif
    tail++;
    pthread_cond_signal(&filled);
    pthread_mutex_unlock(&lock);
  }
  return NULL;
}

int main(void) {
  pthread_t threads[CHANNELS];
  int next[CHANNELS] = {0};
  pthread_barrier_init(&trigger, NULL, CHANNELS);
  for (intptr_t channel = 0; channel < CHANNELS; channel++)
    pthread_create(&threads[channel], NULL, sample, (void *)channel);
  pthread_mutex_lock(&lock);
  while (head < CHANNELS * FRAMES) {
    while (head == tail) pthread_cond_wait(&filled, &lock);
    struct frame *frame = &ring[head++];
    assert(frame->number == next[frame->channel]);
    next[frame->channel]++;
  }
  pthread_mutex_unlock(&lock);
  puts("every frame came in order");
}
