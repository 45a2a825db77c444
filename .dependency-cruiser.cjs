const forbid = (name, from, to) => ({ name, severity: 'error', from: { path: from }, to: { path: to } });

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    forbid('kernel-stands-alone', '^src/kernel/', '^src/(?!kernel/)'),
    forbid('common-stands-alone', '^src/common/', '^src/(?!common/)'),
    forbid('board-sees-kernel-only', '^src/board/', '^src/(?!kernel/|board/|common/)'),
    forbid('net-sees-kernel-only', '^src/net/', '^src/(?!kernel/|net/|common/)'),
    forbid('programs-use-the-public-api', '^src/programs/', '^src/(?!programs/|common/|kernel/api\\.ts)'),
    forbid('testbed-and-observe-are-below-cli', '^src/(testbed|observe)/', '^src/(cli/|index\\.ts)'),
    forbid('observe-reads-events-only', '^src/observe/', '^src/testbed/'),
    forbid(
      'boards-never-touch-the-host',
      '^src/(kernel|board|programs)/',
      '^(node:)?(fs|net|dgram|http|timers|child_process|os)(/|$)',
    ),
    forbid(
      'host-sockets-stay-behind-the-door',
      '^src/net/(?!host/)',
      '^(node:)?(net|dgram)$|dgram-as-promised',
    ),
  ],
  options: { doNotFollow: { path: 'node_modules' }, tsPreCompilationDeps: true },
};
