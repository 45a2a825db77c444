# The work of udp-echo.js with 1,000 boards and 200,000 round trips, for the command line.
network: virtual
boards:
  server: { count: 500, tasks: [{ run: ./pairs.js#server }] }
  client: { count: 500, tasks: [{ run: ./pairs.js#client, with: { rounds: 400 } }] }
links:
  - { between: [client-*, server-*], delay: 1ms, rate: 10Mbit }
