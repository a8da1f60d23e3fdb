import { onCluster } from '../../auth/privilege.js';
import type { BsonDocument } from '../../bson/document.js';
import { field } from '../../bson/shape.js';
import { toDocument } from '../../bson/writer.js';
import { internalDatabases } from '../../catalog/namespace-rules.js';
import { sizesOf } from '../../execution/collection-statistics.js';
import { defineCommand } from '../command.js';
import { compileListingFilter } from './listing-filter.js';

const { optional } = field;

export const listDatabases = defineCommand({
  name: 'listDatabases',
  help: 'Lists the databases and their sizes.',
  onSecondary: 'always',
  adminOnly: true,
  stableApi: true,
  fields: {
    listDatabases: field.any,
    filter: optional(field.document),
    nameOnly: optional(field.flag),
    authorizedDatabases: optional(field.boolean),
  },
  privileges: ({ authorizedDatabases }) =>
    authorizedDatabases === false ? [onCluster('listDatabases')] : [],
  run(request, { server, client }) {
    const { catalog } = server.data;
    const filter = compileListingFilter(request.filter);
    const describe = (name: string): BsonDocument => {
      if (request.nameOnly) return toDocument({ name });
      const collections = catalog.collections(name);
      const { storageBytes, indexBytes } = sizesOf(collections);
      return toDocument({
        name,
        sizeOnDisk: BigInt(storageBytes + indexBytes),
        empty: collections.length === 0,
      });
    };
    // A client can always use the server's own databases, whether or not anything is kept there yet.
    const names = [...new Set([...internalDatabases, ...catalog.databaseNames()])].sort();
    const privileges = server.access.privilegesOf(client);
    const seesAll = !request.authorizedDatabases && privileges.allows(onCluster('listDatabases'));
    const databases = names
      .filter((name) => seesAll || privileges.reachesDatabase(name))
      .map(describe)
      .filter((entry) => filter.matches(entry));
    if (request.nameOnly) return { databases };
    const totalSize = databases.reduce((sum, entry) => sum + (entry.get('sizeOnDisk') as bigint), 0n);
    return { databases, totalSize, totalSizeMb: totalSize >> 20n };
  },
});
