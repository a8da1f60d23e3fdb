import type { BsonDocument } from '../../bson/document.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Collection } from '../../catalog/collection.js';
import { IndexWriter } from '../../catalog/index-writer.js';
import { holdsViews } from '../../catalog/view.js';
import type { RecordId } from '../../storage/record-store.js';
import type { RecoveryUnit } from '../../storage/recovery-unit.js';
import type { Operation } from '../operation.js';
import { fieldsBetween, sharedEnds } from './changed-span.js';
import type { Change, Statement, WriteObserver } from './write-observer.js';

/** A stored document, as the unit that is about to change it sees it. */
export interface StoredDocument {
  readonly id: RecordId;
  readonly document: BsonDocument;
}

/**
 * One unit's worth of changes. Every change to a document or to the catalog is made or announced here, so
 * this is where indexes and observers keep up. It applies no rule to what is written: validators, capped
 * limits and generated ids are the business of the commands, and an oplog entry is applied without them.
 */
export class Write {
  /** Set to have the unit committed after the current step. */
  mustCommit = false;

  readonly #catalog: Catalog;
  readonly #observers: readonly WriteObserver[];
  readonly #indexes: IndexWriter;
  #entered: Collection | undefined;

  constructor(
    readonly unit: RecoveryUnit,
    readonly operation: Operation,
    catalog: Catalog,
    observers: readonly WriteObserver[],
  ) {
    this.#catalog = catalog;
    this.#observers = observers;
    this.#indexes = new IndexWriter(unit, operation.metrics);
  }

  insert(collection: Collection, after: BsonDocument, statement?: Statement): RecordId {
    this.#enter(collection);
    const recordId = collection.records.insert(this.unit, after);
    for (const index of collection.indexes)
      this.#indexes.write(collection, index, recordId, undefined, after);
    this.announce({ kind: 'insert', collection, recordId, before: undefined, after, statement });
    return recordId;
  }

  /** `after` has the same `_id`. Returns whether the document moved in any index. */
  update(
    collection: Collection,
    { id, document: before }: StoredDocument,
    after: BsonDocument,
    kind: 'update' | 'replace',
    statement?: Statement,
    operators?: BsonDocument,
  ): boolean {
    this.#enter(collection);
    const { records, indexes } = collection;
    const shared = sharedEnds(before, after);
    if (before.byteLength === after.byteLength) {
      const bytes = after.bytes.subarray(
        after.offset + shared.headBytes,
        after.offset + after.byteLength - shared.tailBytes,
      );
      records.patch(this.unit, id, [{ offset: shared.headBytes, bytes }]);
    } else records.update(this.unit, id, after);

    const changedFields = fieldsBetween(before, after, shared);
    let hasMoved = false;
    for (const index of indexes) {
      if (!changedFields.some((name) => index.dependsOn(name))) continue;
      if (this.#indexes.write(collection, index, id, before, after)) hasMoved = true;
    }
    this.announce({ kind, collection, recordId: id, before, after, statement, operators });
    return hasMoved;
  }

  delete(collection: Collection, { id, document: before }: StoredDocument, statement?: Statement): void {
    this.#enter(collection);
    collection.records.delete(this.unit, id);
    for (const index of collection.indexes) this.#indexes.write(collection, index, id, before, undefined);
    this.announce({ kind: 'delete', collection, recordId: id, before, after: undefined, statement });
  }

  /** Tells the observers of a change that is in the unit. Any of them may refuse it by throwing. */
  announce(change: Change): void {
    for (const observer of this.#observers) {
      if (observer.onChange(change, this.unit, this.operation)) this.mustCommit = true;
    }
  }

  /** Does what is needed once for each collection that a unit writes to. */
  #enter(collection: Collection): void {
    if (collection === this.#entered) return;
    const { unit } = this;
    if (unit === this.operation.transaction) collection.admitTransaction(unit);
    if (collection.options.capped) unit.onCommit(() => collection.wakeTailingCursors());
    if (holdsViews(collection.namespace)) unit.onCommit(() => this.#catalog.forgetViews(collection));
    this.#entered = collection;
    unit.onAbort(() => {
      this.#entered = undefined;
    });
  }
}
