import { expect, test } from 'vitest';
import { toDocument } from '../../../../src/engine/bson/writer.js';
import { createCollection } from '../../../../src/engine/execution/ddl/create-collection.js';
import { namespace, openData } from '../open-data.js';

const hoursAgo = (hours: number) => new Date(Date.now() - hours * 3_600_000);

test.each([1, -1])(
  'a TTL index of direction %i deletes by the earliest date, and only by dates',
  async (direction) => {
    const { data, insert, index, values, faults } = await openData();
    await index({
      key: { at: direction },
      expireAfterSeconds: 3600,
      partialFilterExpression: { _id: { $gt: 0 } },
    });
    const dates = [
      hoursAgo(2),
      hoursAgo(2),
      hoursAgo(0),
      [hoursAgo(3), hoursAgo(2), hoursAgo(0)],
      5,
      'old',
      undefined,
      new Date(-5),
    ];
    await insert(dates.map((at, _id) => ({ _id, at })));
    await data.expiry.runPass();
    expect(values('_id')).toEqual([0, 2, 4, 5, 6]);
    expect(data.expiry.deletedDocuments).toBe(3);
    expect(await faults()).toEqual([]);
  },
);

test('a clustered collection expires by _id', async () => {
  const { data, insert, plain, values } = await openData();
  const options = toDocument({ clusteredIndex: { key: { _id: 1 }, unique: true }, expireAfterSeconds: 3600 });
  await createCollection(data, plain(), { namespace, options });
  await insert([hoursAgo(2), hoursAgo(0), 7].map((_id, n) => ({ _id, n })));
  await data.expiry.runPass();
  expect(values('n')).toEqual([1, 2]);
});

test('a time-series bucket expires with its last measurement', async () => {
  const { data, insert, plain } = await openData();
  const timeseries = { timeField: 'at', metaField: 'sensor', granularity: 'hours' };
  const buckets = await createCollection(data, plain(), {
    namespace,
    options: toDocument({ timeseries, expireAfterSeconds: 3600 }),
  });
  await insert([
    { sensor: 'dead', at: hoursAgo(3) },
    { sensor: 'live', at: hoursAgo(3) },
    { sensor: 'live', at: hoursAgo(0) },
  ]);
  expect(buckets.records.count).toBe(2);
  await data.expiry.runPass();
  expect(buckets.records.count).toBe(1);
});
