import type { Command } from '../command.js';
import { cloneCollectionAsCapped } from './clone-collection-as-capped.js';
import { collMod } from './coll-mod.js';
import { collStats } from './coll-stats.js';
import { convertToCappedCommand } from './convert-to-capped.js';
import { create } from './create.js';
import { createIndexesCommand } from './create-indexes.js';
import { dataSize } from './data-size.js';
import { dbHash } from './db-hash.js';
import { dbStats } from './db-stats.js';
import { drop } from './drop.js';
import { dropDatabaseCommand } from './drop-database.js';
import { dropIndexesCommand } from './drop-indexes.js';
import { listCollections } from './list-collections.js';
import { listDatabases } from './list-databases.js';
import { listIndexes } from './list-indexes.js';
import { reIndex } from './re-index.js';
import { renameCollectionCommand } from './rename-collection.js';
import { validate } from './validate.js';
import { validateDbMetadata } from './validate-db-metadata.js';

/** Databases, collections, views and indexes. */
export const collectionCommands: readonly Command[] = [
  create,
  drop,
  dropDatabaseCommand,
  renameCollectionCommand,
  createIndexesCommand,
  dropIndexesCommand,
  listDatabases,
  listCollections,
  listIndexes,
  cloneCollectionAsCapped,
  collMod,
  convertToCappedCommand,
  reIndex,
  validate,
  validateDbMetadata,
  dbHash,
  dbStats,
  collStats,
  dataSize,
];
