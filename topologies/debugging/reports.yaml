# Two sensors report to a hub, which trusts the length in each report. One report is too long for it.
# Follow it back with: qplus debug topologies/debugging/reports.yaml
network: virtual
duration: 10s

boards:
  hub: { tasks: [./hub.c] }
  sensor: { count: 2, tasks: [./sensor.c] }

links:
  - { between: [hub, sensor-*], delay: 5ms }

expect: no-crash
