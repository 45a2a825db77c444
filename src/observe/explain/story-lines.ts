import { formatDuration, printable } from '../../common/text.js';
import { table, type Colours } from '../printer/style.js';
import type { BoardReport, Chain, FailureStory, Faults, Finding, Remark, Story } from '../story/story.js';
import { timestamp } from '../words.js';

/** A story for a terminal: the headline, then each chain with time running downward. */
export function storyLines(story: Story, colours: Colours): string[] {
  const paint = story.outcome === 'ready' || story.outcome === 'returned' ? colours.green : colours.yellow;
  const chains = story.chains.flatMap((chain) => [
    ...(story.chains.length > 1 ? [`${printable(chain.title)}:`] : []),
    ...chainLines(chain, colours),
  ]);
  const heading = story.call === 'select' ? 'Why nothing was ready:' : 'What it was missing:';
  const body = [...chains, ...findingLines(heading, story.missing, colours)];
  return [`${paint('●')} ${colours.bold(printable(story.headline))}`, ...body.map((line) => `  ${line}`)];
}

export function failureLines(story: FailureStory, colours: Colours): string[] {
  const parts = [
    faultLines(story.faults, colours),
    ...story.chains.map((chain) => [
      `${printable(chain.title)}:`,
      ...chainLines(chain, colours).map((line) => `  ${line}`),
    ]),
    findingLines('What did not arrive:', story.missing, colours),
    ...story.boards.map((report) => boardLines(report, colours)),
  ];
  const body = [
    ...story.details.map(printable),
    ...parts.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : [])),
  ];
  return [
    `${colours.red('✗')} ${colours.bold(printable(story.headline))}`,
    ...body.map((line) => line && `  ${line}`),
  ];
}

export function boardLines(
  { board, console, failedCalls, datagrams }: BoardReport,
  { dim }: Colours,
): string[] {
  const part = (heading: string, remarks: Remark[], bar = ' '): string[] =>
    remarks.length === 0
      ? []
      : [
          printable(heading),
          ...remarks.map(
            ({ time, sentence }) =>
              `  ${dim(formatDuration(time).padStart(10))} ${bar} ${printable(sentence)}`,
          ),
        ];
  return [
    ...part(`The end of ${board}'s console:`, console, '|'),
    ...part(`The last calls that failed on ${board}:`, failedCalls),
    ...part(`Datagrams that ${board} got twice or out of order:`, datagrams),
  ];
}

function faultLines({ inForce, earlier, isWhole }: Faults, { dim, yellow }: Colours): string[] {
  return [
    inForce.length > 0 ? 'Faults in force:' : 'No fault was in force.',
    ...inForce.map(({ sentence }) => `  ${yellow('✗')} ${printable(sentence)}`),
    ...(earlier.length > 0 ? ['Earlier faults:'] : []),
    ...earlier.map(({ sentence }) => `  · ${printable(sentence)}`),
    ...(isWhole ? [] : [dim('  (older faults are left out)')]),
  ];
}

export function chainLines({ hops, isWhole, prelude }: Chain, { bold, cyan, dim }: Colours): string[] {
  const rows = hops.flatMap(({ time, board, sentence, spent }, index) => [
    ...spent.map((each) => ['', '', `  ↓ ${formatDuration(each.time)} ${printable(each.phrase)}`]),
    [
      time === hops[index - 1]?.time ? '' : timestamp(time),
      board === hops[index - 1]?.board && spent.length === 0 ? '' : printable(board),
      printable(sentence),
    ],
  ]);
  const lines = table(rows, 'rll', (cell, _, column) => {
    if (column < 2) return column === 0 ? dim(cell) : bold(cell);
    return cell.startsWith('  ↓') ? cyan(cell) : cell;
  });
  if (!isWhole) return [dim('(earlier causes are left out)'), ...lines];
  return prelude ? [...lines, dim(`Before that, ${printable(prelude.sentence)}.`)] : lines;
}

function findingLines(heading: string, findings: Finding[], { dim, yellow }: Colours): string[] {
  if (findings.length === 0) return [];
  const faultsFirst = findings.toSorted((a, b) => Number(b.isFault) - Number(a.isFault));
  const lines = faultsFirst.map(({ descriptor, sentence, isFault }) => {
    const text = printable(`${descriptor}: ${sentence}`);
    return isFault ? `  ${yellow('✗')} ${text}` : dim(`  · ${text}`);
  });
  return [heading, ...lines];
}
