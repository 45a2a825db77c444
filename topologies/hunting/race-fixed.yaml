# Two threads in C take the lock before they fill a slot of a ring.
network: virtual

boards:
  scope:
    tasks:
      - { run: ./race.c, build: { flags: [-DFIXED] } }

chaos:
  - { preempt: scope }

expect:
  - { board: scope, prints: every frame came in order }
