import { join } from 'node:path';
import { BSON } from 'bson';
import { MongoClient } from 'mongodb';
import { Namespace } from '../../../src/engine/base/namespace.js';
import { Catalog } from '../../../src/engine/catalog/catalog.js';
import { startServer } from '../../../src/engine/server/index.js';
import { openSqliteEngine } from '../../../src/engine/storage/sqlite/start-up.js';
import { editFile } from '../../engine/storage/files.js';
import { storageOptions } from '../../engine/storage/support.js';

type Random = (bound: number) => number;

/** Runs `work` against a server on the directory, and stops it cleanly. */
export async function withServer<Result>(
  dbpath: string,
  work: (client: MongoClient) => Promise<Result>,
): Promise<Result> {
  const server = await startServer({ dbpath });
  const client = new MongoClient(server.uri);
  try {
    return await work(client);
  } finally {
    await client.close();
    await server.stop();
  }
}

/** The bytes of each document of `test.<collection>`, read from a stopped directory. */
export async function storedDocuments(dbpath: string, collection = 'items'): Promise<string[]> {
  const engine = await openSqliteEngine(storageOptions(dbpath));
  try {
    const cursor = new Catalog(engine)
      .collection(new Namespace('test', collection))
      ?.records.cursor(engine.latest);
    const documents: string[] = [];
    while (cursor?.next()) documents.push(cursor.document.toBuffer().toString('latin1'));
    return documents;
  } finally {
    await engine.close();
  }
}

export function decode(document: string): BSON.Document {
  return BSON.deserialize(Buffer.from(document, 'latin1'));
}

/** Leaves `count` documents of about 300 bytes, some of them updated, among others that were deleted. */
export async function fill(
  client: MongoClient,
  count: number,
  { checkpoint }: { checkpoint: boolean },
): Promise<void> {
  const items = client
    .db('test')
    .collection<{ _id: number; serial: string; revision: number; text: string }>('items');
  await items.createIndex({ serial: 1 }, { unique: true });
  const documents = Array.from({ length: count + count / 10 }, (_, _id) => ({
    _id,
    serial: `s${_id}`,
    revision: 0,
    text: `t${_id}`.padEnd(240, '.'),
  }));
  for (let from = 0; from < documents.length; from += 1000)
    await items.insertMany(documents.slice(from, from + 1000));
  if (checkpoint) await client.db('admin').command({ fsync: 1 });
  await items.deleteMany({ _id: { $mod: [11, 0] } });
  await items.updateMany({ _id: { $mod: [7, 0] } }, { $inc: { revision: 1 } });
  await items.updateMany(
    { _id: { $mod: [13, 0] } },
    { $set: { text: 'shorter' } },
    { writeConcern: { j: true } },
  );
}

export interface Damage {
  readonly name: string;
  /** The most that it may cost of 20,000 documents. */
  readonly lostMax: number;
  readonly inflict: (bytes: Buffer, random: Random, usedBytes: number) => unknown;
}

const noise = (bytes: Buffer, from: number, length: number, random: Random): void => {
  for (let at = from; at < Math.min(bytes.length, from + length); at++) bytes[at] = random(256);
};

export const damages: readonly Damage[] = [
  {
    name: 'one flipped bit',
    lostMax: 1,
    inflict(bytes, random, usedBytes) {
      bytes[random(usedBytes)] ^= 1 << random(8);
    },
  },
  {
    name: '4 KiB of zeros',
    lostMax: 100,
    inflict(bytes, random, usedBytes) {
      const from = random(usedBytes - 4096);
      bytes.fill(0, from, from + 4096);
    },
  },
  { name: 'the first 4 KiB zeroed', lostMax: 100, inflict: (bytes) => bytes.fill(0, 0, 4096) },
  {
    name: '64 KiB of noise',
    lostMax: 400,
    inflict: (bytes, random, usedBytes) => noise(bytes, random(usedBytes), 65_536, random),
  },
  {
    name: 'the first 64 KiB noise',
    lostMax: 400,
    inflict: (bytes, random) => noise(bytes, 0, 65_536, random),
  },
];

export function damageFile(dbpath: string, name: string, { inflict }: Damage, random: Random): void {
  editFile(join(dbpath, name), (bytes) => inflict(bytes, random, bytes.findLastIndex(Boolean)));
}
