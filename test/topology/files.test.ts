import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { topologyJson } from '../../src/cli/check/output.js';
import { loadTopology, TopologyError } from '../../src/topology/load.js';
import { SourceText } from '../../src/topology/yaml/source-text.js';
import { tokensOf } from '../../src/topology/yaml/tokens.js';
import { errorOf, fileWith, loadYaml, problemsOf } from '../support/topology.js';

const CLEAN = `name: café 🏠
network: virtual
boards:
  küche:
    limits: { files: 10 }
    flash:
      files:
        /flash/motd: |
          one
          two
  no:
    count: 2
    limits: { files: 10 }
links:
  - between: [küche, no-*]
    delay: 5ms
    loss: 10%
    rate: 10Mbit
scenario:
  - { at: 1s, cut: [küche, no-1] }
expect:
  - { board: küche, prints: "grüß" }
`;

const utf16 = (text) => Buffer.from(text, 'utf16le');

describe('a file gives the same result as a clean one', () => {
  test.each(
    Object.entries({
      'a byte-order mark': `\ufeff${CLEAN}`,
      'UTF-16 LE': utf16(`\ufeff${CLEAN}`),
      'UTF-16 BE': utf16(`\ufeff${CLEAN}`).swap16(),
      CRLF: CLEAN.replaceAll('\n', '\r\n'),
      'CR alone': CLEAN.replaceAll('\n', '\r'),
      'a final Ctrl-Z': `${CLEAN}\x1a`,
      'document markers': `# title\n---\n${CLEAN}...\n---\n`,
      'a Markdown code fence': `\n\`\`\`yaml\n${CLEAN}\`\`\`\n\n`,
      'a YAML 1.1 directive': `%YAML 1.1\n---\n${CLEAN}`,
      'quoted numbers': CLEAN.replace('count: 2', 'count: "2"').replace('files: 10', "files: '010'"),
      'spaced and capital units': CLEAN.replace('5ms', '5 MS').replace('10%', '10 %').replace('Mbit', 'Mbps'),
      'a capital word': CLEAN.replace('virtual', 'Virtual'),
      'a decomposed accent': CLEAN.replace('[küche', '[ku\u0308che'),
      'empty sections': `${CLEAN}remotes:\n`.replace('count: 2', 'count: 2\n    tasks:'),
      'anchors and merge keys':
        'x-a: &a { limits: { files: 10 }, count: 9 }\nx-b: &b { limits: { files: 99 } }\n' +
        CLEAN.replace('count: 2\n    limits: { files: 10 }', 'count: 2\n    <<: [*a, *b]'),
    }),
  )('with %s', async (_, content) => {
    expect(content).not.toEqual(CLEAN);
    expect(topologyJson(await loadYaml(content))).toBe(topologyJson(await loadYaml(CLEAN)));
  });
});

test('one anchor may be used a thousand times', async () => {
  const boards = Array.from({ length: 1000 }, (_, i) => `  b${i}: *small\n`).join('');
  const topology = await loadYaml(`x-small: &small { limits: { files: 3 } }\nboards:\n${boards}`);
  expect(topology.boards[999].limits.files).toBe(3);
});

describe('a file that cannot be read for sure is refused with the cause', () => {
  const laughs = [...'bcdefghij'].map(
    (name, i) => `x-${name}: &${name} [${`*${'abcdefghi'[i]},`.repeat(10)}]\n`,
  );
  const chain = Array.from({ length: 70 }, (_, i) => `x-${i + 1}: &a${i + 1} [*a${i}]\n`);

  test.each([
    [
      'a legacy code page',
      Buffer.from('boards:\n  küche:\n', 'latin1'),
      /^2:4 .*legacy code page.*save it as UTF-8/,
    ],
    ['cut-off UTF-16', utf16('\ufeffboards: {a: }\n').subarray(0, -1), /^1:14 this is not valid UTF-16LE/],
    ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), /UTF-32/],
    ['binary', 'boards:\0\0\0', /binary/],
    ['UTF-16 with no mark', utf16(CLEAN), /UTF-16 with no byte-order mark; save it as UTF-8/],
    ['a tab', 'boards:\n\ta: {}\n', /^2:1 a tab indents this line/],
    ['a key out of line', 'boards:\n  a:\n    count: 2\n   tasks:\n', /^4:4 this line is not indented like/],
    ['an open quote', 'name: "abc\nboards: {a: }\n', /^1:7 this " is never closed/],
    ['an open brace', 'boards:\n  a: { count: 2\n  b:\n', /^2:6 this \{ is never closed/],
    ['a backslash in double quotes', 'name: "C:\\users"', /^1:10 .*use single quotes/],
    ['text that begins like a list', 'name: [ok] done', /^1:12 .*put it in quotes/],
    ['a no-break space', 'boards:\n\u00a0\u00a0a: {}\n', /^2:1 a no-break/],
    ['a no-break space after a key', 'name:\u00a0x\nboards: {a: }\n', /^1:6 a no-break/],
    ['one slip that derails the rest', '@x\n# y\nname: a\nboards:\n  a:\n', /^1:1 /],
    ['curly quotes', 'name: “x”\nboards: {a: }', /^1:7 curly quotes/],
    ['no content', '# nothing\n', /^1:1 the file is empty/],
    ['a list', '- a\n', /^1:1 topology: expected a map/],
    ['two documents', 'boards: {a: }\n---\nboards: {b: }\n', /^2:1 a second YAML document/],
    ['a repeated key', 'boards:\n  1:\n  "1":\n', /^3:3 duplicate key "1", first at 2:3$/],
    ['a list as a key', 'boards: { [a]: 1 }', /^1:11 a key must be text/],
    ['an unknown tag', 'boards: !include other.yaml', /^1:9 unresolved tag: !include/],
    ['an unknown alias', 'x-a: &small {}\nboards: {a: *smal}', /^2:13 .*did you mean \*small\?/],
    ['a pattern read as an alias', 'boards: {a: }\nlinks: [between: [a, *-1]]', /^2:22 .*put it in quotes/],
    ['a lone star', 'boards: {a: }\nlinks: [between: [a, *]]', /^2:22 .*put it in quotes/],
    ['an alias inside its anchor', 'boards: &b {a: *b}', /^1:16 the alias \*b is inside its own anchor/],
    ['a merged scalar', 'boards: {a: {<<: 1}}', /^1:14 << merges a map/],
    ['too many bytes', '#'.repeat(8 * 2 ** 20 + 1), /larger than the limit of 8MiB/],
    ['deep brackets', `boards: ${'['.repeat(100_000)}`, /nested deeper than the limit of 64/],
    ['deep lists', `boards:\n${'- '.repeat(100_000)}`, /nested deeper than the limit of 64/],
    ['depth through aliases', `x-0: &a0 []\n${chain.join('')}`, /nested deeper than the limit of 64/],
    ['aliases that multiply', `x-a: &a [x]\n${laughs.join('')}`, /limit of 1,000,000 values/],
    ['endless blank lines', '\n'.repeat(2_000_000), /limit of 1,000,000 lines/],
    ['a trace', '{"id":1,"type":"power"}\n'.repeat(3000), /^2:1 /],
  ])('%s', async (_, content, cause) => {
    expect(await problemsOf(content)).toEqual([expect.stringMatching(cause)]);
  });

  test('a missing file, or a folder', async () => {
    const folder = dirname(fileWith(''));
    expect((await errorOf(loadTopology(join(folder, 't.yml')))).message).toMatch(
      /t\.yml: the topology does not exist; did you mean "t.yaml"\?$/,
    );
    expect((await errorOf(loadTopology(folder))).message).toMatch(/is a folder, not a file$/);
  });
});

test('values are counted before a file is parsed, whatever their text looks like', () => {
  const source = new SourceText('t.yaml', `a: [-1, "[[", 'b', *c, { d: e }]\nf: |\n  [[[[\n# [[\n`);
  expect([...tokensOf(source, 11)]).toHaveLength(1);
  expect(() => tokensOf(source, 10).next()).toThrow('t.yaml:3:1: the file passes the limit of 10 values');
});

test('parsing stops early in a file of another kind', () => {
  const source = new SourceText('t.jsonl', '{"id":1}\n'.repeat(1000));
  expect([...tokensOf(source)].length).toBeLessThan(200);
});

test('a damaged file loads or gives a TopologyError, and never anything else', async () => {
  const file = fileWith('');
  const scraps = [
    ...':-[]{},*&!|>#"?\n\t',
    '',
    '<<: ',
    '&a ',
    '*a',
    '- ',
    ': ',
    '!!omap ',
    '!!binary ',
    '~',
    '---\n',
  ];
  const edit = fc.tuple(fc.nat(CLEAN.length), fc.nat(6), fc.constantFrom(...scraps));
  const survives = fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 3 }), async (edits) => {
    writeFileSync(
      file,
      edits.reduce((text, [at, cut, scrap]) => text.slice(0, at) + scrap + text.slice(at + cut), CLEAN),
    );
    await loadTopology(file).catch((error) => {
      expect(error).toBeInstanceOf(TopologyError);
      for (const { where } of error.problems) expect(where).toMatch(/t\.yaml:\d+:\d+$/);
    });
  });
  await fc.assert(survives, { seed: 1, numRuns: 150 });
});
