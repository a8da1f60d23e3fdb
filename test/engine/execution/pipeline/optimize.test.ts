import fc from 'fast-check';
import type { Document } from 'mongodb';
import { expect, test } from 'vitest';
import { useServer } from '../../../support/server.js';

const fixture = useServer();

const scalar = fc.constantFrom(0, 1, 2, null, 'x');
const value = fc.oneof(
  scalar,
  fc.array(scalar, { maxLength: 3 }),
  fc.record({ c: scalar }),
  fc.array(fc.record({ c: scalar }, { requiredKeys: [] }), { maxLength: 2 }),
);
const documents = fc
  .array(fc.record({ a: value, b: value }, { requiredKeys: [] }), { minLength: 1, maxLength: 12 })
  .map((rows) => rows.map((row, _id): Document => ({ _id, ...row })));
const path = fc.constantFrom('a', 'b', 'a.c', 'b.c');

async function collectionOf(name: string, rows: Document[]) {
  const collection = fixture.db.collection(name);
  await collection.drop();
  await collection.insertMany(rows);
  return collection;
}

test('no rewrite changes a result', async () => {
  const condition = fc.oneof(
    scalar,
    scalar.map(($ne) => ({ $ne })),
    fc.constant({ $exists: true }),
    fc.constant({ $type: 'object' }),
  );
  const stage: fc.Arbitrary<Document> = fc.oneof(
    { weight: 4, arbitrary: fc.dictionary(path, condition, { maxKeys: 2 }).map(($match) => ({ $match })) },
    path.map((name) => ({ $match: { $expr: { $gt: [`$${name}`, 0] } } })),
    path.map((name) => ({ $sort: { [name]: -1, _id: 1 } })),
    fc.nat(3).map(($skip) => ({ $skip })),
    fc.nat(5).map((count) => ({ $limit: count + 1 })),
    fc.tuple(path, path).map(([to, from]) => ({ $set: { [to]: `$${from}` } })),
    fc.tuple(path, fc.nat(1)).map(([name, keep]) => ({ $project: { [name]: keep } })),
    fc.tuple(path, fc.boolean()).map(([name, preserveNullAndEmptyArrays]) => ({
      $unwind: { path: `$${name}`, preserveNullAndEmptyArrays },
    })),
    path.map((as) => ({ $lookup: { from: 'rows', localField: 'a', foreignField: '_id', as } })),
    fc.constant({ $count: 'a' }),
  );
  // The optimiser moves nothing across this stage.
  const fence = { $redact: '$$KEEP' };
  await fc.assert(
    fc.asyncProperty(
      documents,
      fc.array(fc.array(stage, { minLength: 2, maxLength: 5 }), { minLength: 12, maxLength: 12 }),
      async (rows, pipelines) => {
        const collection = await collectionOf('rows', rows);
        for (const pipeline of pipelines) {
          const asWritten = await collection.aggregate(pipeline.flatMap((each) => [fence, each])).toArray();
          expect(await collection.aggregate(pipeline).toArray(), JSON.stringify(pipeline)).toEqual(asWritten);
        }
      },
    ),
    { seed: 1, numRuns: process.env.MONGOD_TS_LONG ? 300 : 12, endOnFailure: true },
  );
});

test('a join finds the same by hashing as by an index', async () => {
  await fc.assert(
    fc.asyncProperty(documents, path, path, async (rows, localField, foreignField) => {
      const collection = await collectionOf('rows', rows);
      const pipeline = [
        { $lookup: { from: 'rows', localField, foreignField, as: 'found' } },
        { $project: { found: { $sortArray: { input: '$found._id', sortBy: 1 } } } },
      ];
      const hashed = await collection.aggregate(pipeline).toArray();
      await collection.createIndex({ [foreignField]: 1 });
      expect(await collection.aggregate(pipeline).toArray()).toEqual(hashed);
    }),
    { seed: 1, numRuns: process.env.MONGOD_TS_LONG ? 300 : 25 },
  );
});

test('a late filter reaches an index, and explain shows the work of each stage', async () => {
  const collection = await collectionOf(
    'rows',
    Array.from({ length: 50 }, (_, a) => ({ a, b: [a, a] })),
  );
  await collection.createIndex({ a: 1 });
  const pipeline = [{ $unwind: '$b' }, { $set: { c: 1 } }, { $match: { a: { $lt: 3 }, b: { $gt: 0 } } }];
  expect((await collection.aggregate(pipeline).explain('executionStats')).stages).toMatchObject([
    { $cursor: { executionStats: { nReturned: 3, totalDocsExamined: 3 } } },
    { $unwind: '$b', nReturned: 6 },
    { $match: { b: { $gt: 0 } }, nReturned: 4 },
    { $set: { c: 1 }, nReturned: 4 },
  ]);
  const grouped = await collection
    .aggregate([{ $match: { a: { $gt: 9 } } }, { $group: { _id: '$a' } }])
    .explain('executionStats');
  expect(grouped.stages[0].$cursor.executionStats).toMatchObject({ nReturned: 40, totalDocsExamined: 0 });
});

test('a filter on a time series unpacks only the buckets that can match', async () => {
  const series = await fixture.db.createCollection('series', {
    timeseries: { timeField: 'at', metaField: 'sensor' },
  });
  await series.insertMany(Array.from({ length: 20 }, (_, n) => ({ at: new Date(n * 1000), sensor: n % 4 })));
  const { stages } = await series
    .aggregate([{ $match: { sensor: 1 } }], { hint: { sensor: 1, at: 1 } })
    .explain('executionStats');
  expect(stages[0].$cursor.executionStats.totalDocsExamined).toBe(1);
  expect(stages.at(-1).nReturned).toBe(5);
});
