boards:
  a:
    tasks: [{ run: echo }]
    expose: [{ udp: 7 }, { tcp: 7 }]
  b:
    tasks: [{ run: echo }]
