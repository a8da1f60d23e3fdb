// A write to one document whose shard is not known. The shards are tried one by one until one has a match.
import type { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import { type Fields, toDocument } from '../../bson/writer.js';
import { queryContextOf } from '../../execution/query-context.js';
import { compileSort } from '../../query/sort-order.js';
import { documentIn, documentsIn } from './messages.js';
import type { Placement } from './placement.js';
import type { ShardCalls } from './shard-calls.js';
import { aimOf, type WriteIntent } from './write-targeting.js';

/** How one attempt differs from the client's statement. */
export interface AttemptChanges {
  readonly filter: BsonDocument;
  readonly upsert: boolean;
}

/** Sends the statement to one shard, and says whether that has settled it. */
export type Attempt = (shard: string, shardVersion: Fields, changes: AttemptChanges) => Promise<boolean>;

const matchesNothing = toDocument({ $alwaysFalse: 1 });

export async function writeOne(
  calls: ShardCalls,
  namespace: Namespace,
  intent: WriteIntent,
  attempt: Attempt,
): Promise<void> {
  // Every attempt but the last has changed nothing, so after stale routing the search can start again.
  await calls.placed(namespace, async (known) => {
    const placement = known ?? (await calls.placementForWriting(namespace));
    const version = placement.version();
    const { shards, upsertShard } = aimOf(placement, intent);
    const { filter } = intent;
    const upsert = intent.upsert !== undefined;
    if (shards.length === 1) return attempt(shards[0], version, { filter, upsert });

    // A shard that has carried out a retryable write repeats its answer, whatever the filter. It must be
    // asked before another shard is, which may have a match too.
    for (const shard of calls.terms.retryableWrite ? shards : [])
      if (await attempt(shard, version, { filter: matchesNothing, upsert: false })) return true;
    for (const shard of await inSortOrder(calls, placement, shards, intent))
      if (await attempt(shard, version, { filter, upsert: false })) return true;
    return upsertShard !== undefined && attempt(upsertShard, version, { filter, upsert });
  });
}

/** Starts with the shard whose match sorts first. */
async function inSortOrder(
  calls: ShardCalls,
  placement: Placement,
  shards: readonly string[],
  intent: WriteIntent,
): Promise<readonly string[]> {
  const { filter, sort, collation } = intent;
  if (!sort || sort.isEmpty) return shards;
  const order = compileSort(sort, queryContextOf(intent, placement.collation));
  const { database, collection } = placement.namespace;
  const body = { find: collection, filter, sort, collation, let: intent.let, limit: 1, singleBatch: true };
  const replies = await calls.sendToEach(shards, { database, body, shardVersion: placement.version() });
  const matching = replies
    .flatMap((reply, position) =>
      documentsIn(documentIn(reply, 'cursor'), 'firstBatch').map((first) => ({
        key: order.keyOf(first),
        shard: shards[position],
      })),
    )
    .sort((left, right) => (left.key < right.key ? -1 : 1))
    .map(({ shard }) => shard);
  return [...new Set([...matching, ...shards])];
}
