import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { BsonDocument } from '../../../../src/engine/bson/document.js';
import { keyOf } from '../../../../src/engine/bson/key.js';
import { toDocument } from '../../../../src/engine/bson/writer.js';
import { Operation } from '../../../../src/engine/execution/operation.js';
import { type SortOptions, sortDocuments } from '../../../../src/engine/execution/sort/external-sort.js';
import { metadataOf, withMetadata } from '../../../../src/engine/query/metadata.js';
import { temporaryDirectory } from '../../../support/temporary-directory.js';

const order = { keyOf: (document: BsonDocument) => keyOf(document.get('key')) };

/** Gives `[key, position in the input]`. The position travels as metadata. */
async function sort(batches: number[][], options: SortOptions, operation = new Operation({ version: 0 })) {
  async function* input() {
    let score = 0;
    for (const keys of batches)
      yield keys.map((key) => withMetadata(toDocument({ key }), { score: score++ }));
  }
  const results = [];
  for await (const batch of sortDocuments(input(), order, options, operation)) {
    results.push(...batch.map((document) => [document.get('key'), metadataOf(document)?.score]));
  }
  return results;
}

function sortInMemory(batches: number[][]) {
  return batches
    .flat()
    .map((key, position) => [key, position])
    .sort(([left], [right]) => left - right);
}

test('is a stable sort under any budget and limit, and leaves no file behind', async () => {
  const spillDirectory = temporaryDirectory();
  const batches = fc.array(fc.array(fc.integer({ min: -9, max: 9 }), { maxLength: 30 }), { maxLength: 12 });
  const limits = fc.option(fc.integer({ min: 1, max: 60 }), { nil: undefined });
  await fc.assert(
    fc.asyncProperty(
      batches,
      limits,
      fc.integer({ min: 1, max: 20_000 }),
      async (input, limit, memoryBytesMax) => {
        const sorted = await sort(input, { limit, memoryBytesMax, allowDiskUse: true, spillDirectory });
        expect(sorted).toEqual(sortInMemory(input).slice(0, limit));
      },
    ),
    { seed: 1, numRuns: 150 },
  );
  expect(readdirSync(spillDirectory)).toEqual([]);
});

const manyBatches = Array.from({ length: 30 }, (_, batch) =>
  Array.from({ length: 1000 }, (_, index) => ((batch * 1000 + index) * 7919) % 5003),
);

test('merges runs of many blocks', async () => {
  const operation = new Operation({ version: 0 });
  const options = { memoryBytesMax: 2_000_000, allowDiskUse: true, spillDirectory: temporaryDirectory() };
  expect(await sort(manyBatches, options, operation)).toEqual(sortInMemory(manyBatches));
  expect(operation.metrics.usedDisk).toBe(true);
});

test('without the disk, finds the first few but refuses to sort them all', async () => {
  const options = { memoryBytesMax: 100_000, allowDiskUse: false, spillDirectory: temporaryDirectory() };
  expect(await sort(manyBatches, { ...options, limit: 50 })).toEqual(sortInMemory(manyBatches).slice(0, 50));
  await expect(sort(manyBatches, options)).rejects.toMatchObject({ code: 292 });
});

test('names the directory that it cannot spill to', async () => {
  const spillDirectory = join(temporaryDirectory(), 'taken');
  writeFileSync(spillDirectory, '');
  await expect(sort(manyBatches, { memoryBytesMax: 1, allowDiskUse: true, spillDirectory })).rejects.toThrow(
    `Cannot spill to ${spillDirectory}`,
  );
});
