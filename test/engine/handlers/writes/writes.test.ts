import { type Document, Long, ObjectId, Timestamp } from 'mongodb';
import { describe, expect, test } from 'vitest';
import { useServer } from '../../../support/server.js';

const fixture = useServer();
const items = () => fixture.db.collection<Document & { _id?: never }>('items');
const all = () => items().find().toArray();
const insert = (documents: object[], options = {}) =>
  fixture.db.command({ insert: 'items', documents, ...options });
const codesOf = (reply: Document) => reply.writeErrors?.map(({ index, code }: Document) => [index, code]);
const nested = (depth: number): object => (depth === 1 ? {} : { a: nested(depth - 1) });

describe('insert', () => {
  test('gives each document an _id, as its first field', async () => {
    await insert([{ a: 1 }, { a: 2, _id: 7 }]);
    const [generated, given] = await all();
    expect(generated._id).toBeInstanceOf(ObjectId);
    expect([generated, given].map(Object.keys)).toEqual([
      ['_id', 'a'],
      ['_id', 'a'],
    ]);
  });

  test.each([
    [true, 1, [[1, 11000]]],
    [
      false,
      2,
      [
        [1, 11000],
        [2, 53],
      ],
    ],
  ])('with ordered: %s keeps what went in, and names what did not', async (ordered, n, errors) => {
    const reply = await insert([{ _id: 1 }, { _id: 1 }, { _id: [] }, { _id: 2 }], { ordered });
    expect([reply.n, codesOf(reply)]).toEqual([n, errors]);
    expect(reply.writeErrors[0]).toMatchObject({ keyPattern: { _id: 1 }, keyValue: { _id: 1 } });
    expect(await fixture.db.command({ validate: 'items' })).toMatchObject({ valid: true, nrecords: n });
  });

  test('fills in an empty timestamp unless asked not to', async () => {
    const at = new Timestamp(Long.UZERO);
    await insert([{ _id: 1, at, inner: { at } }]);
    await insert([{ _id: 2, at }], { bypassEmptyTsReplacement: true });
    const [filled, kept] = await all();
    expect(filled.at.t).toBeGreaterThan(0);
    expect([filled.inner.at, kept.at]).toEqual([at, at]);
  });

  test('refuses what could not be stored or asked for', async () => {
    const reply = await insert([nested(180), nested(181), { _id: { $gt: 1 } }, { _id: /x/ }], {
      ordered: false,
    });
    expect(codesOf(reply)).toEqual([
      [1, 15],
      [2, 52],
      [3, 53],
    ]);
    await expect(insert([])).rejects.toMatchObject({ code: 16 });
    await expect(fixture.db.collection('system.views').insertOne({})).rejects.toMatchObject({ code: 73 });
  });
});

describe('update', () => {
  test('counts matches, changes and upserts apart', async () => {
    await insert([
      { _id: 1, n: 1 },
      { _id: 2, n: 2 },
    ]);
    const updates = [
      { q: {}, u: { $set: { n: 2 } }, multi: true },
      { q: { _id: 3 }, u: { $inc: { n: 5 } }, upsert: true },
    ];
    expect(await fixture.db.command({ update: 'items', updates })).toEqual({
      n: 3,
      nModified: 1,
      upserted: [{ index: 1, _id: 3 }],
      ok: 1,
    });
    expect((await all()).map(({ n }) => n)).toEqual([2, 2, 5]);
  });

  test('that breaks a unique index changes nothing in that document', async () => {
    await items().createIndexes([{ key: { a: 1 } }, { key: { b: 1 }, unique: true }]);
    await insert([
      { _id: 1, a: 1, b: 1 },
      { _id: 2, a: 2, b: 2 },
    ]);
    await expect(items().updateOne({ a: 2 }, { $set: { a: 9, b: 1 } })).rejects.toMatchObject({
      code: 11000,
    });
    expect(await items().findOne({ a: 2 })).toEqual({ _id: 2, a: 2, b: 2 });
    expect(await fixture.db.command({ validate: 'items' })).toMatchObject({ valid: true });
  });

  test('is explained without being made', async () => {
    await insert([{ n: 1 }, { n: 2 }]);
    const explain = { update: 'items', updates: [{ q: {}, u: { $max: { n: 2 } }, multi: true }] };
    const { executionStats } = await fixture.db.command({ explain, verbosity: 'executionStats' });
    expect(executionStats.executionStages).toMatchObject({ stage: 'UPDATE', nMatched: 2, nWouldModify: 1 });
    expect(await items().countDocuments({ n: 1 })).toBe(1);
  });
});

test('delete removes one match or all', async () => {
  await insert([1, 1, 1, 2].map((n) => ({ n })));
  expect((await items().deleteOne({ n: 1 })).deletedCount).toBe(1);
  expect((await items().deleteMany({ n: 1 })).deletedCount).toBe(2);
  expect(await items().countDocuments()).toBe(1);
});

test('findAndModify hands each job to one of many workers', async () => {
  await insert([3, 1, 2].map((rank) => ({ rank })));
  const options = { sort: { rank: 1 }, projection: { _id: 0 }, returnDocument: 'after' } as const;
  const take = () => items().findOneAndUpdate({ taken: null }, { $set: { taken: true } }, options);
  expect(await take()).toEqual({ rank: 1, taken: true });
  const ranks = (await Promise.all([take(), take(), take()])).map((job) => job?.rank);
  expect(ranks.sort()).toEqual([2, 3, undefined]);
});

test('bulkWrite spans collections and reports each operation', async () => {
  const [first, second] = ['items', 'others'].map((name) => `${fixture.db.databaseName}.${name}`);
  const result = await fixture.client.bulkWrite(
    [
      { namespace: first, name: 'insertOne', document: { _id: 1 } },
      { namespace: second, name: 'updateOne', filter: { _id: 5 }, update: { $set: { a: 1 } }, upsert: true },
      { namespace: first, name: 'deleteMany', filter: {} },
    ],
    { verboseResults: true },
  );
  expect(result).toMatchObject({ insertedCount: 1, upsertedCount: 1, deletedCount: 1 });
  expect(result.updateResults?.get(1)).toMatchObject({ upsertedId: 5 });
});

test('a validator follows its level and action, and says why it refuses', async () => {
  await insert([
    { _id: 'old', n: -1 },
    { _id: 'good', n: 1 },
  ]);
  const configure = (options: object) => fixture.db.command({ collMod: 'items', ...options });
  const spoil = (id: string) =>
    fixture.db.command({ update: 'items', updates: [{ q: { _id: id }, u: { $inc: { n: -5 } } }] });
  await configure({ validator: { n: { $gt: 0 } } });
  expect((await spoil('old')).writeErrors[0]).toMatchObject({
    code: 121,
    errInfo: { failingDocumentId: 'old', details: { operatorName: '$gt' } },
  });
  expect((await insert([{ n: 0 }], { bypassDocumentValidation: true })).n).toBe(1);
  await configure({ validationLevel: 'moderate' });
  expect([(await spoil('old')).n, (await spoil('good')).n]).toEqual([1, 0]);
  await configure({ validationAction: 'warn' });
  expect((await spoil('good')).n).toBe(1);
});
