/** Top to bottom. A layer imports only from itself and from the layers below it. */
const layers = [
  'src/commands/',
  'src/cli/',
  'src/tools/',
  'src/engine/server/',
  'src/engine/handlers/',
  'src/engine/sharding/',
  'src/engine/replication/',
  'src/engine/auth/',
  'src/engine/sessions/',
  'src/engine/execution/',
  'src/engine/catalog/',
  'src/engine/storage/',
  'src/engine/query/',
  'src/engine/wire/',
  'src/engine/bson/',
  'src/engine/base/',
];

const importsPointDown = layers.slice(1).map((layer, index) => ({
  name: `only-downward-from-${layer.split('/').at(-2)}`,
  severity: 'error',
  from: { path: `^${layer}` },
  to: { path: ['^src/index', ...layers.slice(0, index + 1).map((above) => `^${above}`)] },
}));

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    { name: 'no-unresolved', severity: 'error', from: {}, to: { couldNotResolve: true, path: '^\\.' } },
    ...importsPointDown,
    {
      name: 'engine-through-its-entry',
      severity: 'error',
      from: { path: '^src/(commands|cli|tools)/' },
      to: { path: '^src/engine/', pathNot: '^src/engine/(bson/|base/|server/(index|launch|offline)\\.ts)' },
    },
    {
      name: 'tools-leave-the-terminal-alone',
      severity: 'error',
      from: { path: '^src/(tools|engine)/' },
      to: { path: '(^|/)(@oclif|chalk|listr2)(/|$)' },
    },
    {
      name: 'query-is-pure',
      severity: 'error',
      from: { path: '^src/engine/query/' },
      to: { dependencyTypes: ['core'], path: '^(node:)?(fs|net|tls|http|timers|child_process)' },
    },
  ],
  options: { parser: 'swc', doNotFollow: { path: 'node_modules' } },
};
