# retry-bug.yaml with the bug fixed: every seed passes.
name: retry-fixed
network: virtual

boards:
  remote:
    tasks:
      - { run: ./retry.ts#carefulRemote, with: { to: blinds, steps: 20 } }
  blinds:
    tasks:
      - run: ./retry.ts#blinds

links:
  - { between: [remote, blinds], delay: 20ms, jitter: 8ms, loss: 3% }

expect:
  - { board: remote, prints: all 20 steps acknowledged }
  - { board: blinds, prints: moved, at-least: 20, at-most: 20 }
