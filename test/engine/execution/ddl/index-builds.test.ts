import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { dropIndexes } from '../../../../src/engine/execution/ddl/drop-indexes.js';
import { namespace, openData } from '../open-data.js';

const twenty = Array.from({ length: 20 }, (_, _id) => ({ _id, a: _id }));
const names = (indexes: readonly { name: string }[]) => indexes.map(({ name }) => name);

test('an index that is built under any writes matches the documents', async () => {
  const write = fc.record({
    kind: fc.constantFrom('upsert', 'delete'),
    _id: fc.nat(30),
    a: fc.oneof(fc.nat(5), fc.array(fc.nat(5), { maxLength: 3 })),
    ending: fc.constantFrom('none', 'commit', 'abort'),
  });
  const property = fc.asyncProperty(fc.array(write, { minLength: 10, maxLength: 30 }), async (writes) => {
    const { insert, update, remove, index, restless, transaction, collection, faults } = await openData();
    await insert(twenty);
    const building = index({ key: { a: 1 } }, restless());
    for (const { kind, _id, a, ending } of writes) {
      await nextTurn();
      const open = ending === 'none' ? undefined : transaction();
      const writing =
        kind === 'delete'
          ? remove({ _id }, open?.operation)
          : update({ _id }, { a }, { upsert: true }, open?.operation);
      // A build that is ready to finish turns new transactions away, and drivers then retry them.
      const refusal = await writing.then(
        () => undefined,
        (error) => error,
      );
      if (refusal) expect([refusal.codeName, open !== undefined]).toEqual(['WriteConflict', true]);
      await nextTurn();
      open?.unit[refusal ? 'abort' : ending]();
    }
    await building;
    expect(names(collection().indexes)).toEqual(['_id_', 'i']);
    expect(await faults()).toEqual([]);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test('a duplicate that is written behind the scan fails a unique build, and not the write', async () => {
  const { insert, update, index, restless, collection, storage } = await openData();
  await insert(twenty);
  const operation = restless();
  const building = index({ key: { a: 1 }, unique: true }, operation);
  while ((operation.progress?.done ?? 0) < 5) await nextTurn();
  await update({ _id: 0 }, { a: 1 });
  await expect(building).rejects.toMatchObject({ code: 11000 });
  expect(collection().unfinishedIndexes).toEqual([]);
  expect(storage.tableIds()).toHaveLength(2);
});

test.each([
  ['killing', 11601],
  ['dropping the index of', 276],
])('%s a build leaves nothing behind', async (way, code) => {
  const { data, insert, index, restless, plain, collection, storage } = await openData();
  await insert(twenty);
  const operation = restless();
  const building = index({ key: { a: 1 } }, operation);
  while (!operation.progress?.done) await nextTurn();
  if (way === 'killing') operation.kill();
  else await dropIndexes(data, plain(), { namespace, indexes: ['i'] });
  await expect(building).rejects.toMatchObject({ code });
  expect(names([...collection().indexes, ...collection().unfinishedIndexes])).toEqual(['_id_']);
  expect(storage.tableIds()).toHaveLength(2);
});

test('a second request for the index waits for the first build', async () => {
  const { insert, index, restless } = await openData();
  await insert(twenty);
  const results = await Promise.all([1, 2].map(() => index({ key: { a: 1 } }, restless())));
  expect(results.map(({ countBefore, countAfter }) => [countBefore, countAfter])).toEqual([
    [1, 2],
    [2, 2],
  ]);
});

test('a snapshot from before the build does not see the index', async () => {
  const { insert, index, collection, storage } = await openData();
  await insert(twenty);
  const snapshot = storage.openSnapshot();
  await index({ key: { a: 1 } });
  expect(names(collection().indexesVisibleTo(snapshot))).toEqual(['_id_']);
  snapshot.release();
});
