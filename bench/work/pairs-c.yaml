# pairs.yaml in C.
network: virtual
boards:
  server: { count: 500, tasks: [./pairs.c] }
  client: { count: 500, tasks: [{ run: ./pairs.c, with: { argv: [400] } }] }
links:
  - { between: [client-*, server-*], delay: 1ms, rate: 10Mbit }
