// npm run bench -- [SUITE...] [--documents N] [--rounds N] [--officialTools DIR] [--peer URI]
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { parseArgs } from 'node:util';
import { writeInputs } from './documents.js';
import { benchReplication } from './replication.js';
import { benchServer } from './server.js';
import { benchSharding } from './sharding.js';
import { benchStalls } from './stalls.js';
import { benchStorage } from './storage.js';
import { benchLargeDocuments, benchTools } from './tools.js';
import { benchWorkloads } from './workloads.js';

const suites = {
  tools: benchTools,
  large: benchLargeDocuments,
  server: benchServer,
  workloads: benchWorkloads,
  stalls: benchStalls,
  storage: benchStorage,
  replication: benchReplication,
  sharding: benchSharding,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    documents: { type: 'string', default: '500000' },
    rounds: { type: 'string', default: '3' },
    officialTools: { type: 'string' },
    peer: { type: 'string' },
  },
});
const chosen = positionals.length > 0 ? positionals : Object.keys(suites);
const unknown = chosen.find((name) => !Object.hasOwn(suites, name));
if (unknown) throw new Error(`Unknown suite ${unknown}. Choose from ${Object.keys(suites).join(', ')}.`);

const officialTools =
  values.officialTools ??
  process.env.PATH?.split(delimiter).find((path) => existsSync(join(path, 'mongodump')));
const directory = mkdtempSync(join(tmpdir(), 'mongod-ts-bench-'));
process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

console.log(
  `${values.documents} documents, median of ${values.rounds}; ${cpus().length} × ${cpus()[0].model}; Node ${process.versions.node}`,
);
if (!officialTools)
  console.log('The official tools are not on PATH, so ours are timed alone. See --officialTools.');
const inputs = writeInputs(directory, Number(values.documents));
for (const name of chosen) {
  await suites[name]({ directory, inputs, rounds: Number(values.rounds), officialTools, peer: values.peer });
}
