import { ServerError } from '../../base/errors.js';
import type { Collection } from '../../catalog/collection.js';
import type { RecordId } from '../../storage/record-store.js';
import type { Operation } from '../operation.js';
import type { Selection } from '../read/query.js';
import { type RecordScan, scanRecords } from '../read/record-scan.js';
import { RecordIdSet } from '../read/stages/record-id-set.js';
import type { StoredDocument } from './write.js';

/** The documents that a write applies to, each met once, across repeated steps and the write's own changes. */
export class Matches {
  readonly #operation: Operation;
  readonly #collection: Collection;
  readonly #selection: Selection;
  #scan: RecordScan;
  /** Handed out and not yet finished, so its step has met a conflict. */
  #unfinished: RecordId | undefined;
  #passed: RecordIdSet | undefined;

  constructor(operation: Operation, collection: Collection, selection: Selection) {
    this.#operation = operation;
    this.#collection = collection;
    this.#selection = selection;
    this.#scan = scanRecords(operation, collection, selection);
  }

  /** The first match that is not finished. `pause` means that the search goes on at the next call. */
  current(): StoredDocument | 'pause' | 'end' {
    if (this.#unfinished !== undefined) return this.#reread(this.#unfinished);
    const step = this.#scan.next();
    if (step !== 'found') return step;
    const { id, document } = this.#scan;
    if (this.#passed?.add(id) === false) return 'pause';
    this.#unfinished = id;
    return { id, document };
  }

  finish(): void {
    this.#unfinished = undefined;
  }

  /** Keeps a record that the write has put ahead of the scan from being met there. */
  passOver(id: RecordId): void {
    this.#passed ??= new RecordIdSet();
    this.#passed.add(id);
  }

  /** The transaction that was waited for may have changed the document, or which one sorts first. */
  #reread(id: RecordId): StoredDocument | 'pause' {
    const collection = this.#collection;
    const { filter, sort } = this.#selection;
    if (collection.isDropped) {
      throw new ServerError('QueryPlanKilled', `collection ${collection.namespace} was dropped or renamed`);
    }
    const document = collection.records.get(this.#operation.view, id);
    if (!sort && document && (!filter || filter.matches(document))) return { id, document };
    if (sort) this.#scan = scanRecords(this.#operation, collection, this.#selection);
    this.finish();
    return 'pause';
  }
}
