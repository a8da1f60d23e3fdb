import { Namespace } from '../../engine/base/namespace.js';
import { withConnection } from '../connection/connect.js';
import type { ToolOptions } from '../reporter.js';

/** What one shard holds of one sharded collection. Documents that have moved away count until it has deleted them. */
export interface ShardShare {
  readonly namespace: string;
  readonly shard: string;
  readonly chunks: number;
  readonly documents: number;
  readonly bytes: number;
}

export function distributionOf(uri: string, { signal }: ToolOptions): Promise<ShardShare[]> {
  return withConnection({ uri, signal }, async ({ client }) => {
    const config = client.db('config');
    const shares: ShardShare[] = [];
    for (const { _id: namespace, uuid } of await config
      .collection<{ _id: string; uuid: unknown }>('collections')
      .find()
      .toArray()) {
      const { database, collection } = Namespace.parse(namespace);
      const { shards } = await client.db(database).command({ collStats: collection });
      const counting = [{ $match: { uuid } }, { $sortByCount: '$shard' }, { $sort: { _id: 1 } }];
      for await (const { _id: shard, count: chunks } of config.collection('chunks').aggregate(counting)) {
        const { count = 0, size = 0 } = shards[shard] ?? {};
        shares.push({ namespace, shard, chunks, documents: Number(count), bytes: Number(size) });
      }
    }
    return shares;
  });
}
