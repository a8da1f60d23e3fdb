// The databases `config` and `admin` belong to no shard. A router shows the cluster's catalog in them.
import type { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import { toDocument } from '../../bson/writer.js';
import type { ClusterCatalog } from '../catalog/cluster-catalog.js';
import { configCollectionNames, configDocuments } from '../catalog/config-documents.js';
import { records } from '../catalog/records.js';

const adminCollections = new Map<string, (catalog: ClusterCatalog) => Promise<BsonDocument[]>>([
  ['system.roles', (catalog) => catalog.list(records.roles)],
  ['system.users', (catalog) => catalog.list(records.users)],
  ['system.version', async () => [toDocument({ _id: 'authSchema', currentVersion: 5 })]],
]);

export const catalogCollections: ReadonlyMap<string, readonly string[]> = new Map([
  ['admin', [...adminCollections.keys()]],
  ['config', configCollectionNames],
]);

export function isInCatalog(database: string): boolean {
  return catalogCollections.has(database);
}

export async function catalogDocuments(
  catalog: ClusterCatalog,
  { database, collection }: Namespace,
): Promise<BsonDocument[]> {
  if (database === 'config') return configDocuments(catalog, collection);
  return (await adminCollections.get(collection)?.(catalog)) ?? [];
}
