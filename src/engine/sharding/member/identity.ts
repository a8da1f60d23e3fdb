import { Namespace } from '../../base/namespace.js';
import { field, type Parsed, ShapeParser } from '../../bson/shape.js';
import { toDocument } from '../../bson/writer.js';
import type { DataServices } from '../../execution/data-services.js';
import type { Operation } from '../../execution/operation.js';
import { findById, putDocument } from './own-documents.js';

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

export function readIdentity({ catalog, storage }: DataServices): ShardIdentity | undefined {
  const collection = catalog.collection(identityNamespace);
  const stored = collection && findById(collection, storage.latest, _id);
  return stored && parser.parse(stored.document.detach(), _id);
}

export function writeIdentity(
  data: DataServices,
  operation: Operation,
  identity: ShardIdentity,
): Promise<void> {
  return putDocument(data, operation, identityNamespace, toDocument({ _id, ...identity }));
}
