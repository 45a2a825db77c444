# A remote control retries each command until it is acknowledged, and now and then loses one all the same.
# Most seeds miss the bug. Find it with: qplus test topologies/retry-bug.yaml --seeds 200
name: retry-bug
network: virtual

boards:
  remote:
    tasks:
      - { run: ./retry.ts#trustingRemote, with: { to: blinds, steps: 20 } }
  blinds:
    tasks:
      - run: ./retry.ts#blinds

links:
  - { between: [remote, blinds], delay: 20ms, jitter: 8ms, loss: 3% }

expect:
  - { board: remote, prints: all 20 steps acknowledged }
  - { board: blinds, prints: moved, at-least: 20, at-most: 20 }
