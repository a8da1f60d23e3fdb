// The results that the fixtures' EXPECTED.md lists for archives and dumps.
import { createReadStream, readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { fileStemOf } from '../../../src/tools/dump-format/file-names.js';
import { openDump } from '../../../src/tools/dump-format/open-dump.js';
import type { RestoreOptions } from '../../../src/tools/restore/restore-options.js';
import { verify } from '../../../src/tools/verify/verify.js';
import { bsonOf, folderOf } from '../../support/dumps.js';
import { fixture, restoreTarget } from './fixtures.js';

const convertLegacyIndexes = true;
const longName = (await openDump(fixture('longcollectionname/db1'), {})).collections[0].namespace.collection;

test.each<[string, RestoreOptions, Record<string, [documents: number, indexes: number]>]>([
  ['test.bar.archive', {}, { 'test.bar': [1, 1] }],
  [
    'testdirs',
    {},
    { 'db1.c1': [100, 1], 'db1.c2': [0, 1], 'db1.c3': [0, 1], 'db1.c4': [10, 1], 'db2.c1': [0, 1] },
  ],
  ['testdirs/db1', { db: 'db1', excludeCollection: ['c1', 'c2', 'c3'] }, { 'db1.c4': [10, 1] }],
  ['foodump', {}, { 'test.foo': [1, 1] }],
  ['specialcharacter', { nsInclude: ['db1.cafés'] }, { 'db1.cafés': [1, 1] }],
  ['specialcharacter', { nsFrom: ['db1.cafés'], nsTo: ['db1.thé'] }, { 'db1.thé': [1, 1] }],
  ['longcollectionname/db1', {}, { [`db1.${longName}`]: [1, 1] }],
  ['prelude_test/prelude_gzip', { gzip: true }, { 'test.foo': [1, 1] }],
  ['prelude_test/server_version_unknown', {}, { 'test.foo': [1, 1] }],
  ['indextestdump', { convertLegacyIndexes }, { 'indextest.test_collection': [100, 2] }],
  ['indexmetadata', { convertLegacyIndexes }, { 'indextest.test_coll_no_index_ns': [100, 2] }],
  ['duplicate_index_key', { convertLegacyIndexes }, { 'indextest.duplicate_index_key': [0, 3] }],
  ['longindextestdump', {}, { 'longindextest.test_collection': [100, 2] }],
  ['test_auto_idx.bson', { db: 'test' }, { 'test.test_auto_idx': [2, 1] }],
  ['local/test_auto_idx.bson', {}, { 'local.test_auto_idx': [2, 1] }],
  ['oplogdump', {}, { 'db1.c1': [5, 1] }],
])('%s %j', async (path, options, expected) => {
  const { restore, count, collection } = await restoreTarget();
  const { collections } = await restore(path, options);
  const found = collections.map(async ({ target }) => [
    target,
    [await count(target), (await collection(target).indexes()).length],
  ]);
  expect(Object.fromEntries(await Promise.all(found))).toEqual(expected);
});

test.each<[string, RestoreOptions, RegExp]>([
  ['specialcharacter', { nsExclude: ['db1.cafés'] }, /Nothing in .* matches/],
  ['coll_with_geohaystack_index', {}, /geoHaystack index f_1/],
  ['timeseries_tests/ts_dump', { noOptionsRestore: true }, /cannot do without its options/],
  [
    'timeseries_tests/ts_single_buckets_file/system.buckets.foo_ts.bson',
    { db: 'a' },
    /foo_ts\.metadata\.json is missing/,
  ],
])('%s %j fails', async (path, options, message) => {
  await expect((await restoreTarget()).restore(path, options)).rejects.toThrow(message);
});

test('a shortened name needs its metadata', async () => {
  expect(longName).toHaveLength(247);
  const stem = fileStemOf(longName);
  expect(stem).toMatch(/%24xFO0VquRn7cg3QooSZD5sglTddU$/);
  const { restore } = await restoreTarget();
  await expect(
    restore(`longcollectionname/${stem.slice(0, 211)}someMadeUpInvalidHashString.bson`, { db: 'db1' }),
  ).rejects.toThrow(/shortened name/);
});

test('documents come through a pipe', async () => {
  const { restore, count } = await restoreTarget();
  await restore('.', {
    source: createReadStream(fixture('testdirs/db1/c1.bson')),
    db: 'db1',
    collection: 'c1',
  });
  expect(await count('db1.c1')).toBe(100);
});

test('a legacy index fails after the documents are in', async () => {
  const { restore, count } = await restoreTarget();
  await expect(restore('indextestdump')).rejects.toThrow(/rejected the index a_1_b_true/);
  expect(await count('indextest.test_collection')).toBe(100);
});

test('only dotted hashed keys are made ascending', async () => {
  const { restore, collection } = await restoreTarget();
  expect(await restore('hashedIndexes.bson', { db: 'test', fixDottedHashIndex: true })).toMatchObject({
    documents: 2,
  });
  const keys = (await collection('test.hashedIndexes').indexes()).map(({ key }) => key);
  expect(keys).toEqual([{ _id: 1 }, { 'a.a': 1 }, { 'a.b': 1 }, { b: 'hashed' }]);
});

test('a text index stays without the collation of its collection', async () => {
  const { restore, collection } = await restoreTarget();
  const source = folderOf({
    'test/foo.bson': '',
    'test/foo.metadata.json': readFileSync(fixture('index_collation.json')),
  });
  await restore('.', { source });
  const indexes = await collection('test.foo').indexes();
  expect(indexes.map(({ collation }) => collation?.locale ?? 'simple')).toEqual(['en_US', 'simple']);
});

test.each([
  'prelude_top_level',
  'prelude_top_level/test',
  'prelude_top_level/test/foo.bson',
  'prelude_db_target/test',
  'prelude_gzip',
])('the server version is found from %s', async (path) => {
  expect((await verify({ source: fixture(`prelude_test/${path}`) })).serverVersion).toBe('7.0.16');
});

test.each([
  ['test.bar.archive', { 'test.bar': 1, 'admin.system.version': 1 }],
  ['dump-w-oplog.archive', { 'test.foo': 25, 'admin.system.version': 1, oplog: 18 }],
  ['timeseries_tests/dump.archive', { 'timeseries_test.foo_ts': 10, 'admin.system.views': 0 }],
])('%s passes its checksums, and a cut copy does not', async (path, expected) => {
  const { collections, findings } = await verify({ source: fixture(path) });
  expect(findings).toEqual([]);
  expect(
    Object.fromEntries(collections.map(({ namespace, documents }) => [namespace, documents])),
  ).toMatchObject(expected);
  const cut = readFileSync(fixture(path)).subarray(0, -4);
  await expect((await restoreTarget()).restore('.', { source: Readable.from([cut]) })).rejects.toThrow(
    /cut short/,
  );
});

describe('time series', () => {
  test.each(['ts_dump', 'dump.archive'])('%s', async (path) => {
    const { restore, count } = await restoreTarget();
    expect(await restore(`timeseries_tests/${path}`)).toMatchObject({ documents: 10 });
    expect(await count('timeseries_test.foo_ts')).toBe(1000);
    await expect(restore(`timeseries_tests/${path}`)).rejects.toThrow(/Give --drop/);
  });

  test('is chosen and renamed by its own name, from a pipe too', async () => {
    const { restore, count } = await restoreTarget();
    const source = createReadStream(fixture('timeseries_tests/dump.archive'));
    await restore('.', { source, nsInclude: ['*.foo_ts'], nsFrom: ['*.foo_ts'], nsTo: ['*.bar'] });
    expect(await count('timeseries_test.bar')).toBe(1000);
  });

  test('invalid buckets are rejected', async () => {
    const { restore } = await restoreTarget();
    const result = await restore('timeseries_tests/ts_dump_invalid_buckets', {
      bypassDocumentValidation: true,
    });
    expect(result).toMatchObject({ documents: 0, rejected: 5 });
  });
});

describe('users and roles', () => {
  test('are merged, and no temporary collection is left', async () => {
    const { restore, admin } = await restoreTarget();
    expect(await restore('usersdump')).toMatchObject({ users: 1, roles: 1 });
    expect(await admin.collection('system.users').countDocuments()).toBe(1);
    expect(await admin.listCollections({ name: /^temp/ }).toArray()).toEqual([]);
  });

  test.each([
    ['auth_version_3.bson', '7.0.0', true],
    ['auth_version_5.bson', '7.0.0', true],
    ['system.version.no_auth_schema.bson', '8.0.0', false],
    ['system.version.no_auth_schema.bson', '8.1.0', true],
  ])('with %s from %s are accepted: %s', async (version, ServerVersion, isAccepted) => {
    const source = folderOf({
      'prelude.json': { ServerVersion },
      'admin/system.version.bson': readFileSync(fixture(version)),
      'admin/system.users.bson': bsonOf({ _id: 'admin.a', user: 'a', db: 'admin' }),
    });
    const outcome = (await restoreTarget()).restore('.', { source, dryRun: true });
    if (isAccepted) expect(await outcome).toMatchObject({ users: 1 });
    else await expect(outcome).rejects.toThrow(/lacks their schema version/);
  });
});
