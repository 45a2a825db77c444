# A driver of your own: an infrared receiver, whose key presses come from the scenario.
#   qplus run topologies/remote-control.yaml --watch select
name: remote-control
network: virtual
duration: 3s

boards:
  tv:
    drivers: [./remote-control/ir.ts]
    tasks:
      - run: ./remote-control/tv.ts

scenario:
  - { at: 500ms, interrupt: 5, on: tv, data: channel-up }
  - { at: 1s, interrupt: 5, on: tv, data: power }
  - { at: 1200ms, interrupt: 5, on: tv, data: channel-up }
  - { at: 1400ms, interrupt: 5, on: tv, data: channel-up }
  - { at: 1600ms, interrupt: 5, on: tv, data: channel-down }

expect:
  - { board: tv, never-prints: channel, before: 1s }
  - { board: tv, prints: switched on, after: 1s, before: 1100ms }
  - { board: tv, prints: channel 3, after: 1400ms, before: 1500ms }
  - { board: tv, prints: stays on channel 2, after: 2600ms }
  - { board: tv, select-wakes: ir, at-least: 5, at-most: 5 }
