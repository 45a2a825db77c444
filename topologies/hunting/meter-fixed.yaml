# A meter in C measures intervals by subtraction, which a wrap does not upset.
network: virtual
duration: 5min
chaos: all

boards:
  meter: { tasks: [{ run: ./meter.c, build: { flags: [-DFIXED] } }] }
  cloud: { tasks: [echo] }

expect:
  - { board: meter, prints: delivered, after: 270s }
