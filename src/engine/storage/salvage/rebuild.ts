import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Change } from '../journal/operations.js';
import type { TableId } from '../record-store.js';
import { recordChange } from '../sqlite/change-set.js';
import { writeCatalogCopy } from '../sqlite/jobs.js';
import { Revision } from '../sqlite/revision.js';
import { createDirectory } from '../sqlite/start-up.js';
import { catalogTableId } from '../versions/table.js';
import type { Salvage } from './salvage.js';
import type { SalvagedRecord } from './table-remains.js';

const batchBytesMax = 2 * 1024 * 1024;

/**
 * Makes a data directory of the given stores, under the ids that they had, with no indexes. `keep` is asked
 * about each record that has been found.
 */
export function rebuildStores(
  target: string,
  salvage: Salvage,
  stores: readonly TableId[],
  keep: (table: TableId, record: SalvagedRecord) => boolean,
): Promise<void> {
  return createDirectory(target, async (file, manifest) => {
    const { checkpoint } = manifest;
    checkpoint.timestamp = salvage.journal.changeSet.timestamp ?? salvage.checkpoint?.timestamp;
    checkpoint.nextTableId = Math.max(checkpoint.nextTableId, salvage.nextTableId());
    Revision.run(file, manifest, (revision) => {
      for (const table of stores) revision.createTable(table, 'records');
    });
    for (const table of [catalogTableId, ...stores]) {
      let batch: Change[] = [];
      let batchBytes = 0;
      const write = (): unknown =>
        Revision.run(file, manifest, (revision) => revision.writer(table).apply(batch));
      for (const record of salvage.records(table)) {
        if (!keep(table, record)) continue;
        batch.push(recordChange(table, record.id, record.document));
        batchBytes += record.document.byteLength;
        if (batchBytes < batchBytesMax) continue;
        write();
        batch = [];
        batchBytes = 0;
        await nextTurn();
      }
      if (batch.length > 0) write();
    }
    writeCatalogCopy(target, file);
  });
}
