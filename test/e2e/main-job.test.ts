import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { test } from 'vitest';
import { toDocument } from '../../src/engine/bson/writer.js';
import { documents } from '../support/arbitraries.js';
import { runMainJob } from '../support/main-job.js';
import { temporaryDirectory } from '../support/temporary-directory.js';

test('a restored dump survives a crash and a repair, byte for byte', async () => {
  const source = temporaryDirectory();
  const bodies = fc.sample(documents, { seed: 1, numRuns: 2000 });
  const stored = bodies.map((body, n) =>
    toDocument({ _id: (n * 7919) % 2003, code: `c${n}`, tags: [n % 3, n % 5], body }).toBuffer(),
  );
  const indexes = [
    { v: 2, key: { _id: 1 }, name: '_id_' },
    { v: 2, key: { code: 1 }, name: 'code_1', unique: true },
    { v: 2, key: { tags: 1, code: -1 }, name: 'by_tag', partialFilterExpression: { _id: { $gt: 5 } } },
  ];
  mkdirSync(join(source, 'shop'));
  writeFileSync(join(source, 'shop/items.bson'), Buffer.concat(stored));
  writeFileSync(join(source, 'shop/items.metadata.json'), JSON.stringify({ indexes }));
  await runMainJob(source, 'shop');
}, 120_000);
