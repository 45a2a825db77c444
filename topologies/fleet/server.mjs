// The backend under test: an ordinary HTTP server that prints each reading. Usage: node server.mjs PORT
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

const server = createServer(async (request, response) => {
  console.log(await text(request).catch(() => 'a broken request'));
  response.writeHead(204).end();
});
server.listen(Number(process.argv[2] ?? 8125), '127.0.0.1', () =>
  console.log(`listening on ${server.address().port}`),
);
