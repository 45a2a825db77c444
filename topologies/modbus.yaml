# Modbus RTU on an RS-485 bus, at 19200 baud and 8E1: a hub polls three meters, whose addresses are 1, 2 and 3.
#
# A tool on the host can be the master instead. A bus has room for only one, so the hub sends nothing while a client is
# connected, which it sees as DSR. It reads only input registers, so the 200 holding registers are the tool's alone.
#
#   qplus run topologies/modbus.yaml
#   socat pty,link=/tmp/modbus,rawer tcp:127.0.0.1:PORT,nodelay
#   mbpoll -m rtu -1 -a 2 -r 1 /tmp/modbus 11 22 33
#   mbpoll -m rtu -1 -a 2 -r 1 -c 3 /tmp/modbus
#
# It has no duration, so that it waits for the tool. As a test, give it --duration 3s.
name: modbus
payloads: true # so that a story shows what each frame holds

boards:
  hub:
    tasks:
      - run: ./modbus/master.ts
        with: { slaves: [1, 2, 3] }
  meter:
    count: 3
    tasks: [./modbus/slave.ts]

links:
  - bus: [hub/tty1, meter-*/tty1]
    baud: 19200
    expose: {}

scenario:
  - { at: 1200ms, cut: [hub/tty1, meter-2/tty1] }
  - { at: 2200ms, heal: [hub/tty1, meter-2/tty1] }

expect:
  - { board: hub, prints: 'meter 1: 231 V', at-least: 5, before: 3s }
  - { board: hub, prints: 'meter 3: 233 V', at-least: 5, before: 3s }
  - { board: hub, prints: 'meter 2: 232 V', before: 1200ms }
  - { board: hub, prints: 'meter 2: no answer', after: 1200ms, before: 2200ms }
  - { board: hub, prints: 'meter 2: 232 V', after: 2200ms, before: 3s }
  - { board: '*', never-prints: damaged frame, before: 3s }
  - { board: meter-3, select-wakes: serial, from: meter-1, before: 3s }
