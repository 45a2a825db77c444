// Usage: semaphores.js ROUND_TRIPS. Two tasks hand a token back and forth. Prints the seconds that it took.
import { launch } from 'qplus-testbed';

const rounds = Number(process.argv[2]);
const bed = await launch({ boards: { a: {} } }, { network: 'virtual' });
const began = performance.now();
await bed.board('a').exec(function* (sys) {
  const [ping, pong] = [yield* sys.semaphore(0), yield* sys.semaphore(0)];
  yield* sys.spawn(function* () {
    for (;;) {
      yield* ping.take();
      yield* pong.give();
    }
  });
  for (let round = 0; round < rounds; round++) {
    yield* ping.give();
    yield* pong.take();
  }
});
console.log((performance.now() - began) / 1000);
await bed.close();
