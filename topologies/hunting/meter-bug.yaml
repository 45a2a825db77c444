# A meter in C falls silent when its counter of milliseconds wraps.
network: virtual
duration: 5min
chaos: all

boards:
  meter: { tasks: [./meter.c] }
  cloud: { tasks: [echo] }

expect:
  - { board: meter, prints: delivered, after: 270s }
