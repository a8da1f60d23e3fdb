import { statfs } from 'node:fs/promises';
import { onDatabase } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { double } from '../../bson/scalars.js';
import { field } from '../../bson/shape.js';
import { sizesOf } from '../../execution/collection-statistics.js';
import { defineCommand } from '../command.js';

export const dbStats = defineCommand({
  name: 'dbStats',
  aliases: ['dbstats'],
  help: 'Counts and measures what the database holds.',
  onSecondary: 'optIn',
  fields: {
    dbStats: field.any,
    scale: field.withDefault(field.integer(1), 1),
    freeStorage: field.optional(field.flag),
  },
  privileges: ({ $db }) => [onDatabase($db, 'dbStats')],
  async run({ $db, scale, freeStorage }, { server }) {
    if (freeStorage)
      throw new ServerError(
        'CommandNotSupported',
        'freeStorage is not supported: all databases share their free space',
      );
    const { catalog, storage } = server.data;
    const { dbpath } = server.identity;
    const disk = storage.persistent && dbpath !== undefined ? await statfs(dbpath) : undefined;
    const collections = catalog.collections($db);
    const { documentCount, dataBytes, storageBytes, indexCount, indexBytes } = sizesOf(collections);
    return {
      db: $db,
      collections: BigInt(collections.length),
      views: BigInt(catalog.views($db).length),
      objects: BigInt(documentCount),
      avgObjSize: double(documentCount > 0 ? dataBytes / documentCount : 0),
      dataSize: double(dataBytes / scale),
      storageSize: double(storageBytes / scale),
      indexes: BigInt(indexCount),
      indexSize: double(indexBytes / scale),
      totalSize: double((storageBytes + indexBytes) / scale),
      scaleFactor: BigInt(Math.min(scale, Number.MAX_SAFE_INTEGER)),
      fsUsedSize: disk && double(((disk.blocks - disk.bavail) * disk.bsize) / scale),
      fsTotalSize: disk && double((disk.blocks * disk.bsize) / scale),
    };
  },
});
