# Two threads in C fill the same slot of a ring, if one is preempted at the wrong moment.
# Find it with: qplus test topologies/hunting/race-bug.yaml --seeds 1000
network: virtual

boards:
  scope:
    tasks:
      - run: ./race.c

chaos:
  - { preempt: scope }

expect:
  - { board: scope, prints: every frame came in order }
