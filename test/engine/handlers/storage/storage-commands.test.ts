import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { serverForTest } from '../../../support/server.js';
import { temporaryDirectory } from '../../../support/temporary-directory.js';
import { fingerprint } from '../../storage/files.js';

test('fsync locks nest, and hold writers and files still while reads go on', async () => {
  const dbpath = temporaryDirectory();
  const { admin, db } = await serverForTest({ dbpath });
  const items = db.collection('items');
  await items.insertOne({});
  await admin.command({ fsync: 1, lock: true });
  expect(await admin.command({ fsync: 1, lock: true })).toMatchObject({ lockCount: 2 });
  const locked = fingerprint(dbpath)['data.sqlite'];

  const blocked = items.insertOne({});
  await expect(items.insertOne({}, { maxTimeMS: 20 })).rejects.toMatchObject({
    codeName: 'MaxTimeMSExpired',
  });
  await expect(db.command({ compact: 'items' })).rejects.toThrow(/fsync lock/);
  expect(await admin.command({ fsyncUnlock: 1 })).toMatchObject({ lockCount: 1 });
  expect([await items.countDocuments(), fingerprint(dbpath)['data.sqlite']]).toEqual([1, locked]);

  await admin.command({ fsyncUnlock: 1 });
  await blocked;
  await expect(admin.command({ fsyncUnlock: 1 })).rejects.toMatchObject({ codeName: 'IllegalOperation' });
});

test('compact estimates, heeds its target, and shrinks the file', async () => {
  const dbpath = temporaryDirectory();
  const { db } = await serverForTest({ dbpath });
  const items = db.collection<{ _id: number; text: string }>('items');
  const fileBytes = () => statSync(join(dbpath, 'data.sqlite')).size;
  await items.insertMany(Array.from({ length: 1000 }, (_, _id) => ({ _id, text: 'x'.repeat(900) })));
  expect(await db.command({ compact: 'items' })).toMatchObject({ bytesFreed: 0 });
  await items.deleteMany({ _id: { $gte: 100 } });

  const { estimatedBytesFreed } = await db.command({ compact: 'items', dryRun: true });
  expect(await db.command({ compact: 'items', freeSpaceTargetMB: 20 })).toMatchObject({ bytesFreed: 0 });
  const before = fileBytes();
  const { bytesFreed } = await db.command({ compact: 'items' });
  expect(bytesFreed).toBe(before - fileBytes());
  expect(fileBytes()).toBeLessThan(before / 4);
  expect(estimatedBytesFreed / bytesFreed).toBeCloseTo(1, 1);
  expect(await items.countDocuments({ text: /x/ })).toBe(100);
});
