import { ServerError } from '../../base/errors.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Collection } from '../../catalog/collection.js';
import type { RecordId } from '../../storage/record-store.js';
import type { Operation } from '../operation.js';
import type { Write } from './write.js';
import type { Statement } from './write-observer.js';

/** One step deletes no more than this, so a collection far over a lowered limit shrinks over several. */
const deletesPerStepMax = 1000;

/** Their order is the order of insertion, which concurrent transactions would break. */
export function refuseCappedInTransaction(operation: Operation, { options, namespace }: Collection): void {
  if (options.capped && operation.transaction) {
    const message = `Collection '${namespace}' is a capped collection. Writes in transactions are not allowed on capped collections.`;
    throw new ServerError('OperationNotSupportedInTransaction', message);
  }
}

/** Inserts a document, and if the collection is capped, deletes the oldest ones to make room for it. */
export function insertWithinCap(
  write: Write,
  collection: Collection,
  document: BsonDocument,
  statement?: Statement,
): void {
  const id = write.insert(collection, document, statement);
  if (collection.options.capped) trimToCap(write, collection, { id, bytes: document.byteLength });
}

/**
 * Deletes the oldest documents while the collection is over its limits, sparing one that this step has
 * `added`. Says whether there may be more to delete. It ends the unit, since it reckons from committed sizes.
 */
export function trimToCap(
  write: Write,
  collection: Collection,
  added?: { id: RecordId; bytes: number },
): boolean {
  const { records, options } = collection;
  if (!options.capped) return false;
  write.mustCommit = true;
  let excessCount = records.count + (added ? 1 : 0) - options.capped.documentsMax;
  let excessBytes = records.dataBytes + (added?.bytes ?? 0) - options.capped.bytesMax;
  if (excessCount <= 0 && excessBytes <= 0) return false;

  const oldest = records.cursor(write.unit, { min: collection.oldestRecordId });
  for (let deleted = 0; excessCount > 0 || excessBytes > 0; deleted++) {
    if (deleted === deletesPerStepMax) return true;
    if (!oldest.next() || oldest.id === added?.id) break;
    const { id, document } = oldest;
    write.delete(collection, { id, document });
    write.unit.onCommit(() => {
      collection.oldestRecordId = id;
    });
    excessCount--;
    excessBytes -= document.byteLength;
  }
  return false;
}
