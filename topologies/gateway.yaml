# A gateway in C, whose one select loop serves a serial cable, UDP, TCP and a log in flash, among boards in TypeScript.
name: gateway
duration: 4s

boards:
  gateway:
    tasks:
      - run: ./gateway.c
        with: { argv: [/dev/tty1, 5000, /flash/log] }
    expose:
      - { udp: 5000 }
      - { tcp: 5000 }
  meter:
    tasks:
      - run: sensor
        with: { serial: /dev/tty1, measures: power, around: 230, every: 900ms }
  thermostat:
    tasks:
      - run: sensor
        with: { to: gateway, udp: 5000, measures: temperature, around: 21, every: 700ms }
  lamp:
    tasks:
      - run: sensor
        with: { to: gateway, tcp: 5000, measures: brightness, around: 80, every: 500ms }

links:
  - serial: [gateway/tty1, meter/tty1]
    baud: 9600
  - between: [gateway, '*']
    delay: 2ms

scenario:
  - { at: 2250ms, reboot: gateway }

expect:
  - { board: gateway, select-wakes: serial, from: meter, at-least: 4 }
  - { board: gateway, select-wakes: udp, from: thermostat, at-least: 4 }
  - { board: gateway, select-wakes: tcp, from: lamp, at-least: 4 }
  - { board: gateway, select-wakes: flash, at-least: 8 }
  - { board: gateway, prints: 'tcp: lamp brightness', after: 2250ms }
  - { board: gateway, never-prints: the log holds 0 bytes, after: 2250ms }
  - { board: gateway, file: /flash/log, contains: meter power }
