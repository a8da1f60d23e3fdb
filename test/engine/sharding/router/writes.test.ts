import { randomUUID } from 'node:crypto';
import { type ChangeStream, type Document, Long, type MongoBulkWriteError, UUID } from 'mongodb';
import { expect, test } from 'vitest';
import { useCluster } from '../../../support/cluster.js';
import { opMessage, wireClient } from '../../../support/wire-client.js';
import { items, shardNames, splitCollection } from './split-collection.js';

const cluster = useCluster();
let count = 0;

async function filled(documents = items()) {
  const collection = await splitCollection(cluster.client.db(`writes${++count}`));
  if (documents.length > 0) await collection.insertMany(documents);
  return collection;
}

test.each([
  [true, [2], [1, 2]],
  [false, [2, 3, 5], [1, 2, 4]],
])(
  'a batch with ordered: %s reports errors at the positions that the client gave',
  async (ordered, failed, stored) => {
    const collection = await filled([]);
    const batch = [
      { _id: 1, k: 1 },
      { _id: 2, k: 70 },
      { _id: 3, k: [1] },
      { _id: 2, k: 70 },
      { _id: 4, k: 2 },
      { _id: 1, k: 1 },
    ];
    const error: MongoBulkWriteError = await collection
      .insertMany(batch, { ordered })
      .catch((thrown) => thrown);
    expect([error.writeErrors].flat().map(({ index }) => index)).toEqual(failed);
    expect(await collection.distinct('_id')).toEqual(stored);
  },
);

test('a write to one document changes one, with or without the shard key', async () => {
  const collection = await filled();
  expect(await collection.updateOne({ group: 3 }, { $set: { seen: true } })).toMatchObject({
    modifiedCount: 1,
  });
  expect(await collection.countDocuments({ seen: true })).toBe(1);
  expect(await collection.deleteOne({ _id: 80 })).toMatchObject({ deletedCount: 1 });
  expect(await collection.findOneAndDelete({}, { sort: { rank: -1 } })).toMatchObject({ rank: 100 });
  expect(
    await collection.findOneAndUpdate({}, { $inc: { n: 1 } }, { sort: { k: -1 }, returnDocument: 'after' }),
  ).toMatchObject({ k: 99, n: 1 });
  expect(await collection.deleteMany({ group: { $ne: 0 } })).toMatchObject({ deletedCount: 83 });
});

test('an upsert lands on the shard that owns it', async () => {
  const collection = await filled([]);
  const upsert = (filter: Document, $set: Document) => ({
    updateOne: { filter, update: { $set }, upsert: true },
  });
  const result = await collection.bulkWrite([
    upsert({ _id: 1, k: 70 }, { n: 1 }),
    upsert({ _id: 2 }, { k: 90 }),
    upsert({ _id: 1 }, { n: 2 }),
    upsert({ _id: 3, k: 1 }, { n: 3 }),
  ]);
  expect(result).toMatchObject({ matchedCount: 1, upsertedIds: { 0: 1, 1: 2, 3: 3 } });
  expect(await collection.find({ k: { $gte: 50 } }).toArray()).toEqual([
    { _id: 1, k: 70, n: 2 },
    { _id: 2, k: 90 },
  ]);
  await expect(collection.updateMany({ n: 9 }, { $set: { k: 1 } }, { upsert: true })).rejects.toMatchObject({
    code: 61,
  });
});

test('bulkWrite reports each operation', async () => {
  const { namespace } = await filled();
  const result = await cluster.client.bulkWrite(
    [
      { name: 'insertOne', namespace, document: { _id: 200, k: 60 } },
      { name: 'updateMany', namespace, filter: { group: 1 }, update: { $set: { n: 1 } } },
      {
        name: 'updateOne',
        namespace: `${namespace}2`,
        filter: { _id: 5 },
        update: { $set: { n: 1 } },
        upsert: true,
      },
      { name: 'deleteOne', namespace, filter: { _id: 200 } },
    ],
    { verboseResults: true },
  );
  expect(result).toMatchObject({ insertedCount: 1, modifiedCount: 15, upsertedCount: 1, deletedCount: 1 });
  expect(result.updateResults?.get(2)).toMatchObject({ upsertedId: 5 });
});

test('a retried write is applied once, also when another shard has a match by then', async () => {
  const collection = await filled();
  const wire = await wireClient(Number(new URL(cluster.uri).port));
  const session = { lsid: { id: new UUID(randomUUID()) }, $db: collection.dbName };
  const twice = async (command: Document, txnNumber: number) => {
    const send = async () => {
      wire.send(opMessage({ ...command, ...session, txnNumber: Long.fromNumber(txnNumber) }));
      return (await wire.reply())?.body;
    };
    return [await send(), await send()];
  };
  const updates = [1, 70, 2].map((k) => ({ q: { k }, u: { $inc: { n: 1 } } }));
  expect(await twice({ update: 'items', updates }, 1)).toMatchObject([{ n: 3 }, { n: 3 }]);
  expect(await collection.distinct('n')).toEqual([1]);
  const oldest = { findAndModify: 'items', query: { k: { $in: [49, 50] } }, sort: { k: -1 }, remove: true };
  expect(await twice(oldest, 2)).toMatchObject([{ value: { k: 50 } }, { value: { k: 50 } }]);
  expect(await collection.countDocuments()).toBe(99);
});

test('a transaction on one shard commits, and one across shards is refused and leaves nothing', async () => {
  const collection = await filled();
  const transfer = (from: number, to: number) =>
    cluster.client.withSession((session) =>
      session.withTransaction(async () => {
        await collection.updateOne({ k: from }, { $inc: { balance: -1 } }, { session });
        await collection.updateOne({ k: to }, { $inc: { balance: 1 } }, { session });
        return collection.find({ k: { $gte: 50 } }, { session, batchSize: 10 }).toArray();
      }),
    );
  expect((await transfer(60, 70)).filter(({ balance }) => balance)).toHaveLength(2);
  await expect(transfer(60, 10)).rejects.toThrow('A transaction across shards is not supported');
  expect(await collection.distinct('balance')).toEqual([-1, 1]);
});

test('a causally consistent session reads its own writes from any shard', async () => {
  const collection = await filled([]);
  await cluster.client.withSession({ causalConsistency: true }, async (session) => {
    await collection.insertMany(items(20), { session });
    expect(await collection.countDocuments({}, { session, readConcern: { level: 'majority' } })).toBe(20);
  });
});

test('a write concern that cannot be met is reported', async () => {
  const collection = await filled([]);
  await expect(collection.insertOne({ _id: 1, k: 1 }, { writeConcern: { w: 3 } })).rejects.toMatchObject({
    code: 100,
  });
});

test('a change stream has the writes of all shards in order, not the moves, and resumes', async () => {
  const collection = await filled([]);
  const keysFrom = async (stream: ChangeStream, length: number) => {
    const events: Document[] = [];
    while (events.length < length) events.push(await stream.next());
    await stream.close();
    return { keys: events.map(({ fullDocument }) => fullDocument?.k), token: events[1]._id };
  };
  const stream = collection.watch();
  await stream.tryNext();
  for (const k of [70, 1, 71]) await collection.insertOne({ _id: k, k });
  const [low] = await shardNames(cluster.client);
  await cluster.client
    .db('admin')
    .command({ moveChunk: collection.namespace, find: { k: 50 }, to: low, _waitForDelete: true });
  await collection.insertOne({ _id: 72, k: 72 });
  const { keys, token } = await keysFrom(stream, 4);
  expect(keys).toEqual([70, 1, 71, 72]);
  expect((await keysFrom(collection.watch([], { resumeAfter: token }), 2)).keys).toEqual([71, 72]);
});

test('dropping a collection or a database leaves nothing on any shard or in the catalog', async () => {
  const collection = await filled();
  await collection.drop();
  await collection.insertOne({ _id: 1, k: 70 });
  expect(await cluster.client.db(collection.dbName).command({ collStats: 'items' })).toMatchObject({
    sharded: false,
    count: 1,
  });
  await cluster.client.db(collection.dbName).dropDatabase();
  const { databases } = await cluster.client.db('admin').admin().listDatabases();
  expect(databases.map(({ name }) => name)).not.toContain(collection.dbName);
  expect(await collection.find().toArray()).toEqual([]);
});
