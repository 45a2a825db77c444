# A FreeRTOS task takes the pulses that a handler has counted, in a critical section.
duration: 2s

boards:
  meter:
    tasks:
      - { run: ./pulses.c, build: { flags: [-DFIXED] } }

chaos:
  - { interrupt: 5, on: meter, every: 5ms }
  - { preempt: meter }

expect:
  - { board: meter, prints: no pulse was lost }
