import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Key } from '../../bson/key.js';
import type { KeyRange } from '../../storage/sorted-index.js';
import { type Bounds, contains, overlap, type ShardKey } from './shard-key.js';

/** A chunk ends where the next one starts, so a table has no gaps and no overlaps. */
export type ChunkStart = {
  readonly min: BsonDocument;
  readonly shard: string;
  /** Too large to move, and with no point to split it at. */
  readonly jumbo?: boolean | undefined;
};

export type Chunk = ChunkStart & Bounds & KeyRange;

/** Which shard owns each range of one collection. Changing it makes a new table. */
export class RoutingTable {
  /** In the order of their keys. */
  readonly chunks: readonly Chunk[];
  /** Those that own at least one chunk. */
  readonly shards: readonly string[];

  constructor(
    readonly shardKey: ShardKey,
    /** Rises whenever a range changes hands. Splitting and merging leave it alone. */
    readonly version: number,
    starts: readonly ChunkStart[],
  ) {
    this.chunks = starts.map(({ min, shard, jumbo }, position) => {
      const bounds = { min, max: starts.at(position + 1)?.min ?? shardKey.everything.max };
      return { ...bounds, ...shardKey.rangeOf(bounds), shard, jumbo };
    });
    this.shards = [...new Set(starts.map(({ shard }) => shard))];
  }

  chunkFor(key: Key): Chunk {
    return this.chunks[this.#positionOf(key)];
  }

  shardFor(key: Key): string {
    return this.chunkFor(key).shard;
  }

  chunksIn(range: KeyRange): Chunk[] {
    const chunks = this.chunks.slice(this.#positionOf(range.low), this.#positionOf(range.high) + 1);
    return chunks.filter((chunk) => overlap(chunk, range));
  }

  shardsFor(range: KeyRange): string[] {
    return [...new Set(this.chunksIn(range).map(({ shard }) => shard))];
  }

  /** What a shard owns, with neighbouring chunks joined. */
  boundsOf(shard: string): Bounds[] {
    const joined: Bounds[] = [];
    for (const [position, { min, max, shard: owner }] of this.chunks.entries()) {
      if (owner !== shard) continue;
      const before = this.chunks[position - 1]?.shard === shard ? joined.pop() : undefined;
      joined.push({ min: before?.min ?? min, max });
    }
    return joined;
  }

  /** Points that are bounds already are passed over. */
  splitAt(points: readonly BsonDocument[]): RoutingTable {
    const starts = new Map<Key, ChunkStart>(this.chunks.map((chunk) => [chunk.low, chunk]));
    const highest = this.shardKey.keyOfPoint(this.shardKey.everything.max);
    for (const min of points) {
      const key = this.shardKey.keyOfPoint(min);
      const { low, min: parentMin, shard } = this.chunkFor(key);
      if (key === low || key === highest) continue;
      starts.set(low, { min: parentMin, shard }).set(key, { min, shard });
    }
    const sorted = [...starts].sort(([one], [other]) => (one < other ? -1 : 1)).map(([, start]) => start);
    return new RoutingTable(this.shardKey, this.version, sorted);
  }

  move(bounds: Bounds, shard: string): RoutingTable {
    const range = this.shardKey.rangeOf(bounds);
    const { chunks } = this.splitAt([bounds.min, bounds.max]);
    const starts = chunks.map((chunk) => (contains(range, chunk.low) ? { ...chunk, shard } : chunk));
    return new RoutingTable(this.shardKey, this.version + 1, starts);
  }

  merge(bounds: Bounds): RoutingTable {
    const range = this.shardKey.rangeOf(bounds);
    const [first, ...others] = this.chunksIn(range);
    if (first?.low !== range.low || others.at(-1)?.high !== range.high || this.shardsFor(range).length > 1) {
      const span = `[${describeValue(bounds.min)}, ${describeValue(bounds.max)})`;
      throw new ServerError('IllegalOperation', `${span} is not a run of whole chunks on one shard`);
    }
    const starts = this.chunks.filter((chunk) => chunk === first || !overlap(chunk, range));
    return new RoutingTable(this.shardKey, this.version, starts);
  }

  markJumbo(key: Key, isJumbo: boolean): RoutingTable {
    const position = this.#positionOf(key);
    const marked = { ...this.chunks[position], jumbo: isJumbo || undefined };
    return new RoutingTable(this.shardKey, this.version, this.chunks.with(position, marked));
  }

  #positionOf(key: Key): number {
    let first = 0;
    for (let last = this.chunks.length - 1; first < last; ) {
      const middle = (first + last + 1) >> 1;
      if (this.chunks[middle].low <= key) first = middle;
      else last = middle - 1;
    }
    return first;
  }
}
