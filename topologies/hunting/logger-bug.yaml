# A logger in C, whose log a power cut between a record's two writes corrupts.
# Find it with: qplus test topologies/hunting/logger-bug.yaml --seeds 1000
network: virtual
duration: 5s

boards:
  logger:
    tasks:
      - run: ./logger.c

chaos:
  - { power-off: logger, every: 500ms, for: 10ms..200ms, during: flash, before: 2s }

expect:
  - { board: logger, never-prints: corrupt }
  - { board: logger, prints: the log is whole }
