// A migration exists while its record is in the catalog. Committing swaps the new owner in and the record out in
// one step, so whoever removes the record first has decided the outcome, and a commit that comes late fails.
import { ServerError } from '../../base/errors.js';
import type { ObjectId } from '../../bson/object-id.js';
import type { CatalogEdit } from '../catalog/catalog-edit.js';
import { type ClusterCatalog, requireOpenShard } from '../catalog/cluster-catalog.js';
import { type MigrationRecord, records } from '../catalog/records.js';

export async function beginMigration(edit: CatalogEdit, migration: MigrationRecord): Promise<void> {
  await requireOpenShard(edit, migration.toShard);
  for (const shard of [migration.fromShard, migration.toShard]) {
    const other = await edit.get(records.migrations, shard);
    if (other && !other.id.bytes.equals(migration.id.bytes)) {
      const message = `${shard} is taking part in another migration, of ${other.ns} from ${other.fromShard} to ${other.toShard}`;
      throw new ServerError('ConflictingOperationInProgress', message);
    }
    edit.put(records.migrations, shard, migration);
  }
}

/** Removes the shard's migration if it is the one given, or with no `id` whichever it is. Says whether it did. */
export async function endMigration(edit: CatalogEdit, shard: string, id?: ObjectId): Promise<boolean> {
  const migration = await edit.get(records.migrations, shard);
  if (!migration || (id && !migration.id.bytes.equals(id.bytes))) return false;
  edit.delete(records.migrations, migration.fromShard);
  edit.delete(records.migrations, migration.toShard);
  return true;
}

/** Once this has returned, the migration has been committed or never will be. */
export async function fenceMigration(catalog: ClusterCatalog, shard: string, id?: ObjectId): Promise<void> {
  await catalog.edit((edit) => endMigration(edit, shard, id));
}
