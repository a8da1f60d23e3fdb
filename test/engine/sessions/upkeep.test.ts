import { UUID } from 'mongodb';
import { expect, it, onTestFinished, vi } from 'vitest';
import { serverForTest } from '../../support/server.js';
import { eventually } from '../replication/test-set.js';
import { send } from './send-numbered.js';

it('deletes the records of ended sessions, and pre-images once their entries are gone', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'Date'], shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  const { client, db, admin } = await serverForTest({ replSet: 'set', oplogSize: 1 }, { retryWrites: false });
  const items = await db.createCollection('items', { changeStreamPreAndPostImages: { enabled: true } });
  await items.insertOne({ n: 0 });
  const [ended, live] = [new UUID(), new UUID()];
  for (const id of [ended, live])
    await send(db, id, 1, { findAndModify: 'items', update: { $inc: { n: 1 } } });
  await admin.command({ endSessions: [{ id: ended }] });
  await db.collection('filler').insertMany([1, 2, 3, 4].map(() => ({ text: 'x'.repeat(400_000) })));
  await items.deleteOne({});
  const oplog = client.db('local').collection('oplog.rs');
  await eventually(async () => expect(await oplog.countDocuments({ op: 'u' })).toBe(0));

  vi.setSystemTime(Date.now() + 30 * 60_000);
  vi.advanceTimersByTime(60_000);
  const kept = (name: string, path: string) => client.db('config').collection(name).distinct(path);
  await eventually(async () => expect(await kept('system.preimages', 'preImage.n')).toEqual([2]));
  expect(await kept('transactions', '_id.id')).toEqual([live]);
  expect(await kept('image_collection', '_id.id')).toEqual([live]);
  await expect(send(db, live, 1, { findAndModify: 'items', remove: true })).rejects.toMatchObject({
    codeName: 'IncompleteTransactionHistory',
  });
});
