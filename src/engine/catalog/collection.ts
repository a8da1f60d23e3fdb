import { ServerError } from '../base/errors.js';
import type { Namespace } from '../base/namespace.js';
import type { Binary } from '../bson/scalars.js';
import type { Collation } from '../query/collation/collation.js';
import type { RecordId, RecordStore } from '../storage/record-store.js';
import type { ReadView, RecoveryUnit } from '../storage/recovery-unit.js';
import type { StorageEngine } from '../storage/storage-engine.js';
import { type CatalogEntry, encodeEntry } from './catalog-entry.js';
import type { CollectionOptions } from './collection-options.js';
import type { Index } from './index/index.js';

/** The part of a collection that DDL changes. */
export interface CollectionState {
  readonly options: CollectionOptions;
  /** The indexes that hold every document, starting with the one on `_id`. */
  readonly indexes: readonly Index[];
  /** Indexes that are being built. Neither reads nor writes use them. */
  readonly unfinishedIndexes: readonly Index[];
}

export interface CollectionIdentity {
  readonly namespace: Namespace;
  readonly uuid: Binary;
  readonly records: RecordStore;
  /** Its record in the catalog store. */
  readonly entryId: RecordId;
}

/** DDL has met a transaction's uncommitted writes. */
export class CollectionInUse extends ServerError {
  constructor(readonly collection: Collection) {
    super('WriteConflict', `A transaction is writing to ${collection.namespace}`);
  }
}

/** One collection under one name: a rename makes a new `Collection` over the same tables. */
export class Collection implements CollectionIdentity, CollectionState {
  readonly namespace: Namespace;
  readonly uuid: Binary;
  readonly records: RecordStore;
  readonly entryId: RecordId;
  /** No record before this one is left. It spares a capped collection the search past those it has deleted. */
  oldestRecordId: RecordId = 1;

  readonly #storage: StorageEngine;
  #state: CollectionState;
  #isDropped = false;
  /** The commit that last changed the state, and the one that finished each index built since start-up. */
  #alteredVersion = 0;
  readonly #readyVersions = new WeakMap<Index, number>();
  readonly #writingTransactions = new Set<RecoveryUnit>();
  #reservationCount = 0;
  /** Whether an index knows of arrays that the entry does not, and the open unit that is putting that right. */
  #hasUnsavedArrayPaths = false;
  #savingUnit: RecoveryUnit | undefined;
  #insertSignal: { readonly promise: Promise<void>; readonly resolve: () => void } | undefined;

  constructor(storage: StorageEngine, identity: CollectionIdentity, state: CollectionState) {
    this.#storage = storage;
    this.namespace = identity.namespace;
    this.uuid = identity.uuid;
    this.records = identity.records;
    this.entryId = identity.entryId;
    this.#state = state;
  }

  get options(): CollectionOptions {
    return this.#state.options;
  }

  get collation(): Collation | undefined {
    return this.#state.options.collation;
  }

  /** A new array after each change. */
  get indexes(): readonly Index[] {
    return this.#state.indexes;
  }

  get unfinishedIndexes(): readonly Index[] {
    return this.#state.unfinishedIndexes;
  }

  /** Only the oplog has none. A clustered collection has one too, which gives its natural order. */
  get idIndex(): Index | undefined {
    const [first] = this.#state.indexes;
    return first?.spec.isId ? first : undefined;
  }

  /** Also true after a rename, and after the catalog is reloaded. */
  get isDropped(): boolean {
    return this.#isDropped;
  }

  /** Leaves out indexes that were finished after a snapshot was taken, and so are incomplete in it. */
  indexesVisibleTo(view: ReadView): readonly Index[] {
    if (view.version >= this.#alteredVersion) return this.indexes;
    return this.indexes.filter((index) => (this.#readyVersions.get(index) ?? 0) <= view.version);
  }

  /** Resolves after the next committed insert, or when the collection goes. */
  nextInsert(): Promise<void> {
    if (this.#isDropped) return Promise.resolve();
    if (!this.#insertSignal) {
      let resolve = (): void => {};
      const promise = new Promise<void>((resolved) => {
        resolve = resolved;
      });
      this.#insertSignal = { promise, resolve };
    }
    return this.#insertSignal.promise;
  }

  wakeTailingCursors(): void {
    this.#insertSignal?.resolve();
    this.#insertSignal = undefined;
  }

  markDropped(): void {
    this.#isDropped = true;
    this.wakeTailingCursors();
  }

  /** Makes DDL wait for a transaction that is about to write here. */
  admitTransaction(transaction: RecoveryUnit): void {
    if (this.#writingTransactions.has(transaction)) return;
    if (transaction.version < this.#alteredVersion) {
      throw new ServerError('WriteConflict', `${this.namespace} has changed since the transaction began`);
    }
    if (this.#reservationCount > 0) {
      throw new ServerError(
        'WriteConflict',
        `A change to ${this.namespace} is waiting for earlier transactions`,
      );
    }
    this.#writingTransactions.add(transaction);
    const leave = (): void => void this.#writingTransactions.delete(transaction);
    transaction.onCommit(leave);
    transaction.onAbort(leave);
  }

  /** Turns new transactions away until the returned function is called, so that they cannot starve waiting DDL. */
  reserve(): () => void {
    this.#reservationCount++;
    return () => void this.#reservationCount--;
  }

  /** Throws `WriteConflict` while a transaction other than `unit` has uncommitted writes here. */
  requireExclusiveAccess(unit: RecoveryUnit): void {
    if (this.#writingTransactions.size > Number(this.#writingTransactions.has(unit))) {
      throw new CollectionInUse(this);
    }
  }

  /** Changes the state and its entry together. The caller creates and drops the tables. */
  alter(unit: RecoveryUnit, changes: Partial<CollectionState>): void {
    this.requireExclusiveAccess(unit);
    const before = this.#state;
    const after = { ...before, ...changes };
    this.#state = after;
    unit.onAbort(() => {
      this.#state = before;
    });
    unit.onCommit(() => {
      this.#alteredVersion = this.#storage.latest.version;
      for (const index of after.indexes) {
        if (!before.indexes.includes(index)) this.#readyVersions.set(index, this.#alteredVersion);
      }
    });
    this.#save(unit);
  }

  /** Puts built indexes to use. Each replaces the index of its name, if there is one, and is otherwise the last. */
  finishIndexes(unit: RecoveryUnit, built: readonly Index[]): void {
    const byName = new Map([...this.indexes, ...built].map((index) => [index.name, index]));
    const replaced = this.indexes.filter((index) => byName.get(index.name) !== index);
    const indexes = [...byName.values()].sort(
      (left, right) => Number(right.spec.isId) - Number(left.spec.isId),
    );
    this.alter(unit, {
      indexes,
      unfinishedIndexes: this.unfinishedIndexes.filter((index) => !built.includes(index)),
    });
    for (const { table } of replaced) this.#storage.dropTable(unit, table.id);
  }

  /**
   * Records that `index` has met arrays. The index remembers at once and for good, which is always safe. The
   * entry follows in the same unit as the document, and again in a later one if that unit aborts.
   */
  noteArrayPaths(unit: RecoveryUnit, index: Index, paths: readonly string[]): void {
    const hasGrown = index.noteArrayPaths(paths);
    if (!hasGrown && (!this.#hasUnsavedArrayPaths || this.#savingUnit === unit)) return;
    this.#hasUnsavedArrayPaths = true;
    this.#savingUnit = undefined;
    this.#save(unit);
    this.#savingUnit = unit;
    unit.onAbort(() => {
      if (this.#savingUnit === unit) this.#savingUnit = undefined;
    });
    unit.onCommit(() => {
      if (this.#savingUnit !== unit) return;
      this.#hasUnsavedArrayPaths = false;
      this.#savingUnit = undefined;
    });
  }

  #save(unit: RecoveryUnit): void {
    this.#storage.catalogStore.update(unit, this.entryId, encodeEntry(entryOf(this, this.#state)));
  }
}

export function entryOf(
  { namespace, uuid, records }: Omit<CollectionIdentity, 'entryId'>,
  { options, indexes, unfinishedIndexes }: CollectionState,
): CatalogEntry {
  return {
    namespace,
    uuid,
    options: options.document,
    table: records.id,
    indexes: [...indexes, ...unfinishedIndexes].map((index) => ({
      spec: index.spec.document,
      table: index.table.id,
      ready: indexes.includes(index),
      multikeyPaths: [...index.multikeyPaths],
    })),
  };
}
