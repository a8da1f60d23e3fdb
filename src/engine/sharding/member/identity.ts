import { Namespace } from '../../base/namespace.js';
import { field, type Parsed, ShapeParser } from '../../bson/shape.js';
import { toDocument } from '../../bson/writer.js';
import type { DataServices } from '../../execution/data-services.js';
import type { Operation } from '../../execution/operation.js';
import { KeyedCollection } from '../../execution/write/keyed-collection.js';

export const identityNamespace = new Namespace('admin', 'system.version');

const _id = 'shardIdentity';
const fields = {
  shardName: field.string,
  clusterId: field.objectId,
  configsvrConnectionString: field.string,
};
const parser = new ShapeParser(fields, { skips: () => true });

/** What `addShard` has told this replica set. */
export type ShardIdentity = Parsed<typeof fields>;

export function readIdentity(data: DataServices): ShardIdentity | undefined {
  const stored = new KeyedCollection(data, identityNamespace).get(_id);
  return stored && parser.parse(stored.detach(), _id);
}

export async function writeIdentity(
  data: DataServices,
  operation: Operation,
  identity: ShardIdentity,
): Promise<void> {
  const versions = new KeyedCollection(data, identityNamespace);
  await data.writes.atomically(operation, (write) => versions.createIfMissing(write));
  await data.writes.atomically(operation, (write) => versions.put(write, toDocument({ _id, ...identity })));
}
