# A server pushes new firmware to a set-top box over TFTP, and the box loses power half way through.
# It boots the old firmware again, the server tries again, and the box ends up with the whole new one.
#
#   qplus test topologies/firmware-update.yaml --seeds 20
name: firmware-update
network: virtual
duration: 10s

boards:
  box:
    flash:
      files:
        # A line with the version and the SHA-256 of the rest, then the code.
        /flash/firmware.bin: "v1.0 5694d08a2e53ffcae0c3103e5ad6f6076abd960eb1f8a56577040bc1028f702b\ncode"
    tasks:
      - run: ./firmware-update.ts#boot
      - run: tftpd
  server:
    tasks:
      - run: ./firmware-update.ts#push
        with: { to: box, version: v2.0 }

links:
  - between: [server, box]
    delay: 1ms
    jitter: 500us

scenario:
  - { at: 600ms, power-off: box }
  - { at: 1s, power-on: box }

expect:
  - { board: box, prints: running firmware v1.0, after: 1s }
  - { board: server, prints: the update was interrupted }
  - { board: box, prints: running firmware v2.0 }
  - { board: box, never-prints: corrupt }
  - { board: box, file: /flash/firmware.bin, contains: the end of v2.0 }
