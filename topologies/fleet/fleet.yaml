# 100 meters report over HTTP to a real server on this machine. Start it first:
#   node topologies/fleet/server.mjs 8125 &
#   qplus test topologies/fleet/fleet.yaml
name: fleet

boards:
  meter:
    count: 100
    tasks:
      - { run: ./meter.ts, with: { port: 8125, reports: 3 } }

links:
  - { between: [meter-*, host], delay: 15ms, jitter: 5ms }

expect:
  - { board: meter-*, prints: report accepted, at-least: 3 }
  - { board: meter-*, select-wakes: tcp, from: host }
