import { onCollection } from '../../auth/privilege.js';
import { Namespace } from '../../base/namespace.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { collectionName } from '../target-fields.js';
import { storedCollection } from './stored-collection.js';

export const compact = defineCommand({
  name: 'compact',
  help: "Packs a collection and its indexes, and gives the data file's free space back to the file system.",
  onSecondary: 'always',
  fields: {
    compact: collectionName,
    dryRun: field.withDefault(field.boolean, false),
    // Compacting blocks neither reads nor writes, so a primary needs no forcing.
    force: field.optional(field.boolean),
    freeSpaceTargetMB: field.optional(field.integer(1)),
  },
  privileges: (request) => [onCollection(Namespace.checked(request.$db, request.compact), 'compact')],
  async run(request, { server, operation }) {
    const { catalog, storage } = server.data;
    const collection = storedCollection(catalog, Namespace.checked(request.$db, request.compact), 'compact');
    const tableIds = [collection.records.id, ...collection.indexes.map(({ table }) => table.id)];
    await storage.checkpoint();
    const estimatedBytesFreed = storage.reclaimableBytes(tableIds);
    if (request.dryRun) return { estimatedBytesFreed };
    const isWorthwhile = estimatedBytesFreed >= (request.freeSpaceTargetMB ?? 0) * 2 ** 20;
    return {
      bytesFreed: isWorthwhile ? await storage.compact(tableIds, () => operation.checkForInterrupt()) : 0,
    };
  },
});
