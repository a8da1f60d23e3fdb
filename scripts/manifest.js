// Writes oclif.manifest.json from the built commands, in a fixed order so that CI can tell when it is stale.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';

const path = 'oclif.manifest.json';
execFileSync(process.execPath, ['node_modules/oclif/bin/run.js', 'manifest'], {
  stdio: ['ignore', 'ignore', 'inherit'],
  env: { ...process.env, NODE_ENV: 'production', OCLIF_SKIP_NEW_VERSION_CHECK: 'true' },
});
const { commands, version } = JSON.parse(readFileSync(path, 'utf8'));
const sorted = Object.fromEntries(
  Object.entries(commands).sort(([left], [right]) => (left < right ? -1 : 1)),
);
writeFileSync(path, `${JSON.stringify({ commands: sorted, version }, null, 2)}\n`);
