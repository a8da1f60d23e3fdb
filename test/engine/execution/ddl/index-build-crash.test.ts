import { expect, test, vi } from 'vitest';
import { spawnServer } from '../../../support/cli.js';
import { connect } from '../../../support/server.js';
import { temporaryDirectory } from '../../../support/temporary-directory.js';

test('an index build that is cut off by SIGKILL is finished at start-up', async () => {
  const args = ['--dbpath', temporaryDirectory()];
  const first = await spawnServer(args);
  const client = await connect(first.uri, { serverSelectionTimeoutMS: 1000 });
  const items = client.db('test').collection('items');
  const tags = Array.from({ length: 50 }, (_, tag) => tag);
  await items.insertMany(Array.from({ length: 600 }, () => ({ tags })));
  // Whether the reply beats the kill or not, the index must be whole afterwards.
  const building = items.createIndex({ tags: 1 }).catch(() => {});
  await vi.waitUntil(() => items.indexExists('tags_1'), { interval: 1, timeout: 20_000 });
  await items.insertOne({ tags: [-1] });
  first.child.kill('SIGKILL');
  await Promise.all([first.finished, building]);

  const db = (await connect((await spawnServer(args)).uri)).db('test');
  expect(await db.command({ validate: 'items' })).toMatchObject({
    valid: true,
    keysPerIndex: { tags_1: 30_001 },
  });
});
