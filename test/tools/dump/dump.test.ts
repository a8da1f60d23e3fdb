import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { type Fields, toDocument } from '../../../src/engine/bson/writer.js';
import { dump } from '../../../src/tools/dump/dump.js';
import type { DumpOptions } from '../../../src/tools/dump/dump-options.js';
import { conflictOf } from '../../../src/tools/dump/oplog-capture.js';
import { pendingManifestFileName, stagedFileName } from '../../../src/tools/dump-format/publication.js';
import type { ToolEvent } from '../../../src/tools/reporter.js';
import { verify } from '../../../src/tools/verify/verify.js';
import { bsonOf, collector, filesIn, folderOf, listener, numbered } from '../../support/dumps.js';
import { serverForTest, useServer } from '../../support/server.js';
import { temporaryDirectory } from '../../support/temporary-directory.js';

const server = useServer();
const dumpDb = (options: DumpOptions) => dump({ uri: server.uri, db: server.db.databaseName, ...options });
const manifestIn = (out: string) => JSON.parse(readFileSync(join(out, 'manifest.json'), 'utf8'));

async function fill(...names: string[]) {
  for (const name of names) await server.db.collection(name).insertMany(numbered(3));
}

test('writes the official layout and a manifest, with every name inside its folder', async () => {
  await fill('plain', 'a/../out side');
  const out = temporaryDirectory();
  const result = await dumpDb({ out });
  const name = server.db.databaseName;
  expect(result).toMatchObject({ documents: 6, consistency: { kind: 'none' } });
  expect(Object.keys(filesIn(out))).toEqual([
    'manifest.json',
    `${name}/a%2F..%2Fout+side.bson`,
    `${name}/a%2F..%2Fout+side.metadata.json`,
    `${name}/plain.bson`,
    `${name}/plain.metadata.json`,
    `${name}/prelude.json`,
  ]);
  expect(readFileSync(join(out, name, 'plain.bson'))).toEqual(bsonOf(...numbered(3)));
  expect(manifestIn(out).files).toContainEqual({
    path: `${name}/plain.bson`,
    documents: 3,
    bytes: 75,
    sha256: createHash('sha256')
      .update(bsonOf(...numbered(3)))
      .digest('hex'),
  });
});

test('gzip made in pieces is one stream to any reader', async () => {
  const documents = numbered(3000, 1000);
  await server.db.collection('large').insertMany(documents);
  const { stream, bytes } = collector();
  await dumpDb({ collections: ['large'], out: stream, gzip: true });
  expect(gunzipSync(bytes()).equals(bsonOf(...documents))).toBe(true);
});

describe('selection', () => {
  test.each<[DumpOptions, string[]]>([
    [{ collections: ['orders', 'log_1'] }, ['log_1', 'orders']],
    [{ excludeCollection: ['orders'] }, ['log_1', 'log_2']],
    [{ excludeCollectionsWithPrefix: ['log'] }, ['orders']],
    [{ nsInclude: ['*.log*'], nsExclude: ['*2'] }, ['log_1']],
  ])('%j', async (options, expected) => {
    await fill('orders', 'log_1', 'log_2');
    const { collections } = await dumpDb({ ...options, archive: collector().stream });
    expect(collections.map(({ namespace }) => namespace.split('.')[1])).toEqual(expected);
  });

  test('a query may use shell syntax', async () => {
    await fill('c');
    const { stream, bytes } = collector();
    await dumpDb({ collections: ['c'], query: '{_id: {$gt: NumberLong(1)}}', out: stream });
    expect(bytes()).toEqual(bsonOf(numbered(3)[2]));
  });

  test('views can be dumped as the collections that they show', async () => {
    await fill('c');
    await server.db.createCollection('v', { viewOn: 'c', pipeline: [{ $limit: 2 }] });
    const { collections } = await dumpDb({ viewsAsCollections: true, out: temporaryDirectory() });
    expect(collections).toMatchObject([{ type: 'collection', documents: 2 }]);
  });

  test('a time series is dumped as buckets, which a query may choose by their metaField', async () => {
    const series = await server.db.createCollection('t', {
      timeseries: { timeField: 'at', metaField: 'tag' },
    });
    await series.insertMany([1, 1, 2].map((id) => ({ at: new Date(0), tag: { id } })));
    const out = temporaryDirectory();
    await expect(dumpDb({ out, collections: ['t'], query: '{at: 1}' })).rejects.toThrow(/only its metaField/);
    expect(await dumpDb({ out, collections: ['t'], query: '{"tag.id": 1}' })).toMatchObject({ documents: 1 });
    expect(existsSync(join(out, server.db.databaseName, 'system.buckets.t.bson'))).toBe(true);
  });

  test('a missing name fails with a suggestion, and writes nothing', async () => {
    await fill('orders');
    const out = join(temporaryDirectory(), 'out');
    await expect(dumpDb({ collections: ['ordres'], out })).rejects.toThrow(
      /no collection .*Did you mean orders\?/,
    );
    await expect(dumpDb({ db: 'nowhere', out })).rejects.toThrow(/no database nowhere/);
    await expect(dumpDb({ nsInclude: ['x.*'], out })).rejects.toThrow(/Nothing on the server matches/);
    expect(existsSync(out)).toBe(false);
    expect(await dumpDb({ collections: ['ordres'], out, compat: true })).toMatchObject({ collections: [] });
  });

  test('warns of names that differ only in case', async () => {
    await fill('users', 'Users');
    const { messages, onEvent } = listener();
    await dumpDb({ out: temporaryDirectory(), onEvent }).catch(({ message }) => messages.push(message));
    expect(messages.join()).toMatch(/differ only in case/);
  });

  test.each<DumpOptions>([
    { collections: ['c'] },
    { db: 'a', query: '{}' },
    { db: 'a', collections: ['c'], query: '{a: ' },
    { db: 'a', oplog: true },
    { oplog: true, snapshot: true },
    { follow: true, archive: 'a' },
    { out: 'a', archive: 'b' },
    { numParallelCollections: 0 },
  ])('refuses %j', async (options) => {
    await expect(dump({ uri: server.uri, ...options })).rejects.toMatchObject({ kind: 'usage' });
  });
});

describe('a folder that holds a dump', () => {
  test('keeps it when the next one is interrupted, or loses its server', async () => {
    const { server: own, uri, db } = await serverForTest();
    await db.collection('c').insertMany(numbered(3));
    const out = temporaryDirectory();
    await dump({ uri, out });
    const before = filesIn(out);
    await db.collection('d').insertMany(numbered(2000, 4000));
    const midway = (act: () => void) => (event: ToolEvent) => {
      if (event.type === 'progress' && event.task === 'test.d' && event.done > 0) act();
    };

    const controller = new AbortController();
    const onEvent = midway(() => controller.abort(new Error('enough')));
    await expect(dump({ uri, out, signal: controller.signal, onEvent })).rejects.toThrow('enough');
    expect(filesIn(out)).toEqual(before);

    const lost = dump({ uri, out, serverSelectionTimeout: 1, onEvent: midway(() => void own.stop()) });
    await expect(lost).rejects.toThrow(/Lost the connection|Cannot read test\.d/);
    expect(filesIn(out)).toEqual(before);
  });

  test('loses the files that the next one supersedes, and keeps the others checked', async () => {
    await fill('a', 'b');
    const out = temporaryDirectory();
    await dumpDb({ out });
    await dumpDb({ out, collections: ['a'], gzip: true });
    const folder = join(out, server.db.databaseName);
    expect(readdirSync(folder).sort()).toEqual([
      'a.bson.gz',
      'a.metadata.json.gz',
      'b.bson',
      'b.metadata.json',
      'prelude.json.gz',
    ]);
    expect((await verify({ source: out })).collections.map(({ check }) => check)).toEqual([
      'checksum',
      'checksum',
    ]);
  });

  test('is finished by its next reader after a crash during the renames', async () => {
    await fill('a', 'b');
    const out = temporaryDirectory();
    await dumpDb({ out });
    const whole = filesIn(out);
    const path = `${server.db.databaseName}/b.bson`;
    renameSync(join(out, path), join(out, stagedFileName(manifestIn(out).id, path)));
    writeFileSync(join(out, path), 'from the dump before');
    renameSync(join(out, 'manifest.json'), join(out, pendingManifestFileName));
    expect((await verify({ source: out })).findings).toEqual([]);
    expect(filesIn(out)).toEqual(whole);
  });
});

test("does not overwrite another program's manifest", async () => {
  await fill('a');
  const out = folderOf({ 'manifest.json': { name: 'a web app' } });
  await expect(dumpDb({ out })).rejects.toThrow(/is not a dump's manifest/);
});

test('a server that stands alone has neither an oplog nor snapshots, and says so', async () => {
  await fill('a');
  const out = temporaryDirectory();
  await expect(dump({ uri: server.uri, out, oplog: true })).rejects.toThrow(/need a member of a replica set/);
  await expect(dumpDb({ out, snapshot: true })).rejects.toThrow(/--snapshot needs a replica set/);
});

test.each<[Fields, RegExp | undefined]>([
  [{ op: 'i', ns: 'a.b', o: { renameCollection: 'x' } }, undefined],
  [{ op: 'c', ns: 'a.$cmd', o: { drop: 'b' } }, undefined],
  [{ op: 'c', ns: 'a.$cmd', o: { renameCollection: 'a.b', to: 'a.c' } }, /renameCollection ran on a\.b/],
  [{ op: 'c', ns: 'admin.$cmd', o: { applyOps: [{ op: 'u', ns: 'admin.system.version' }] } }, /version/],
])('during a dump with its oplog, %j is a conflict: %s', (entry, expected) => {
  expect(conflictOf(toDocument(entry))).toEqual(expected && expect.stringMatching(expected));
});
