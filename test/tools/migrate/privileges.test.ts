import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { migrate } from '../../../src/tools/migrate/migrate.js';
import { connect, serverForTest } from '../../support/server.js';
import { temporaryDirectory } from '../../support/temporary-directory.js';

/** A server with access control, its root user's client, and a user who has these roles. */
async function guardedServer(roles: string[], options = {}) {
  const { uri, admin } = await serverForTest({ auth: true, ...options });
  const password = 'secret';
  await admin.command({ createUser: 'root', pwd: password, roles: ['root'] });
  const root = await connect(uri, { auth: { username: 'root', password } });
  await root.db('admin').command({ createUser: 'mover', pwd: password, roles });
  return { root, anonymous: uri, login: { uri, username: 'mover', password } };
}

test('the documented roles are enough, and a refusal names the side that made it', async () => {
  const keyFile = join(temporaryDirectory(), 'key');
  writeFileSync(keyFile, 'membersShareThis', { mode: 0o600 });
  const source = await guardedServer(['readAnyDatabase'], { replSet: 'source', initiate: true, keyFile });
  const target = await guardedServer(['readWriteAnyDatabase', 'dbAdminAnyDatabase']);
  const db = source.root.db('shop');
  await (await db.createCollection('a', { validator: { n: 1 } })).insertOne({ n: 1 });
  await (await db.createCollection('series', { timeseries: { timeField: 'at' } })).insertOne({
    at: new Date(),
  });
  const refusalBy = (uri: string) => `${new URL(uri).host} refused`;

  await expect(migrate({ from: source.anonymous, to: target.login })).rejects.toThrow(
    refusalBy(source.anonymous),
  );
  await expect(migrate({ from: source.login, to: target.anonymous })).rejects.toThrow(
    refusalBy(target.anonymous),
  );
  const result = await migrate({ from: source.login, to: target.login, cutover: true });
  expect(result).toMatchObject({ safeToSwitch: true, documentsCopied: 2 });
});
