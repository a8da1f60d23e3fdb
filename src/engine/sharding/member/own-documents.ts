// Reads and writes by `_id`, beneath the rules and the filtering that commands have.
import type { Namespace } from '../../base/namespace.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import { keyOf } from '../../bson/key.js';
import type { Collection } from '../../catalog/collection.js';
import type { DataServices } from '../../execution/data-services.js';
import { addCollection } from '../../execution/ddl/new-collection.js';
import type { Operation } from '../../execution/operation.js';
import type { StoredDocument } from '../../execution/write/write.js';
import type { ReadView } from '../../storage/recovery-unit.js';

export function findById(
  collection: Collection,
  view: ReadView,
  _id: Value | undefined,
): StoredDocument | undefined {
  const id = collection.idIndex?.table.find(view, keyOf(_id, collection.collation));
  const document = id === undefined ? undefined : collection.records.get(view, id);
  return id === undefined || !document ? undefined : { id, document };
}

export function putDocument(
  { catalog, writes }: DataServices,
  operation: Operation,
  namespace: Namespace,
  document: BsonDocument,
): Promise<void> {
  return writes.run(operation, {
    step(write) {
      const collection = catalog.collection(namespace, write.unit);
      const stored = collection && findById(collection, write.unit, document.get('_id'));
      if (!collection) addCollection(catalog, write, { namespace });
      else if (stored) write.update(collection, stored, document, 'replace');
      else write.insert(collection, document);
      return !collection;
    },
  });
}

export function removeDocument(
  { catalog, writes }: DataServices,
  operation: Operation,
  namespace: Namespace,
  _id: Value,
): Promise<void> {
  return writes.atomically(operation, (write) => {
    const collection = catalog.collection(namespace);
    const stored = collection && findById(collection, write.unit, _id);
    if (stored) write.delete(collection, stored);
  });
}
