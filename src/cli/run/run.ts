import { Command, Option } from 'commander';
import { parseDuration } from '../../common/units.js';
import { integerFrom, logLevelOption, networkOption, parsedBy, seedOption } from '../options.js';
import { sanitizeOption, stallLimitOption } from '../options.js';
import { stopSignal } from '../terminal.js';
import type { RunOptions } from './action.js';

const EXAMPLES = `
Examples:
  qplus run home.yaml --duration 5s --watch select
  qplus run home.yaml --network virtual --duration 1h --trace home.jsonl --report home.html
  qplus run home.yaml --console hub --state ./state
  qplus run home.yaml --record live.rec; qplus run home.yaml --replay live.rec --pcap live.pcapng
  qplus run parser-test.c -- --verbose`;

export function runCommand(): Command {
  const watch = new Option('--watch <what>', 'show each wake-up with its origin and latency');
  const console = new Option('--console <board>', "join this terminal to a board's console");
  const state = new Option('--state <folder>', "keep each board's flash between runs");
  const port = new Option('--ui-port <port>', 'as --ui, on this port');
  return new Command('run')
    .summary('boot a topology, or run one C program')
    .description(
      'Boots a topology and shows its consoles, its exposed ports and, at the end, a summary. ' +
        "A C program runs alone on a board, in virtual time, and its output and exit status are this command's.",
    )
    .argument('<file>', 'a YAML topology, or a C program')
    .argument('[arguments...]', "a C program's, after --")
    .addOption(networkOption())
    .addOption(seedOption())
    .option('--duration <time>', 'how long to run, such as 3s', parsedBy(parseDuration))
    .addOption(sanitizeOption())
    .addOption(watch.choices(['select']))
    .addOption(console.conflicts(['json', 'replay']))
    .addOption(state.conflicts(['record', 'replay']))
    .option(
      '--env <name[=value]>',
      "set a variable of a C program's environment",
      (word, words: string[] = []) => [...words, word],
    )
    .option('--inherit-env', "give a C program this command's environment")
    .option('--host-files', "give a C program copies of this machine's files, and its working folder")
    .option('--trace <file>', 'write every event as JSON Lines')
    .option('--payloads', 'keep the first bytes of each message in events; they may hold secrets')
    .option('--perfetto <file>', 'write a trace for Perfetto')
    .option('--pcap <file>', 'write the traffic as pcapng')
    .option('--report <file>', 'write the timeline as one web page')
    .option('--ui', 'serve the timeline live, on loopback')
    .addOption(port.argParser(integerFrom(0, 65535)).implies({ ui: true }))
    .addOption(new Option('--record <file>', 'save what comes from the host').conflicts('replay'))
    .option('--replay <file>', 'repeat a recorded run, flat out and with no host socket')
    .option('--json', 'print JSON Lines')
    .addOption(stallLimitOption())
    .addOption(logLevelOption('info'))
    .addHelpText('after', EXAMPLES)
    .action(async (file: string, argv: string[], options: RunOptions) => {
      const stop = stopSignal();
      const { runTopology } = await import('./action.js');
      process.exitCode = await runTopology(file, { ...options, argv }, stop);
    });
}
