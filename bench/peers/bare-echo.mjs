// The floor for the bridge: UDP and TCP echo in plain Node. Prints its two ports.
import { createSocket } from 'node:dgram';
import { createServer } from 'node:net';
const udp = createSocket('udp4').on('message', (data, from) => udp.send(data, from.port, from.address));
const tcp = createServer({ noDelay: true }, (socket) => socket.on('error', () => {}).pipe(socket));
udp.bind(0, '127.0.0.1', () =>
  tcp.listen(0, '127.0.0.1', () => console.log(udp.address().port, tcp.address().port)),
);
