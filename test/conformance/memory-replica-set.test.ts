import { join } from 'node:path';
import { MongoMemoryReplSet } from 'mongodb-memory-server-core';
import { expect, onTestFinished, test, vi } from 'vitest';
import { shims } from '../../src/index.js';
import { connect } from '../support/server.js';
import { temporaryDirectory } from '../support/temporary-directory.js';

test.each([1, 3])(
  'MongoMemoryReplSet runs a transaction on %i members through the shim',
  { timeout: 180_000 },
  async (count) => {
    const directory = temporaryDirectory();
    await shims({ directory });
    vi.stubEnv('MONGOMS_SYSTEM_BINARY', join(directory, 'mongod'));
    vi.stubEnv('MONGOMS_RUNTIME_DOWNLOAD', 'false');
    onTestFinished(() => void vi.unstubAllEnvs());
    const instanceOpts = Array.from({ length: count }, () => ({ launchTimeout: 50_000 }));
    const set = await MongoMemoryReplSet.create({ replSet: { count }, instanceOpts });
    onTestFinished(async () => void (await set.stop()));
    const client = await connect(set.getUri());
    const items = client.db().collection('items');
    await client.withSession((session) =>
      session.withTransaction(() => items.insertOne({ _id: 1 }, { session })),
    );
    expect(await items.find().toArray()).toEqual([{ _id: 1 }]);
  },
);
