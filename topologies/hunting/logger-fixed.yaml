# A logger in C that drops the half record which a power cut may leave.
network: virtual
duration: 5s

boards:
  logger:
    tasks:
      - { run: ./logger.c, build: { flags: [-DFIXED] } }

chaos:
  - { power-off: logger, every: 500ms, for: 10ms..200ms, during: flash, before: 2s }

expect:
  - { board: logger, never-prints: corrupt }
  - { board: logger, prints: the log is whole }
