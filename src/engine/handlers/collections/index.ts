import type { Command } from '../command.js';
import { create } from './create.js';
import { createIndexesCommand } from './create-indexes.js';
import { drop } from './drop.js';
import { dropDatabaseCommand } from './drop-database.js';
import { dropIndexesCommand } from './drop-indexes.js';
import { listCollections } from './list-collections.js';
import { listDatabases } from './list-databases.js';
import { listIndexes } from './list-indexes.js';
import { renameCollectionCommand } from './rename-collection.js';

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
];
