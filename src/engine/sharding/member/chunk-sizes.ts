import type { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Key } from '../../bson/key.js';
import type { Fields } from '../../bson/writer.js';
import type { Operation } from '../../execution/operation.js';
import { requirePlainCollection } from '../../execution/target.js';
import { requireSharded } from '../catalog/cluster-catalog.js';
import type { Bounds } from '../routing/shard-key.js';
import { KeyIndex } from './key-index.js';
import type { Shard } from './shard.js';

interface Estimate {
  readonly high: Key;
  /** As last counted, and what has been written since. */
  bytes: number;
  /** Of a jumbo chunk, the size at which to look for a split point again. */
  readonly recountBytes: number;
}

/** Finds the chunks that have outgrown the chunk size. It counts a chunk only when its writes could have filled it. */
export class ChunkSizes {
  /** By collection, and by the chunk's lowest key. */
  readonly #estimates = new Map<string, Map<Key, Estimate>>();

  noteGrowth(ns: string, low: Key, bytes: number): void {
    const estimate = this.#estimates.get(ns)?.get(low);
    if (estimate) estimate.bytes += bytes;
  }

  forget(ns: string): void {
    this.#estimates.delete(ns);
  }

  /** The points at which to split, and the lower bounds of the chunks that are too large and have none. */
  async survey(
    shard: Shard,
    operation: Operation,
    namespace: Namespace,
    chunkBytes: number,
  ): Promise<Fields> {
    const { table } = await requireSharded(shard.catalog, namespace.text);
    const index = new KeyIndex(requirePlainCollection(shard.data.catalog, { namespace }), table.shardKey);
    const earlier = this.#estimates.get(namespace.text);
    const estimates = new Map<Key, Estimate>();
    const owned = table.chunks.filter((chunk) => chunk.shard === shard.name);
    for (const { low, high } of owned) {
      const known = earlier?.get(low);
      estimates.set(low, known?.high === high ? known : { high, bytes: Infinity, recountBytes: 0 });
    }
    this.#estimates.set(namespace.text, estimates);

    const splitPoints: BsonDocument[][] = [];
    const jumboChunks: BsonDocument[] = [];
    for (const chunk of owned) {
      const known = estimates.get(chunk.low);
      if (known && known.bytes <= Math.max(chunkBytes, chunk.jumbo ? known.recountBytes : 0)) continue;
      const bytes = (await index.count(operation, chunk)) * index.averageBytes;
      estimates.set(chunk.low, { high: chunk.high, bytes, recountBytes: bytes + chunkBytes / 4 });
      if (bytes <= chunkBytes) continue;
      const points = await index.splitPoints(
        operation,
        chunk,
        Math.ceil(chunkBytes / 2 / index.averageBytes),
      );
      if (points.length > 0) splitPoints.push(points);
      else if (!chunk.jumbo) jumboChunks.push(chunk.min);
    }
    return { splitPoints: splitPoints.flat(), jumboChunks };
  }
}

/** The point that halves a chunk's documents as nearly as their keys allow. */
export async function findMedian(
  shard: Shard,
  operation: Operation,
  namespace: Namespace,
  bounds: Bounds,
): Promise<BsonDocument | undefined> {
  const { shardKey } = (await requireSharded(shard.catalog, namespace.text)).table;
  const index = new KeyIndex(requirePlainCollection(shard.data.catalog, { namespace }), shardKey);
  const range = shardKey.rangeOf(bounds);
  return (
    await index.splitPoints(operation, range, Math.floor((await index.count(operation, range)) / 2))
  ).at(0);
}
