# A primary whose lease runs from the last beat that its standby has confirmed.
network: virtual
duration: 5s

boards:
  primary:
    tasks: [./heartbeat.ts#carefulPrimary]
  standby:
    tasks: [./heartbeat.ts#standby]

links:
  - { between: [primary, standby], delay: 3ms, jitter: 1ms }

chaos:
  - { cut: [primary, standby], every: 2s, for: 50ms..1s, before: 4s }

expect:
  - { check: ./heartbeat.ts#oneDriver }
  - { any-board: [primary, standby], matches: ^drives }
