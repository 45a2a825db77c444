// How long the debugger takes to go back, at the end of a run of ten seconds.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { here, inTurn, QPLUS, qplus, topologyFile } from './measure.js';
import { compare, pick, row, showing, spread } from './report.js';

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
  const run = here('work/debugging.c');
  const file = topologyFile('debugging', {
    duration: '10s',
    boards: { server: { tasks: [run] }, client: { tasks: [{ run, with: { argv: ['client'] } }] } },
  });
  qplus('run', file);
  const ask = prompt(file);
  await ask('goto 9.99s');
  for (const command of ['tbreak sum_of board server', 'continue']) await ask(command);
  const timed = (command, answer) => async () => showing(answer, await ask(command)).seconds;
  const [steps] = await inTurn(rounds, timed('reverse-step', '\t'));
  compare('a step back after ten seconds', '', '', steps, 's', { atMost: 1 });
  const [watches] = await inTurn(rounds, async () => {
    for (const command of ['delete', 'watch frames']) await ask(command);
    return timed('reverse-continue', 'Old value')();
  });
  row('back to the last write, with a new watchpoint', `${spread(watches)} s`);
  await ask('quit');
  const [plain] = await inTurn(rounds, () => qplus('run', file));
  row('the same run by qplus run', `${spread(pick(plain, 'seconds'))} s`);
}
