import { type ClientSession, type Collection, type Document, Long } from 'mongodb';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { limits } from '../../../../src/engine/base/limits.js';
import { silentLog } from '../../../../src/engine/base/log.js';
import { Namespace } from '../../../../src/engine/base/namespace.js';
import { BsonDocument } from '../../../../src/engine/bson/document.js';
import { Cursor } from '../../../../src/engine/execution/cursors/cursor.js';
import { CursorManager } from '../../../../src/engine/execution/cursors/cursor-manager.js';
import { Operation } from '../../../../src/engine/execution/operation.js';
import { useServer } from '../../../support/server.js';

const fixture = useServer();
let items: Collection;
let session: ClientSession;

const numbered = (count: number, from = 0): Document[] =>
  Array.from({ length: count }, (_, n) => ({ _id: from + n, a: n % 3 }));
const command = (body: Document) => fixture.db.command(body, { session, useBigInt64: true });
const open = async (options: Document = {}) =>
  (await command({ find: 'items', batchSize: 2, ...options })).cursor;
const more = async (id: bigint, options: Document = {}) =>
  (await command({ getMore: Long.fromBigInt(id), collection: 'items', ...options })).cursor;

beforeEach(() => {
  items = fixture.db.collection('items');
  session = fixture.client.startSession();
});
afterEach(() => session.endSession());

describe('a cursor', () => {
  beforeEach(() => items.insertMany(numbered(300)));

  test('sends 101 documents first, and then the rest', async () => {
    const { id, firstBatch } = (await command({ find: 'items' })).cursor;
    const rest = await more(id);
    expect([firstBatch.length, rest.nextBatch.length, rest.id]).toEqual([101, 199, 0n]);
    await expect(more(id)).rejects.toMatchObject({ code: 43 });
  });

  test('closes with the batch that reaches its limit', async () => {
    expect(await open({ skip: 5, limit: 2 })).toMatchObject({ id: 0n, firstBatch: [{ _id: 5 }, { _id: 6 }] });
  });

  test('keeps each reply within 16 MiB', async () => {
    await items.updateMany({ _id: { $lt: 3 as never } }, { $set: { text: 'x'.repeat(6 << 20) } });
    expect((await open({ batchSize: 3 })).firstBatch).toHaveLength(2);
  });

  test('serves only its own session and collection', async () => {
    const { id } = await open();
    await expect(
      fixture.db.command({ getMore: Long.fromBigInt(id), collection: 'items' }),
    ).rejects.toMatchObject({ code: 50738 });
    await expect(more(id, { collection: 'other' })).rejects.toMatchObject({ code: 13 });
    expect((await more(id, { batchSize: 1 })).nextBatch).toEqual([{ _id: 2, a: 2 }]);
  });

  test('can be killed', async () => {
    const { id } = await open();
    const reply = await command({ killCursors: 'items', cursors: [Long.fromBigInt(id), Long.ONE] });
    expect(reply).toMatchObject({ cursorsKilled: [id], cursorsNotFound: [1n] });
    await expect(more(id)).rejects.toMatchObject({ code: 43 });
  });

  test('fails when its index or its collection is dropped', async () => {
    await items.createIndex({ a: 1 });
    const [indexed, scanning] = [await open({ filter: { a: 1 } }), await open()];
    await items.dropIndex('a_1');
    await expect(more(indexed.id)).rejects.toMatchObject({ code: 175 });
    expect((await more(scanning.id, { batchSize: 1 })).nextBatch).toHaveLength(1);
    await items.drop();
    await expect(more(scanning.id)).rejects.toMatchObject({ code: 175 });
  });

  test('obeys maxTimeMS in a slow scan', async () => {
    const slow = { $expr: { $lt: [{ $sum: { $range: ['$a', 1_000_000] } }, 0] } };
    await expect(open({ filter: slow, maxTimeMS: 1 })).rejects.toMatchObject({ code: 50 });
  });
});

describe('a tailable cursor', () => {
  beforeEach(async () => {
    await fixture.db.createCollection('items', { capped: true, size: 4096, max: 3 });
    await items.insertMany(numbered(2));
  });

  test('waits for the next insert', async () => {
    const { id } = await open({ tailable: true, awaitData: true, batchSize: 10 });
    expect(await more(id, { maxTimeMS: 1 })).toMatchObject({ id, nextBatch: [] });
    const waiting = more(id, { maxTimeMS: 600_000 });
    await vi.waitFor(async () =>
      expect((await fixture.admin.command({ serverStatus: 1 })).metrics.cursor.open.pinned).toBe(1),
    );
    await items.insertMany(numbered(1, 2));
    expect(await waiting).toMatchObject({ id, nextBatch: [{ _id: 2 }] });
  });

  test('fails when the collection overtakes it', async () => {
    const { id } = await open({ tailable: true, batchSize: 10 });
    await items.insertMany(numbered(3, 2));
    await expect(more(id)).rejects.toMatchObject({ code: 136 });
  });
});

test('idle cursors expire and release their streams, unless they asked not to', async () => {
  const manager = new CursorManager(silentLog);
  const released: boolean[] = [];
  for (const noTimeout of [true, false]) {
    async function* stream() {
      try {
        for (;;) yield [BsonDocument.empty];
      } finally {
        released.push(noTimeout);
      }
    }
    const cursor = new Cursor(
      { namespace: new Namespace('a', 'b'), stream: stream() },
      new Operation({ version: 0 }),
    );
    await cursor.nextBatch(1);
    const owner = { userName: undefined, sessionId: undefined, txnNumber: undefined };
    manager.register(cursor, { owner, command: BsonDocument.empty, noTimeout });
  }
  manager.expireIdle(Date.now());
  expect(manager.list()).toHaveLength(2);
  manager.expireIdle(Date.now() + manager.idleMillisMax + 1);
  expect(manager.list()).toMatchObject([{ noTimeout: true }]);
  await manager.close();
  expect(released).toEqual([false, true]);
});

test('count and distinct read collections and views alike', async () => {
  await items.insertMany([...numbered(9), { a: [7, [8]] }]);
  await fixture.db.createCollection('view', { viewOn: 'items', pipeline: [{ $match: {} }] });
  for (const name of ['items', 'view']) {
    expect(await command({ count: name, query: { a: { $gt: 0 } }, skip: 2, limit: 9 })).toMatchObject({
      n: 5,
    });
    expect((await command({ distinct: name, key: 'a' })).values).toEqual([0, 1, 2, 7, [8]]);
    expect(
      await open({ find: name, filter: { a: 1 }, sort: { _id: -1 }, projection: { a: 0 } }),
    ).toMatchObject({ firstBatch: [{ _id: 7 }, { _id: 4 }] });
  }
});

test('a getMore keeps to a default count unless it names its own', async () => {
  const { db } = fixture;
  const session = fixture.client.startSession();
  const count = 2 * limits.batchDocumentsDefault + 5;
  const pipeline = [{ $documents: [{ n: { $range: [count, 0, -1] } }] }, { $unwind: '$n' }];
  const { cursor } = await db.command({ aggregate: 1, pipeline, cursor: { batchSize: 0 } }, { session });
  const more = async (options = {}) =>
    (
      await db.command(
        { getMore: BigInt(String(cursor.id)), collection: '$cmd.aggregate', ...options },
        { session },
      )
    ).cursor.nextBatch.length;
  expect(await more()).toBe(limits.batchDocumentsDefault);
  expect(await more({ batchSize: count })).toBe(limits.batchDocumentsDefault + 5);
});

test('distinct orders more values than are sorted at once', async () => {
  const values = Array.from({ length: 20_000 }, (_, n) => n);
  const collection = fixture.db.collection('many');
  await collection.insertOne({ n: values.map((n) => (n * 7919) % values.length) });
  expect(await collection.distinct('n')).toEqual(values);
});
