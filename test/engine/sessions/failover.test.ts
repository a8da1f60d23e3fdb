import { UUID } from 'mongodb';
import { expect, it, onTestFinished } from 'vitest';
import { eventually, setForTest } from '../replication/test-set.js';
import { send } from './send-numbered.js';

it('a new primary answers retries, has the pre-images, and knows nothing of an open transaction', async () => {
  const [old, next] = (await setForTest([{}, {}])).members;
  const [writer, committer, straggler] = [new UUID(), new UUID(), new UUID()];
  const { operationTime } = await old
    .db()
    .command({ create: 'items', changeStreamPreAndPostImages: { enabled: true } });
  await old.db().collection('items').insertOne({ _id: 1, n: 0 });
  const modify = { findAndModify: 'items', update: { $inc: { n: 1 } } };
  const begin = { startTransaction: true, autocommit: false };
  const commit = { commitTransaction: 1, autocommit: false };
  const reply = await send(old.db(), writer, 1, modify);
  // Large enough for a chain of entries.
  const documents = [1, 2].map(() => ({ text: 'x'.repeat(9 << 20) }));
  await send(old.db(), committer, 1, { ...modify, ...begin });
  for (const document of documents)
    await send(old.db(), committer, 1, { insert: 'large', documents: [document], autocommit: false });
  await send(old.admin, committer, 1, commit);
  await send(old.db(), straggler, 1, { ...modify, ...begin });

  await eventually(() => next.admin.command({ replSetStepUp: 1 }));
  await Promise.all([next.reaches('PRIMARY'), old.reaches('SECONDARY')]);
  expect((await old.admin.command({ serverStatus: 1 })).transactions).toMatchObject({
    currentOpen: 0,
    totalAborted: 1,
  });
  await expect(send(old.db(), writer, 1, modify)).rejects.toMatchObject({
    errorLabels: ['RetryableWriteError'],
  });
  expect(await send(next.db(), writer, 1, modify)).toEqual(reply);
  expect(await send(next.admin, committer, 1, commit)).toEqual({ ok: 1 });
  await expect(send(next.admin, straggler, 1, commit)).rejects.toMatchObject({
    codeName: 'NoSuchTransaction',
    errorLabels: ['TransientTransactionError'],
  });
  const items = next.db().collection('items');
  expect(await items.findOne()).toEqual({ _id: 1, n: 2 });
  expect(await next.db().collection('large').countDocuments()).toBe(2);

  const updates = [{ $match: { operationType: 'update' } }];
  const stream = items.watch(updates, {
    startAtOperationTime: operationTime,
    fullDocumentBeforeChange: 'required',
  });
  onTestFinished(() => stream.close());
  for (const n of [0, 1]) expect(await stream.next()).toMatchObject({ fullDocumentBeforeChange: { n } });
});
