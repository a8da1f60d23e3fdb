import { onTestFinished } from 'vitest';
import { silentLog } from '../../../src/engine/base/log.js';
import { Namespace } from '../../../src/engine/base/namespace.js';
import { type Fields, toDocument } from '../../../src/engine/bson/writer.js';
import type { Collection } from '../../../src/engine/catalog/collection.js';
import { validateCollection } from '../../../src/engine/catalog/validation.js';
import { openDataServices } from '../../../src/engine/execution/data-services.js';
import { createIndexes } from '../../../src/engine/execution/ddl/create-indexes.js';
import { Operation } from '../../../src/engine/execution/operation.js';
import { deleteDocuments } from '../../../src/engine/execution/write/delete.js';
import { insertDocuments } from '../../../src/engine/execution/write/insert.js';
import { type UpdateRequest, updateDocuments } from '../../../src/engine/execution/write/update.js';
import { storageEngines } from '../../../src/engine/storage/engines.js';
import type { StorageEngine } from '../../../src/engine/storage/storage-engine.js';

export const namespace = new Namespace('shop', 'orders');

/** Yields after every step, so that a small test interleaves as a long operation would. */
class RestlessOperation extends Operation {
  override get shouldYield(): boolean {
    return true;
  }
}

async function openStorage() {
  const factory = storageEngines.find(({ name }) => name === 'inMemory');
  const storage = await factory?.open({
    dbpath: '',
    journal: false,
    cacheBytes: 2 ** 28,
    checkpointSeconds: 60,
    journalSyncMillis: 100,
    replicated: false,
    log: silentLog,
    onFailure() {},
  });
  onTestFinished(() => storage?.close());
  return storage as StorageEngine;
}

/** The layers below the wire, on one collection. Given a storage engine, it starts up on that one's data. */
export async function openData(given?: StorageEngine) {
  const storage = given ?? (await openStorage());
  const data = await openDataServices(storage, { log: silentLog, spillDirectory: '' });
  onTestFinished(() => data.close());
  const plain = () => new Operation(storage.latest);
  const collection = () => data.catalog.collection(namespace) as Collection;
  return {
    data,
    storage,
    plain,
    collection,
    restless: () => new RestlessOperation(storage.latest),
    transaction() {
      const unit = storage.beginTransaction(storage.openSnapshot());
      const operation = new Operation(unit);
      operation.transaction = unit;
      return { unit, operation };
    },
    insert: (documents: Fields[], operation = plain()) =>
      insertDocuments(data, operation, { namespace, documents: documents.map(toDocument) }),
    update: (filter: Fields, update: Fields, options: Partial<UpdateRequest> = {}, operation = plain()) =>
      updateDocuments(data, operation, {
        namespace,
        filter: toDocument(filter),
        update: toDocument(update),
        ...options,
      }),
    remove: (filter: Fields, operation = plain()) =>
      deleteDocuments(data, operation, { namespace, filter: toDocument(filter), multi: true }),
    index: (spec: Fields, operation = plain()) =>
      createIndexes(data, operation, { namespace, specs: [toDocument({ name: 'i', ...spec })] }),
    /** One field of every document, in natural order. */
    values(name: string) {
      const values = [];
      for (const cursor = collection().records.cursor(storage.latest); cursor.next(); )
        values.push(cursor.document.get(name));
      return values;
    },
    async faults() {
      const { errors, indexes } = await validateCollection(collection(), storage.latest, plain());
      return [...errors, ...indexes.flatMap((index) => [...index.errors])];
    },
  };
}
