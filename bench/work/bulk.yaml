# One TCP stream of 256 MiB, as in peers/ns3-bulk.cc.
network: virtual
boards:
  sink: { tasks: [./bulk.js#sink] }
  source: { tasks: [{ run: ./bulk.js#source, with: { bytes: 268435456 } }] }
links:
  - { between: [source, sink], delay: 5ms, rate: 100Mbit, loss: 1% }
