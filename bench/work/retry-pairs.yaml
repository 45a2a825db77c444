# The work of 3,000 seeds of topologies/retry-fixed.yaml in one testbed.
network: virtual
boards:
  remote: { count: 3000, tasks: [{ run: ./retry-pairs.js#remote }] }
  blinds: { count: 3000, tasks: [../../topologies/retry.ts#blinds] }
links:
  - { between: [remote-*, blinds-*], delay: 20ms, jitter: 8ms, loss: 3% }
expect:
  - { board: remote-*, prints: all 20 steps acknowledged }
  - { board: blinds-*, prints: moved, at-least: 20, at-most: 20 }
