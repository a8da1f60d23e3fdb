import type { Db, Document, MongoClient } from 'mongodb';

export async function shardNames(client: MongoClient): Promise<string[]> {
  const { shards } = await client.db('admin').command({ listShards: 1 });
  return shards.map(({ _id }: Document) => _id);
}

/** A collection sharded by `k`, with the keys below 50 on the first shard and the rest on the second. */
export async function splitCollection(db: Db) {
  const admin = db.client.db('admin');
  const [low, high] = await shardNames(db.client);
  const namespace = `${db.databaseName}.items`;
  await admin.command({ enableSharding: db.databaseName, primaryShard: low });
  await admin.command({ shardCollection: namespace, key: { k: 1 } });
  await admin.command({ split: namespace, middle: { k: 50 } });
  await admin.command({ moveChunk: namespace, find: { k: 50 }, to: high });
  return db.collection<{ _id: number } & Document>('items');
}

export function items(count = 100) {
  return Array.from({ length: count }, (_, k) => ({
    _id: k,
    k,
    group: k % 7,
    rank: (k * 37) % 101,
    tags: [`t${k % 3}`, `T${k % 2}`],
  }));
}
