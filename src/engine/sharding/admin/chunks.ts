import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import type { BsonDocument } from '../../bson/document.js';
import { field } from '../../bson/shape.js';
import type { CatalogEdit } from '../catalog/catalog-edit.js';
import { type ClusterCatalog, requireOpenShard, requireSharded } from '../catalog/cluster-catalog.js';
import { type CollectionRecord, records } from '../catalog/records.js';
import type { ClusterLink } from '../cluster-link.js';
import type { Chunk, RoutingTable } from '../routing/routing-table.js';
import type { Bounds } from '../routing/shard-key.js';

/** A chunk, by a shard key value in it or by its exact bounds. */
export interface ChunkChoice {
  readonly find: BsonDocument | undefined;
  readonly bounds: Bounds | undefined;
}

export interface MoveOptions {
  readonly toShard: string;
  /** Moves a range of more than twice the chunk size. */
  readonly forceJumbo?: boolean | undefined;
  /** Returns only when the donor has deleted its copy. */
  readonly waitForDelete?: boolean | undefined;
  /** The move is refused if the balancer has been stopped in the meantime. */
  readonly byBalancer?: boolean | undefined;
}

export interface Move extends MoveOptions {
  readonly bounds: Bounds;
  readonly fromShard: string;
}

/** The record of the collection that `known` was read from, unless it has been dropped since. */
export async function requireSameCollection(
  edit: CatalogEdit,
  known: Pick<CollectionRecord, '_id' | 'epoch'>,
): Promise<CollectionRecord> {
  const collection = await requireSharded(edit, known._id);
  if (collection.epoch.bytes.equals(known.epoch.bytes)) return collection;
  throw new ServerError('ConflictingOperationInProgress', `${known._id} has been dropped and sharded again`);
}

export async function changeTable(
  catalog: ClusterCatalog,
  known: CollectionRecord,
  change: (table: RoutingTable) => RoutingTable,
): Promise<RoutingTable> {
  const changed = await catalog.edit(async (edit) => {
    const collection = await requireSameCollection(edit, known);
    const table = change(collection.table);
    edit.put(records.collections, known._id, { ...collection, table });
    return table;
  });
  catalog.forget(known._id);
  return changed;
}

/** At `middle`, or else at the median of the chosen chunk's documents. */
export async function splitChunk(
  cluster: ClusterLink,
  name: string,
  { middle, ...choice }: ChunkChoice & { readonly middle: BsonDocument | undefined },
): Promise<void> {
  if (middle && (choice.find ?? choice.bounds))
    throw new ServerError('InvalidOptions', 'Give only one of find, bounds and middle');
  const collection = await requireSharded(cluster.catalog, name);
  const point = middle
    ? collection.table.shardKey.parsePoint(middle)
    : await medianOf(cluster, collection, choice);
  await changeTable(cluster.catalog, collection, (table) => table.splitAt([point]));
}

async function medianOf(
  { shards }: ClusterLink,
  { _id, table }: CollectionRecord,
  choice: ChunkChoice,
): Promise<BsonDocument> {
  const { min, max, shard } = chosenChunk(table, choice);
  const median = (await shards.command(shard, 'admin', { _shardsvrFindMedian: _id, min, max })).get('median');
  if (median !== undefined) return field.document.read(median, 'median');
  throw new ServerError('CannotSplit', 'The chunk has fewer than two shard key values, so it has no median');
}

export async function mergeChunks({ catalog }: ClusterLink, name: string, bounds: Bounds): Promise<void> {
  await changeTable(catalog, await requireSharded(catalog, name), (table) =>
    table.merge(parseBounds(table, bounds)),
  );
}

export async function clearJumboFlag(
  { catalog }: ClusterLink,
  name: string,
  choice: ChunkChoice,
): Promise<void> {
  await changeTable(catalog, await requireSharded(catalog, name), (table) =>
    table.markJumbo(chosenChunk(table, choice).low, false),
  );
}

export async function moveChunk(
  cluster: ClusterLink,
  name: string,
  choice: ChunkChoice,
  options: MoveOptions,
): Promise<void> {
  const collection = await requireSharded(cluster.catalog, name);
  const { min, max, shard } = chosenChunk(collection.table, choice);
  await requestMove(cluster, collection, { ...options, bounds: { min, max }, fromShard: shard });
}

/** Moves a part of one chunk. A bound that is left out is the chunk's own. */
export async function moveRange(
  cluster: ClusterLink,
  name: string,
  given: { readonly min: BsonDocument | undefined; readonly max: BsonDocument | undefined },
  options: MoveOptions,
): Promise<void> {
  if (!given.min && !given.max) throw new ServerError('InvalidOptions', 'Give min, max or both');
  const collection = await requireSharded(cluster.catalog, name);
  const { table } = collection;
  const { everything } = table.shardKey;
  const widest = parseBounds(table, { min: given.min ?? everything.min, max: given.max ?? everything.max });
  const chunks = table.chunksIn(table.shardKey.rangeOf(widest));
  if (given.min && given.max && chunks.length > 1)
    throw new ServerError('IllegalOperation', 'The range must lie within one chunk');
  const chunk = chunks[given.min ? 0 : chunks.length - 1];
  const bounds = { min: given.min ? widest.min : chunk.min, max: given.max ? widest.max : chunk.max };
  await requestMove(cluster, collection, { ...options, bounds, fromShard: chunk.shard });
}

/** The donor runs the migration, so it does not depend on this router staying alive. */
export async function requestMove(
  { catalog, shards }: ClusterLink,
  { _id, epoch }: CollectionRecord,
  { bounds, fromShard, ...options }: Move,
): Promise<void> {
  if (fromShard === options.toShard) return;
  await requireOpenShard(catalog, options.toShard);
  await shards.command(fromShard, 'admin', { _shardsvrMoveRange: _id, epoch, ...bounds, ...options });
  catalog.forget(_id);
}

function parseBounds({ shardKey }: RoutingTable, given: Bounds): Bounds {
  const bounds = { min: shardKey.parsePoint(given.min), max: shardKey.parsePoint(given.max) };
  if (shardKey.keyOfPoint(bounds.min) < shardKey.keyOfPoint(bounds.max)) return bounds;
  throw new ServerError(
    'BadValue',
    `The bound ${describeValue(bounds.min)} must be less than ${describeValue(bounds.max)}`,
  );
}

function chosenChunk(table: RoutingTable, { find, bounds }: ChunkChoice): Chunk {
  const { shardKey } = table;
  if (find && !bounds) {
    const values = shardKey.fields.map(({ path }) =>
      find.has(path.text) ? find.get(path.text) : path.get(find),
    );
    if (values.every((value) => value !== undefined)) return table.chunkFor(shardKey.keyOfValues(values));
    const message = `${describeValue(find)} does not hold the shard key ${describeValue(shardKey.pattern)}`;
    throw new ServerError('ShardKeyNotFound', message);
  }
  if (find || !bounds) throw new ServerError('InvalidOptions', 'Give either find or bounds');
  const { low, high } = shardKey.rangeOf(parseBounds(table, bounds));
  const chunk = table.chunkFor(low);
  if (chunk.low === low && chunk.high === high) return chunk;
  throw new ServerError(
    'BadValue',
    `No chunk has the bounds [${describeValue(bounds.min)}, ${describeValue(bounds.max)})`,
  );
}
