import { silentLog } from '../../base/log.js';
import { Catalog } from '../../catalog/catalog.js';
import { encodeEntry, readEntries } from '../../catalog/catalog-entry.js';
import { fillIndexes, inUnit } from '../../catalog/index-filling.js';
import { openCatalog } from '../../catalog/reconcile.js';
import type { TableId } from '../../storage/record-store.js';
import { rebuildStores } from '../../storage/salvage/rebuild.js';
import type { Salvage } from '../../storage/salvage/salvage.js';
import { openSqliteEngine, toolOptions } from '../../storage/sqlite/start-up.js';
import type { StorageEngine } from '../../storage/storage-engine.js';
import { catalogTableId } from '../../storage/versions/table.js';
import type { LostAndFound } from './lost-and-found.js';
import type { OfflineOptions } from './options.js';
import type { SalvagedCatalog } from './salvaged-catalog.js';

export interface Rebuilding extends Omit<OfflineOptions, 'dbpath'> {
  readonly target: string;
  readonly salvage: Salvage;
  readonly catalog: SalvagedCatalog;
  readonly lostAndFound: LostAndFound;
}

/** Failures of the new copy's disk, which say nothing of the document in hand. */
const faultCodeNames = ['DataCorruptionDetected', 'InternalError'];

/** Makes a sound data directory of what has been salvaged, and returns how many documents each store has. */
export async function rebuildCopy(rebuilding: Rebuilding): Promise<ReadonlyMap<TableId, number>> {
  const { target, salvage, catalog, lostAndFound, signal, onStage } = rebuilding;
  const namespaces = new Map(
    [...catalog.entries.values()].map(({ table, namespace }) => [table, namespace.text]),
  );
  onStage?.('Copying the documents');
  await rebuildStores(target, salvage, [...namespaces.keys()], (table, { id, document, isDoubtful }) => {
    signal?.throwIfAborted();
    if (table === catalogTableId) return catalog.entries.has(id);
    if (isDoubtful) lostAndFound.add(table, namespaces.get(table), document);
    return !isDoubtful;
  });
  for (const table of catalog.orphans) {
    for (const { document } of salvage.records(table)) lostAndFound.add(table, undefined, document);
  }

  const storage = await openSqliteEngine(toolOptions(target));
  try {
    await rebuildIndexes(storage, rebuilding);
    const counts = new Map(
      [...namespaces.keys()].map((table) => [table, storage.recordStore(table)?.count ?? 0]),
    );
    // Builds that were under way are finished or given up as at any start, which costs no document.
    await openCatalog(storage, silentLog);
    lostAndFound.sync();
    return counts;
  } finally {
    await storage.close();
  }
}

/** A document that a finished index rejects cannot have been current together with the rest, and is set aside. */
async function rebuildIndexes(
  storage: StorageEngine,
  { lostAndFound, signal, onStage }: Rebuilding,
): Promise<void> {
  for (const [id, entry] of readEntries(storage)) {
    inUnit(storage, (unit) => {
      const indexes = entry.indexes.map((index) => ({ ...index, table: storage.createSortedIndex(unit).id }));
      storage.catalogStore.update(unit, id, encodeEntry({ ...entry, indexes }));
    });
  }
  for (const collection of new Catalog(storage).collections()) {
    const { records, namespace, indexes } = collection;
    signal?.throwIfAborted();
    if (records.count > 0) onStage?.(`Rebuilding the indexes of ${namespace.text}`);
    await fillIndexes(storage, collection, indexes, ({ id, document, error }, unit) => {
      if (faultCodeNames.includes(error.codeName)) throw error;
      lostAndFound.add(records.id, namespace.text, document);
      records.delete(unit, id);
    });
  }
}
