import { type CatalogEntry, decodeEntry } from '../../catalog/catalog-entry.js';
import type { RecordId, TableId } from '../../storage/record-store.js';
import type { Salvage } from '../../storage/salvage/salvage.js';
import { catalogTableId } from '../../storage/versions/table.js';

export interface SalvagedCatalog {
  /** By their records in the catalog store. No two have the same name or the same table. */
  readonly entries: ReadonlyMap<RecordId, CatalogEntry>;
  /** Record stores that no entry names. */
  readonly orphans: readonly TableId[];
  /** Entries that are gone, or of which only an older version is left. */
  readonly damagedEntries: number;
}

/** An older version of an entry is better than none, since it is what makes the documents reachable. */
export function salvageCatalog(salvage: Salvage): SalvagedCatalog {
  const entries = new Map<RecordId, CatalogEntry>();
  const holders = new Map<string, RecordId>();
  let soundEntries = 0;
  let doubtfulEntries = 0;
  for (const { id, document, isDoubtful } of salvage.records(catalogTableId)) {
    const entry = decodeEntry(document);
    if (isDoubtful) doubtfulEntries++;
    else soundEntries++;
    // Only a lost drop or rename leaves two claims, and then the later one is right.
    for (const claim of [`name ${entry.namespace.text}`, `table ${entry.table}`]) {
      entries.delete(holders.get(claim) ?? 0);
      holders.set(claim, id);
    }
    entries.set(id, entry);
  }
  const named = new Set([catalogTableId, ...[...entries.values()].map(({ table }) => table)]);
  const missingEntries = (salvage.expectedCount(catalogTableId) ?? 0) - soundEntries;
  return {
    entries,
    orphans: salvage.storeIds().filter((table) => !named.has(table)),
    damagedEntries: Math.max(doubtfulEntries, missingEntries),
  };
}
