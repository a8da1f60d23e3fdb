import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import { documentFromEntries } from '../../bson/writer.js';
import type { KeyRange } from '../../storage/sorted-index.js';
import { type ClusterCatalog, requireShard } from '../catalog/cluster-catalog.js';
import { records, type ZoneRange } from '../catalog/records.js';
import { type Bounds, overlap, ShardKey } from '../routing/shard-key.js';

export type Zone = ZoneRange & KeyRange;

/** A range may have been given before the collection was sharded, and by a prefix of its key. */
export function zonesOn(shardKey: ShardKey, ranges: readonly ZoneRange[] = []): Zone[] {
  return ranges.map(({ min, max, tag }) => {
    const bounds = { min: shardKey.parsePoint(min, true), max: shardKey.parsePoint(max, true) };
    return { ...bounds, ...shardKey.rangeOf(bounds), tag };
  });
}

export function addShardToZone(catalog: ClusterCatalog, name: string, zone: string): Promise<void> {
  return catalog.edit(async (edit) => {
    const shard = await requireShard(edit, name);
    if (!shard.tags.includes(zone)) edit.put(records.shards, name, { ...shard, tags: [...shard.tags, zone] });
  });
}

export function removeShardFromZone(catalog: ClusterCatalog, name: string, zone: string): Promise<void> {
  return catalog.edit(async (edit) => {
    const shard = await requireShard(edit, name);
    if (!shard.tags.includes(zone)) return;
    await requireZoneUnneeded(catalog, zone, name);
    edit.put(records.shards, name, { ...shard, tags: shard.tags.filter((tag) => tag !== zone) });
  });
}

/** Refuses to leave a zone that has ranges without a shard. */
export async function requireZoneUnneeded(
  catalog: ClusterCatalog,
  zone: string,
  leaving: string,
): Promise<void> {
  const shards = await catalog.list(records.shards);
  if (shards.some(({ _id, tags, draining }) => _id !== leaving && !draining && tags.includes(zone))) return;
  const user = (await catalog.list(records.zones)).find(({ ranges }) =>
    ranges.some(({ tag }) => tag === zone),
  );
  if (user)
    throw new ServerError(
      'ZoneStillInUse',
      `${leaving} is the only shard of the zone ${zone}, which ${user._id} uses`,
    );
}

/** Without a zone, it removes the range that has exactly these bounds. */
export function updateZoneKeyRange(
  catalog: ClusterCatalog,
  name: string,
  bounds: Bounds,
  zone: string | undefined,
): Promise<void> {
  return catalog.edit(async (edit) => {
    const shardKey =
      (await edit.get(records.collections, name))?.table.shardKey ??
      new ShardKey(documentFromEntries(bounds.min.names().map((path) => [path, 1])));
    const [given] = zonesOn(shardKey, [{ ...bounds, tag: zone ?? '' }]);
    if (given.low >= given.high)
      throw new ServerError('FailedToParse', `min: ${describeValue(given.min)} should be less than max`);
    const kept = zonesOn(shardKey, (await edit.get(records.zones, name))?.ranges).filter(
      ({ low, high, tag }) => low !== given.low || high !== given.high || tag !== (zone ?? tag),
    );
    if (zone !== undefined) await checkNewZone(catalog, given, kept);
    const ranges = (zone === undefined ? kept : [...kept, given])
      .sort((one, other) => (one.low < other.low ? -1 : 1))
      .map(({ min, max, tag }) => ({ min, max, tag }));
    if (ranges.length > 0) edit.put(records.zones, name, { _id: name, ranges });
    else edit.delete(records.zones, name);
  });
}

async function checkNewZone(catalog: ClusterCatalog, zone: Zone, others: readonly Zone[]): Promise<void> {
  if (!(await catalog.list(records.shards)).some(({ tags }) => tags.includes(zone.tag)))
    throw new ServerError(
      'ZoneNotFound',
      `The zone ${zone.tag} has no shard. Give it one with addShardToZone.`,
    );
  const other = others.find((each) => overlap(each, zone));
  if (!other) return;
  const span = `[${describeValue(other.min)}, ${describeValue(other.max)})`;
  throw new ServerError('RangeOverlapConflict', `The range overlaps ${span} of the zone ${other.tag}`);
}
