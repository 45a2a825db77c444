# A phone finds the speakers on its network by broadcast, one of them only after it is switched on.
name: discovery
duration: 2s

boards:
  phone:
    tasks:
      - { run: ./discovery.ts#search, with: { port: 1900 } }
  speaker:
    count: 4
    tasks:
      - { run: ./discovery.ts#answer, with: { port: 1900 } }

links:
  - { between: [phone, speaker-*], delay: 3ms, jitter: 2ms, loss: 5%, duplicate: 5% }

scenario:
  - { at: 0, power-off: speaker-4 }
  - { at: 1s, power-on: speaker-4 }

expect:
  - { board: phone, prints: found speaker-, at-least: 3, at-most: 3, before: 1s }
  - { board: phone, prints: found speaker-4, at-least: 1, at-most: 1, after: 1s }
  - { board: speaker-*, select-wakes: udp, from: phone }
