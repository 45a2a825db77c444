import { createSocket } from 'node:dgram';
import { on, once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

// Real loopback sockets that close with their test.

export async function udpSocket(address = '127.0.0.1') {
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  await once(socket.bind(0, address), 'listening');
  const messages = on(socket, 'message');
  return {
    port: socket.address().port,
    send: (data, to) => new Promise((done) => socket.send(data, to.port, to.address, done)),
    async next() {
      const [data, from] = (await messages.next()).value;
      return { text: data.toString(), from };
    },
  };
}

export async function tcpClient({ address, port }) {
  const socket = connect({ host: address, port, allowHalfOpen: true, noDelay: true });
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket;
}

export async function tcpServer(onClient, address = '127.0.0.1') {
  const clients = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    clients.push(socket.on('error', () => {}));
    onClient(socket);
  });
  onTestFinished(() => {
    for (const socket of clients) socket.destroy();
    server.close();
  });
  await once(server.listen(0, address), 'listening');
  return server.address().port;
}

/** A port that nothing listens on, having just been given up. */
export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export async function readToEnd(socket) {
  const chunks = [];
  socket.on('data', (chunk) => chunks.push(chunk)).resume();
  await once(socket, 'end');
  return Buffer.concat(chunks);
}
