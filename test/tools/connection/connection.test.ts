import { expect, test } from 'vitest';
import { Decimal128 } from '../../../src/engine/bson/decimal128.js';
import { bsonUndefined, double } from '../../../src/engine/bson/scalars.js';
import { documentFromEntries } from '../../../src/engine/bson/writer.js';
import { withConnection } from '../../../src/tools/connection/connect.js';
import { buildConnectionString } from '../../../src/tools/connection/connection-string.js';
import { writeBatch } from '../../../src/tools/connection/write.js';
import { useServer } from '../../support/server.js';

const fixture = useServer();
const direct = 'directConnection=true';

test.each([
  [{}, `mongodb://localhost:27017/?${direct}`],
  [{ host: '::1', port: 5 }, `mongodb://[::1]:5/?${direct}`],
  [{ host: 'rs/a,b:2' }, 'mongodb://a:27017,b:2/?replicaSet=rs'],
  [{ host: '/tmp/a.sock' }, `mongodb://%2Ftmp%2Fa.sock/?${direct}`],
  [{ uri: 'mongodb://%2Ftmp%2Fa.sock/' }, `mongodb://%2Ftmp%2Fa.sock/?${direct}`],
  [
    { username: 'a@b', password: 'p%:/', db: 'shop' },
    `mongodb://a%40b:p%25%3A%2F@localhost:27017/?authSource=shop&${direct}`,
  ],
  [{ uri: 'mongodb://u@h:1/', promptForPassword: async () => 'typed' }, `mongodb://u:typed@h:1/?${direct}`],
])('%o is the connection string %s', async (options, expected) => {
  expect((await buildConnectionString(options)).toString()).toBe(expected);
});

test.each([
  [{ uri: 'mongodb://h:1/', port: 2 }, /--port 2 contradicts/],
  [{ uri: 'mongodb://h/a', db: 'b' }, /--db contradicts/],
  [{ uri: 'mongodb://u:one@h/', password: 'two' }, /--password contradicts/],
  [{ uri: 'mongodb://u:secret@/' }, /^The connection string is not valid(?!.*secret)/],
])('%o is refused', async (options, message) => {
  await expect(buildConnectionString(options)).rejects.toThrow(message);
});

test("documents cross the driver's internal DocumentSequence untouched", async () => {
  const awkward = documentFromEntries([
    ['_id', 1],
    ['b', double(5)],
    ['2', bsonUndefined],
    ['b', 1n],
    ['__proto__', 1],
  ]);
  const database = fixture.db.databaseName;
  await withConnection({ uri: fixture.uri }, async (deployment) => {
    const outcome = await writeBatch(
      deployment,
      database,
      { insert: 'c' },
      { name: 'documents', chunks: [awkward.toBuffer()] },
    );
    expect(outcome).toMatchObject({ n: 1, writeErrors: [] });
    const [stored] = await deployment.list(database, { find: 'c' });
    expect(stored.hasSameBytes(awkward)).toBe(true);
  });
});

test('a command keeps its field order and types, or is not sent', async () => {
  const validator = documentFromEntries([
    ['b', double(1)],
    ['2', Decimal128.parse('1.0')],
  ]);
  const database = fixture.db.databaseName;
  await withConnection({ uri: fixture.uri }, async (deployment) => {
    await deployment.command(database, { create: 'c', validator });
    const [listed] = await deployment.list(database, { listCollections: 1 });
    expect(listed.get('options').get('validator').hasSameBytes(validator)).toBe(true);
    await expect(deployment.command(database, { ping: 1, comment: bsonUndefined })).rejects.toThrow(
      /without changing it/,
    );
  });
});

test('leaving a cursor early closes it on the server', async () => {
  await fixture.db.collection('c').insertMany(Array.from({ length: 10 }, () => ({})));
  await withConnection({ uri: fixture.uri }, async (deployment) => {
    for await (const _ of deployment.cursor(
      fixture.db.databaseName,
      { find: 'c', batchSize: 1 },
      { batchSize: 1 },
    ))
      break;
  });
  expect((await fixture.admin.command({ serverStatus: 1 })).metrics.cursor.open.total).toBe(0);
});
