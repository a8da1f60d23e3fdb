import { describe, expect, it } from 'vitest';
import { type ClusterOptions, useCluster } from '../../support/cluster.js';
import {
  cleanedUp,
  copyOn,
  holdAt,
  type Item,
  items,
  ownersOf,
  splitCollection,
  storedCounts,
} from './sharded-data.js';

export function migrationSuite(catalog: () => ClusterOptions) {
  describe('a migration', () => {
    const cluster = useCluster(catalog);
    const setUp = () => splitCollection(cluster, cluster.db);

    it('brings the indexes and options along', async () => {
      const { collection, moveUpper } = await setUp();
      await collection.createIndex({ a: -1 }, { sparse: true });
      await cluster.db.command({ collMod: 'items', validator: { k: { $gte: 0 } } });
      await moveUpper('shard1', { _waitForDelete: true });
      expect(await storedCounts(cluster.shards, collection)).toEqual([50, 50]);
      const [donor, recipient] = cluster.shards.map((shard) => copyOn(shard, collection));
      expect(await recipient.indexes()).toEqual(await donor.indexes());
      expect(await recipient.options()).toEqual(await donor.options());
    });

    it('catches up with writes, and hides both copies from reads and writes', async () => {
      const { collection, moveUpper } = await setUp();
      const { shards } = cluster;
      await cluster.admin.command({
        moveRange: collection.namespace,
        min: { k: 0 },
        max: { k: 10 },
        toShard: 'shard1',
        waitForDelete: true,
      });
      const cloned = await holdAt(shards[0], 'cloned');
      const moving = moveUpper('shard1');
      await cloned.reached();
      expect(await storedCounts(shards, collection)).toEqual([90, 60]);
      await expect(moveUpper('shard1')).rejects.toMatchObject({ codeName: 'ConflictingOperationInProgress' });
      expect((await collection.updateMany({}, { $inc: { n: 1 } })).modifiedCount).toBe(100);
      await collection.deleteOne({ k: 99 });
      await collection.insertOne({ _id: 99, k: 98.5, n: 1 });
      const expected = [...items(99, { n: 1 }), { _id: 99, k: 98.5, n: 1 }];
      const check = async () => {
        expect(await collection.find().sort({ k: 1 }).toArray()).toEqual(expected);
        expect(await collection.estimatedDocumentCount()).toBe(100);
        expect(await collection.find({}, { projection: { _id: 1 }, hint: '_id_' }).toArray()).toHaveLength(
          100,
        );
      };
      await check();
      const committed = await holdAt(shards[0], 'beforeCleanUp');
      await moving;
      expect(await storedCounts(shards, collection)).toEqual([90, 60]);
      await check();
      await committed.release();
      await cleanedUp(shards);
      expect(await storedCounts(shards, collection)).toEqual([40, 60]);
    });

    it('applies each write exactly once while a chunk goes back and forth', async () => {
      const { collection, moveUpper } = await setUp();
      const stale = copyOn(await cluster.startRouter(), collection);
      let isMoving = true;
      const write = async (field: string, filter: object) => {
        let count = 0;
        for (; isMoving; count++) await stale.updateMany(filter, { $inc: { [field]: 1 } });
        return count;
      };
      const writers = Promise.all([write('all', {}), write('one', { k: 70 })]);
      for (let round = 1; round <= 6; round++) await moveUpper(`shard${round % 2}`);
      isMoving = false;
      const [all, one] = await writers;
      expect(await collection.find().sort({ k: 1 }).toArray()).toEqual(
        items(100, { all }).with(70, { _id: 70, k: 70, all, one }),
      );
    });

    it('refuses to apply a retried write again, however often its chunk has moved', async () => {
      const { collection, moveUpper } = await setUp();
      const [batch, single] = [cluster.client.startSession(), cluster.client.startSession()];
      const change = { $inc: { n: 1 } };
      const update = (txnNumber: bigint) =>
        cluster.db.command(
          { update: 'items', updates: [{ q: { k: 60 }, u: change }], txnNumber },
          { session: batch },
        );
      const findAndModify = () =>
        cluster.db.command(
          { findAndModify: 'items', query: { k: 60 }, update: change, txnNumber: 1001n },
          { session: single },
        );
      await update(1001n);
      await findAndModify();
      for (const shard of ['shard1', 'shard0', 'shard1']) {
        await moveUpper(shard);
        expect(
          await update(1001n).then(
            (reply) => reply.writeErrors?.[0],
            (error) => error,
          ),
        ).toMatchObject({ code: 217 });
        await expect(findAndModify()).rejects.toMatchObject({ code: 217 });
      }
      await update(1002n);
      expect(await collection.findOne({ k: 60 })).toMatchObject({ n: 3 });
      for (const session of [batch, single]) {
        // The driver would go on from its own count, which these numbers have passed.
        session.serverSession.isDirty = true;
        await session.endSession();
      }
    });

    it('leaves documents under a cursor until it has read them', async () => {
      const { collection, moveUpper } = await setUp();
      const cursor = collection.find({}, { batchSize: 2 });
      await cursor.hasNext();
      await moveUpper('shard1');
      expect(await collection.countDocuments()).toBe(100);
      expect(await storedCounts(cluster.shards, collection)).toEqual([100, 50]);
      expect(await cursor.toArray()).toEqual(items(100));
      await expect.poll(() => storedCounts(cluster.shards, collection)).toEqual([50, 50]);
    });

    it('waits for a transaction that began before it', async () => {
      const { collection, moveUpper } = await setUp();
      const session = cluster.client.startSession();
      session.startTransaction();
      await collection.updateOne({ k: 60 }, { $set: { early: true } }, { session });
      const cloned = await holdAt(cluster.shards[0], 'cloned');
      const moving = moveUpper('shard1', { _waitForDelete: true });
      await cloned.reached();
      await cloned.release();
      await collection.updateOne({ k: 61 }, { $set: { early: true } }, { session });
      await session.commitTransaction();
      await Promise.all([moving, session.endSession()]);
      expect(await copyOn(cluster.shards[1], collection).countDocuments({ early: true })).toBe(2);
    });

    it('fails a transaction whose snapshot lacks the documents that arrived', async () => {
      const { collection, moveUpper } = await setUp();
      await cluster.admin.command({ moveChunk: collection.namespace, find: { k: 0 }, to: 'shard1' });
      const session = cluster.client.startSession();
      session.startTransaction();
      await collection.findOne({ k: 1 }, { session });
      await moveUpper('shard1');
      await expect(collection.findOne({ k: 60 }, { session })).rejects.toSatisfy(
        (error: { errorLabels: string[] }) => error.errorLabels.includes('TransientTransactionError'),
      );
      await session.endSession();
    });

    it("stays out of the shards' change streams", async () => {
      const { collection, moveUpper } = await setUp();
      const streams = cluster.shards.map((shard) =>
        copyOn(shard, collection).watch([], { maxAwaitTimeMS: 10 }),
      );
      for (const stream of streams) await stream.tryNext();
      await moveUpper('shard1', { _waitForDelete: true });
      await collection.updateMany({ k: { $in: [1, 60] } }, { $set: { seen: true } });
      for (const stream of streams) {
        expect(await stream.next()).toMatchObject({ operationType: 'update' });
        await stream.close();
      }
    });

    it('gives way to an index build, and leaves nothing behind', async () => {
      const { collection, ns, moveUpper } = await setUp();
      const cloned = await holdAt(cluster.shards[0], 'cloned');
      const refused = expect(moveUpper('shard1')).rejects.toThrow(/gave way/);
      await cloned.reached();
      await collection.createIndex({ a: 1 });
      await Promise.all([refused, cloned.release()]);
      await cleanedUp(cluster.shards);
      expect(await ownersOf(cluster.client, ns)).toEqual(['shard0', 'shard0']);
      expect(await storedCounts(cluster.shards, collection)).toEqual([100, 0]);
    });

    it('overwrites no document that has the same _id, and takes no stray one in', async () => {
      const { collection, moveUpper } = await setUp();
      await moveUpper('shard1', { _waitForDelete: true });
      await collection.insertOne({ _id: 1, k: 51 });
      await expect(moveUpper('shard0')).rejects.toThrow(/different shard keys/);
      await cleanedUp(cluster.shards);
      expect(await storedCounts(cluster.shards, collection)).toEqual([50, 51]);
      await collection.deleteOne({ _id: 1, k: 51 });
      await copyOn(cluster.shards[0], collection).insertOne({ _id: -1, k: 77 });
      await expect(moveUpper('shard0')).rejects.toThrow(/written to it directly/);
      await cleanedUp(cluster.shards);
      expect(await storedCounts(cluster.shards, collection)).toEqual([51, 50]);
    });

    it('moves a primary shard with its views, time series and capped collections, under writes', async () => {
      const { collection } = await setUp();
      const { db, admin, shards } = cluster;
      const plain = db.collection<Item>('plain');
      await plain.insertMany(items(5));
      await db.createCollection('view', { viewOn: 'plain', pipeline: [{ $match: { k: 1 } }] });
      await (
        await db.createCollection('series', { timeseries: { timeField: 't', metaField: 'm' } })
      ).insertOne({ t: new Date(0), m: 1 });
      await (await db.createCollection<Item>('capped', { capped: true, size: 4096 })).insertMany(
        items(3).reverse(),
      );
      const listing = async () =>
        (await db.listCollections().toArray()).sort((a, b) => a.name.localeCompare(b.name));
      const before = await listing();
      const cloned = await holdAt(shards[0], 'cloned');
      const moving = admin.command({ movePrimary: db.databaseName, to: 'shard1' });
      await cloned.reached();
      await plain.updateMany({}, { $set: { n: 1 } });
      await Promise.all([cloned.release(), moving]);
      await cleanedUp(shards);
      expect(await listing()).toEqual(before);
      expect(await plain.find().sort({ k: 1 }).toArray()).toEqual(items(5, { n: 1 }));
      expect(
        await Promise.all(['view', 'series'].map((name) => db.collection(name).countDocuments())),
      ).toEqual([1, 1]);
      expect(await db.collection('capped').find().toArray()).toEqual(items(3).reverse());
      expect([await storedCounts(shards, plain), await storedCounts(shards, collection)]).toEqual([
        [0, 5],
        [100, 0],
      ]);
    });
  });
}
