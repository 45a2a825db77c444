# Three nodes elect a leader. One that reboots forgets its vote, and may give it again.
# Find it with: qplus test topologies/hunting/election-bug.yaml --seeds 1000
network: virtual
duration: 5s

boards:
  n:
    count: 3
    tasks:
      - { run: ./election.ts#forgetful, with: { nodes: [n-1, n-2, n-3] } }

links:
  - { between: [n-*, n-*], delay: 5ms, jitter: 2ms }

chaos:
  - { cut: [n-*, n-*], every: 500ms, for: 50ms..1s }
  - { set: [n-*, n-*], every: 2s, for: 1s, delay: 5ms..200ms, loss: 0%..30% }
  - { reboot: n-*, every: 500ms }

expect:
  - { check: ./election.ts#oneLeader }
