// The contract between a router and a shard. A router adds `shardVersion` to each command on a collection. The
// shard answers `StaleConfig`, before it has done anything, unless that is its own version too. Otherwise the
// command, and any cursor that it opens, sees exactly the documents that the shard owned at that version: no
// range is handed over while a write is running, and none is deleted while a cursor may read it.
import { field, type Parsed } from '../../bson/shape.js';

const fields = {
  ns: field.string,
  /** The collection's epoch when it is sharded, and otherwise its database's. */
  epoch: field.objectId,
  /** The routing table's version, or 0 when the collection is not sharded. */
  version: field.integer(0),
  /** Ranges to treat as another shard's, since an earlier attempt at this write has dealt with them. */
  except: field.optional(field.listOf(field.shaped({ min: field.document, max: field.document }))),
};

export type ShardVersion = Parsed<typeof fields>;

export const shardVersionField = field.shaped(fields);

export function isSameVersion(one: ShardVersion, other: ShardVersion): boolean {
  return one.version === other.version && one.epoch.bytes.equals(other.epoch.bytes);
}
