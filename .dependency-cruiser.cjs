// The table of folders in docs/architecture.md. Patterns are below src.

const FOLDERS = [
  ['cli/', 'index.ts'],
  ['debug/'],
  ['testbed/'],
  ['web/'],
  ['topology/', 'observe/'],
  ['programs/', 'c/', 'board/', 'net/'],
  ['kernel/'],
  ['trace/'],
  ['common/'],
];

const CONSTANTS_AND_ERRORS = '(constants|errno|arguments).ts';
const KERNEL = [
  'api.ts',
  'calls/',
  'fs/',
  'drivers/',
  'kernel.ts',
  'io/',
  'core/',
  'hal/',
  CONSTANTS_AND_ERRORS,
].map((part) => [`kernel/${part}`]);
const WEB = [['web/server/', 'web/page/'], ['web/[^/]+$']];

const GROUND = ['trace/', 'common/'];
const HARDWARE_INTERFACE = ['kernel/hal/', `kernel/${CONSTANTS_AND_ERRORS}`, ...GROUND];
const CALL_GROUP = 'kernel/calls/(?!sys.ts|group.ts|tables.ts)';
/** The files of `common` that do touch the host. */
const HOST_HELPERS = 'host-time|release|paths|output-files|lock';

const forbid = (name, from, to) => ({
  name,
  severity: 'error',
  from: { path: `^src/${from}` },
  to: { path: to },
});

/** Within `scope`, `from` imports only `known`. So a folder that no table has cannot be imported. */
const knowsOnly = (name, from, known, scope = '') =>
  forbid(name, from, `^src/(?=${scope})(?!${known.join('|')})`);

/** Each part imports only itself and the rows below it, and nothing stands outside the rows. */
const layers = (name, scope, rows) => [
  ...rows.flatMap((row, index) =>
    row.map((part) => knowsOnly(name, part, [part, ...rows.slice(index + 1).flat()], scope)),
  ),
  forbid(name, `(?=${scope})(?!${rows.flat().join('|')})`, ''),
];

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    ...layers('folders-import-downwards', '', FOLDERS),
    ...layers('kernel-imports-downwards', 'kernel/', KERNEL),
    ...layers('server-and-page-stay-apart', 'web/', WEB),
    knowsOnly('web-reads-events-only', 'web/', ['web/', 'observe/', ...GROUND]),
    knowsOnly('observe-reads-events-only', 'observe/', ['observe/', ...GROUND]),
    knowsOnly('programs-use-the-public-api', 'programs/', ['programs/', 'kernel/api.ts', 'common/']),
    knowsOnly('c-uses-the-public-api', 'c/', ['c/', 'kernel/api.ts', 'common/']),
    knowsOnly('wires-see-the-hal-only', 'net/', ['net/', ...HARDWARE_INTERFACE]),
    knowsOnly('chips-see-the-hal-only', 'board/(?!(assembly|board|spec).ts)', [
      'board/',
      ...HARDWARE_INTERFACE,
    ]),
    forbid('call-groups-stand-alone', CALL_GROUP, `^src/${CALL_GROUP}`),
    forbid(
      'boards-never-touch-the-host',
      `((kernel|board|programs|c/runtime|trace)/|common/(?!${HOST_HELPERS}))`,
      `^(node:)?(fs|net|dgram|http|timers|child_process|os)(/|$)|common/(${HOST_HELPERS})`,
    ),
    forbid('host-sockets-stay-behind-the-door', 'net/(?!host/)', '^(node:)?(net|dgram)$|dgram-as-promised'),
  ],
  options: { doNotFollow: { path: 'node_modules' }, tsPreCompilationDeps: true },
};
