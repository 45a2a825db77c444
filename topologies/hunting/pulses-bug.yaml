# A FreeRTOS task loses a pulse, if the handler that counts them runs at the wrong moment.
# Find it with: qplus test topologies/hunting/pulses-bug.yaml --seeds 1000
duration: 2s

boards:
  meter:
    tasks:
      - run: ./pulses.c

chaos:
  - { interrupt: 5, on: meter, every: 5ms }
  - { preempt: meter }

expect:
  - { board: meter, prints: no pulse was lost }
