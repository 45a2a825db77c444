# A hub whose one select loop serves a serial cable, UDP, TCP and a log in flash.
name: living-room
duration: 4s

boards:
  hub:
    tasks:
      - run: hub
        with: { udp: 5000, tcp: 5000, serial: /dev/tty1, log: /flash/log, silence: 1100ms }
      - run: echo
        with: { udp: 7, tcp: 7 }
    expose:
      - { udp: 7 }
      - { tcp: 7 }
      - { serial: tty0 }
  tv:
    tasks:
      - run: sensor
        with: { serial: /dev/tty1, measures: volume, around: 12, every: 900ms }
  thermostat:
    tasks:
      - run: sensor
        with: { to: hub, udp: 5000, measures: temperature, around: 21, every: 700ms }
  lamp:
    tasks:
      - run: sensor
        with: { to: hub, tcp: 5000, measures: brightness, around: 80, every: 1s }

links:
  - serial: [hub/tty1, tv/tty1]
    baud: 115200
  - between: [hub, thermostat]
    delay: 8ms
    jitter: 3ms
  - between: [hub, lamp]
    delay: 2ms
    rate: 10Mbit

scenario:
  - { at: 1s, cut: [hub, thermostat] }
  - { at: 2500ms, heal: [hub, thermostat] }

expect:
  - { board: hub, select-wakes: serial, from: tv, at-least: 4 }
  - { board: hub, select-wakes: udp, from: thermostat, at-least: 4 }
  - { board: hub, select-wakes: tcp, from: lamp, at-least: 4 }
  - { board: hub, select-wakes: flash, at-least: 8 }
  - { board: hub, prints: thermostat is silent, after: 1s, before: 2500ms }
  - { board: hub, prints: thermostat is back, after: 2500ms }
  - { board: hub, never-prints: lamp is silent }
  - { board: hub, file: /flash/log, contains: lamp brightness }
