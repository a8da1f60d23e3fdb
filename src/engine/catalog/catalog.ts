import { ServerError } from '../base/errors.js';
import { limits } from '../base/limits.js';
import type { Namespace } from '../base/namespace.js';
import type { BsonDocument } from '../bson/document.js';
import type { Binary } from '../bson/scalars.js';
import type { Collation } from '../query/collation/collation.js';
import type { RecordId, TableId } from '../storage/record-store.js';
import type { ReadView, RecoveryUnit } from '../storage/recovery-unit.js';
import type { StorageEngine } from '../storage/storage-engine.js';
import { type CatalogEntry, encodeEntry, readEntries } from './catalog-entry.js';
import { Collection, entryOf } from './collection.js';
import { type CollectionOptions, decodeOptions } from './collection-options.js';
import { Departures } from './departures.js';
import { Index } from './index/index.js';
import { type IndexSpec, parseIndexSpec } from './index/index-spec.js';
import { bucketsNamespace, decodeView, timeseriesView, type View, viewsNamespace } from './view.js';

/** What reading a name comes to: a collection, and the stages of the views on the way to it. */
export interface ResolvedNamespace {
  /** The collection's name, whether or not it exists. */
  readonly namespace: Namespace;
  readonly collection: Collection | undefined;
  /** The view that was named, if it was one. */
  readonly view: View | undefined;
  readonly pipeline: readonly BsonDocument[];
  /** The default for the view or collection that was named. */
  readonly collation: Collation | undefined;
}

export interface NewCollection {
  readonly namespace: Namespace;
  readonly uuid: Binary;
  readonly options: CollectionOptions;
  readonly indexSpecs: readonly IndexSpec[];
}

/**
 * The collections and views of one server. A database exists while it has a collection. Changes take effect
 * when their unit commits; until then, a new collection is visible only through that unit.
 */
export class Catalog {
  readonly #storage: StorageEngine;
  readonly #databases = new Map<string, Map<string, Collection>>();
  readonly #byUuid = new Map<string, Collection>();
  readonly #uncommitted = new Map<string, { readonly unit: RecoveryUnit; readonly collection: Collection }>();
  readonly #departures = new Departures();
  /** By `system.views` collection, read when first needed. */
  readonly #views = new WeakMap<Collection, ReadonlyMap<string, View>>();

  /** Only reads. An index whose table is missing is left out, for `reconcileCatalog` to rebuild. */
  constructor(storage: StorageEngine) {
    this.#storage = storage;
    storage.describeTable = (table) => this.#describeTable(table);
    this.reload();
  }

  /** Forgets everything and reads the catalog store again, as is needed after a rollback. */
  reload(): void {
    for (const collection of this.collections()) this.#remove(collection);
    for (const [entryId, entry] of readEntries(this.#storage)) this.#add(this.#load(entryId, entry));
  }

  databaseNames(): string[] {
    return [...this.#databases.keys()].sort();
  }

  /** Of one database, or of all. */
  collections(database?: string): Collection[] {
    return [...((database === undefined ? this.#byUuid : this.#databases.get(database))?.values() ?? [])];
  }

  collection(namespace: Namespace, view?: ReadView): Collection | undefined {
    if (view) this.#departures.requireNoneSince(namespace, view);
    const committed = this.#databases.get(namespace.database)?.get(namespace.collection);
    if (committed) return committed;
    const uncommitted = this.#uncommitted.get(namespace.text);
    return uncommitted && uncommitted.unit === view ? uncommitted.collection : undefined;
  }

  collectionByUuid(uuid: Binary): Collection | undefined {
    return this.#byUuid.get(uuid.bytes.toString('hex'));
  }

  /** Time series included. */
  views(database: string): View[] {
    const timeseries = this.collections(database).flatMap((collection) => timeseriesView(collection) ?? []);
    return [...(this.#storedViews(database)?.values() ?? []), ...timeseries];
  }

  view(namespace: Namespace): View | undefined {
    const buckets = this.collection(bucketsNamespace(namespace));
    return (
      (buckets && timeseriesView(buckets)) ?? this.#storedViews(namespace.database)?.get(namespace.collection)
    );
  }

  resolve(namespace: Namespace, readView?: ReadView): ResolvedNamespace {
    const collection = this.collection(namespace, readView);
    const view = collection ? undefined : this.view(namespace);
    if (!view) return { namespace, collection, view, pipeline: [], collation: collection?.collation };

    const pipeline: BsonDocument[] = [];
    let source = namespace;
    let depth = 0;
    for (let step: View | undefined = view; step; step = this.view(source)) {
      if (++depth > limits.viewDepthMax) {
        const message = `View depth too deep or view cycle detected; maximum depth is ${limits.viewDepthMax}`;
        throw new ServerError('ViewDepthLimitExceeded', message);
      }
      pipeline.unshift(...step.pipeline);
      source = step.viewOn;
    }
    const { collation } = view;
    return { namespace: source, collection: this.collection(source, readView), view, pipeline, collation };
  }

  /** Called when a write to a `system.views` has committed. */
  forgetViews(holder: Collection): void {
    this.#views.delete(holder);
  }

  /** The caller has checked that the name is free. */
  create(unit: RecoveryUnit, { namespace, uuid, options, indexSpecs }: NewCollection): Collection {
    const storage = this.#storage;
    this.#requireUnclaimed(namespace);
    const identity = { namespace, uuid, records: storage.createRecordStore(unit) };
    const indexes = indexSpecs.map((spec) => new Index(spec, storage.createSortedIndex(unit)));
    const state = { options, indexes, unfinishedIndexes: [] };
    const entryId = storage.catalogStore.insert(unit, encodeEntry(entryOf(identity, state)));
    return this.#addOnCommit(unit, new Collection(storage, { ...identity, entryId }, state));
  }

  drop(unit: RecoveryUnit, collection: Collection): void {
    collection.requireExclusiveAccess(unit);
    this.#storage.catalogStore.delete(unit, collection.entryId);
    this.#storage.dropTable(unit, collection.records.id);
    for (const { table } of [...collection.indexes, ...collection.unfinishedIndexes]) {
      this.#storage.dropTable(unit, table.id);
    }
    unit.onCommit(() => this.#retire(collection));
  }

  /**
   * Makes a new collection of an old one's documents and indexes. The caller has checked that the name is free,
   * or is the old one's, or has dropped its holder in this unit.
   */
  replace(
    unit: RecoveryUnit,
    old: Collection,
    { namespace, uuid, options }: Omit<NewCollection, 'indexSpecs'>,
  ): Collection {
    old.requireExclusiveAccess(unit);
    this.#requireUnclaimed(namespace);
    const { records, entryId, indexes, unfinishedIndexes } = old;
    const state = { options, indexes, unfinishedIndexes };
    const collection = new Collection(this.#storage, { namespace, uuid, records, entryId }, state);
    // Altering it saves the entry, and keeps out transactions whose snapshots are older.
    collection.alter(unit, {});
    unit.onCommit(() => this.#retire(old));
    return this.#addOnCommit(unit, collection);
  }

  #describeTable(table: TableId): string {
    for (const { namespace, records, indexes, unfinishedIndexes } of this.#byUuid.values()) {
      if (records.id === table) return `collection ${namespace}`;
      const index = [...indexes, ...unfinishedIndexes].find((each) => each.table.id === table);
      if (index) return `index ${index.name} of ${namespace}`;
    }
    return table === this.#storage.catalogStore.id ? 'the catalog' : `table ${table}`;
  }

  #requireUnclaimed(namespace: Namespace): void {
    if (this.#uncommitted.has(namespace.text)) {
      throw new ServerError('WriteConflict', `A transaction is creating the collection ${namespace}`);
    }
  }

  #addOnCommit(unit: RecoveryUnit, collection: Collection): Collection {
    const name = collection.namespace.text;
    this.#uncommitted.set(name, { unit, collection });
    unit.onAbort(() => {
      this.#uncommitted.delete(name);
      collection.markDropped();
    });
    unit.onCommit(() => {
      this.#uncommitted.delete(name);
      this.#add(collection);
    });
    return collection;
  }

  #add(collection: Collection): void {
    const { database, collection: name } = collection.namespace;
    this.#databases.set(database, (this.#databases.get(database) ?? new Map()).set(name, collection));
    this.#byUuid.set(collection.uuid.bytes.toString('hex'), collection);
  }

  #retire(collection: Collection): void {
    this.#departures.note(collection.namespace, this.#storage.latest.version);
    this.#remove(collection);
  }

  #remove(collection: Collection): void {
    const { database, collection: name } = collection.namespace;
    const siblings = this.#databases.get(database);
    siblings?.delete(name);
    if (siblings?.size === 0) this.#databases.delete(database);
    this.#byUuid.delete(collection.uuid.bytes.toString('hex'));
    collection.markDropped();
  }

  #load(entryId: RecordId, { namespace, uuid, options, table, indexes }: CatalogEntry): Collection {
    const storage = this.#storage;
    const records = storage.recordStore(table);
    if (!records) {
      throw new ServerError(
        'DataCorruptionDetected',
        `The documents of ${namespace} are missing. Run repair.`,
      );
    }
    const load = (ready: boolean): Index[] =>
      indexes.flatMap((entry) => {
        const sorted = entry.ready === ready && storage.sortedIndex(entry.table);
        return sorted ? new Index(parseIndexSpec(entry.spec), sorted, [...entry.multikeyPaths]) : [];
      });
    const state = { options: decodeOptions(options), indexes: load(true), unfinishedIndexes: load(false) };
    return new Collection(storage, { namespace, uuid, records, entryId }, state);
  }

  #storedViews(database: string): ReadonlyMap<string, View> | undefined {
    const holder = this.collection(viewsNamespace(database));
    if (!holder) return undefined;
    const known = this.#views.get(holder);
    if (known) return known;
    const views = new Map<string, View>();
    for (const cursor = holder.records.cursor(this.#storage.latest); cursor.next(); ) {
      const view = decodeView(database, cursor.document);
      if (view) views.set(view.namespace.collection, view);
    }
    this.#views.set(holder, views);
    return views;
  }
}
