// Which shards an update, a delete or a `findAndModify` has to reach.
import { ServerError } from '../../base/errors.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import { Timestamp } from '../../bson/scalars.js';
import { queryContextOf } from '../../execution/query-context.js';
import type { QueryContext } from '../../query/context.js';
import { compileFilter, type Filter } from '../../query/filter/filter.js';
import { compileUpdate } from '../../query/update/update.js';
import type { Placement } from './placement.js';

export interface WriteIntent {
  readonly filter: BsonDocument;
  readonly isMulti: boolean;
  /** The update, if it is an upsert. */
  readonly upsert?: BsonDocument | readonly Value[] | undefined;
  readonly arrayFilters?: readonly BsonDocument[] | undefined;
  readonly constants?: BsonDocument | undefined;
  readonly sort?: BsonDocument | undefined;
  readonly collation?: BsonDocument | undefined;
  readonly let?: BsonDocument | undefined;
}

export interface Aim {
  /** Those that may hold a match, or be given the upserted document. */
  readonly shards: readonly string[];
  readonly upsertShard: string | undefined;
}

export function aimOf(placement: Placement, intent: WriteIntent): Aim {
  if (!placement.isSharded) return { shards: placement.shards, upsertShard: placement.primaryShard };
  const { collator, variables } = queryContextOf(intent, placement.collation);
  const context = { collator, variables: new Map([...variables, ...(intent.constants?.entries() ?? [])]) };
  const filter = compileFilter(intent.filter, context);
  const matching = placement.shardsFor(filter.node, context);
  if (!intent.upsert) return { shards: matching, upsertShard: undefined };

  const upserted = upsertedBy(intent.upsert, intent, filter, context);
  const upsertShard = placement.needsId && !upserted.has('_id') ? undefined : placement.shardOf(upserted);
  if (upsertShard === undefined || (intent.isMulti && matching.some((shard) => shard !== upsertShard))) {
    throw new ServerError(
      'ShardKeyNotFound',
      `This upsert into ${placement.namespace} must give the whole shard key as an equality in its filter`,
    );
  }
  return { shards: [...new Set([...matching, upsertShard])], upsertShard };
}

function upsertedBy(
  update: BsonDocument | readonly Value[],
  { arrayFilters }: WriteIntent,
  filter: Filter,
  context: QueryContext,
): BsonDocument {
  const clock = { millis: Date.now, timestamp: () => new Timestamp(Math.floor(Date.now() / 1000), 1) };
  return compileUpdate(update, { filter, arrayFilters, clock }, context).upsert();
}
