# A meter delivers every reading exactly once, through a partition and a reboot of the server.
name: reconnect
duration: 6s

boards:
  server:
    tasks:
      - { run: ./reconnect.ts#server, with: { port: 4000 } }
  meter:
    tasks:
      - { run: ./reconnect.ts#meter, with: { server: server, port: 4000, readings: 40 } }

links:
  - { between: [meter, server], delay: 5ms, jitter: 1ms }

scenario:
  - { at: 1s, cut: [meter, server] }
  - { at: 2s, heal: [meter, server] }
  - { at: 3s, power-off: server }
  - { at: 3100ms, power-on: server }

expect:
  - { board: meter, prints: 'lost the server: ETIMEDOUT', after: 1s, before: 2s }
  - { board: meter, prints: connected, after: 2s, before: 3s }
  - { board: meter, prints: 'lost the server: ECONNRESET', after: 3s }
  - { board: meter, prints: all 40 readings delivered }
  - { board: server, never-prints: out of order }
  - { board: server, file: /flash/readings, contains: "38\n39\n40\n" }
