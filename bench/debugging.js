// How long the debugger takes to go back, at the end of a run of ten seconds.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { here, inTurn, QPLUS, topologyFile } from './measure.js';
import { compare, row, showing, spread } from './report.js';

/** Gives the function that runs a command, and gives its seconds and its answer. */
function prompt(file) {
  const child = spawn(QPLUS[0], [QPLUS[1], 'debug', file], { stdio: ['pipe', 'pipe', 'inherit'] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return async (command) => {
    const began = performance.now();
    if (command === 'quit') return void child.stdin.end();
    // The comment is echoed once the command is done.
    child.stdin.write(`${command}\n#\n`);
    let stdout = '';
    for (let line; (line = (await lines.next()).value ?? '(qplus) #') !== '(qplus) #';) stdout += `${line}\n`;
    return { seconds: (performance.now() - began) / 1000, stdout };
  };
}

export async function debugging(rounds) {
  const board = (...argv) => ({ tasks: [{ run: here('work/debugging.c'), with: { argv } }] });
  const timed = (ask, command, answer) => async () => showing(answer, await ask(command)).seconds;
  const boards = { server: board(), client: board('client') };
  const ask = prompt(topologyFile('debugging', { duration: '10s', boards }));
  for (const command of ['goto 9.99s', 'tbreak sum_of board server', 'continue']) await ask(command);
  const frames = /\d+$/m.exec((await ask('print frames')).stdout);
  const [steps] = await inTurn(rounds, timed(ask, 'reverse-step', '\t'));
  compare(`a step back after ten seconds and ${frames} frames`, '', '', steps, 's', { atMost: 1 });
  const [watches] = await inTurn(rounds, async () => {
    for (const command of ['delete', 'watch frames']) await ask(command);
    return timed(ask, 'reverse-continue', 'Old value')();
  });
  row('back to the last write, with a new watchpoint', `${spread(watches)} s`);
  await ask('quit');
  const busy = prompt(topologyFile('busy', { duration: '1s', boards: { a: board('busy', 'loop') } }));
  await busy('run');
  const [busySteps] = await inTurn(rounds, timed(busy, 'reverse-step', '\t'));
  row('a step back after one second of computing', `${spread(busySteps)} s`);
  await busy('quit');
}
