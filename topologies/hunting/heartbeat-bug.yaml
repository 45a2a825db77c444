# A primary and a standby watch each other's heartbeats. A cut in one direction makes both drive the pump.
# Find it with: qplus test topologies/hunting/heartbeat-bug.yaml --seeds 1000
network: virtual
duration: 5s

boards:
  primary:
    tasks: [./heartbeat.ts#trustingPrimary]
  standby:
    tasks: [./heartbeat.ts#standby]

links:
  - { between: [primary, standby], delay: 3ms, jitter: 1ms }

chaos:
  - { cut: [primary, standby], every: 2s, for: 50ms..1s, before: 4s }

expect:
  - { check: ./heartbeat.ts#oneDriver }
  - { any-board: [primary, standby], matches: ^drives }
