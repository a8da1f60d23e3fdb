// What a member keeps for itself in the `local` database, under MongoDB's names. These writes carry no
// timestamp, so a rollback leaves them alone.
import { Namespace } from '../base/namespace.js';
import type { BsonDocument } from '../bson/document.js';
import { inUnit } from '../catalog/index-filling.js';
import { addCollection } from '../execution/ddl/new-collection.js';
import { Operation } from '../execution/operation.js';
import { Write } from '../execution/write/write.js';
import type { WriteServices } from '../execution/write/write-services.js';

export const localNamespaces = {
  oplog: new Namespace('local', 'oplog.rs'),
  config: new Namespace('local', 'system.replset'),
  election: new Namespace('local', 'replset.election'),
  initialSync: new Namespace('local', 'replset.minvalid'),
  rollbackId: new Namespace('local', 'system.rollback.id'),
} as const;

/** One unit that no observer sees and no hold delays. */
export function writeUnobserved<Result>(
  { storage, catalog }: WriteServices,
  work: (write: Write) => Result,
): Result {
  return inUnit(storage, (unit) => work(new Write(unit, new Operation(unit), catalog, [])));
}

export function readSingleton(
  { storage, catalog }: WriteServices,
  namespace: Namespace,
): BsonDocument | undefined {
  const cursor = catalog.collection(namespace)?.records.cursor(storage.latest);
  return cursor?.next() ? cursor.document.detach() : undefined;
}

/** Makes each document the only one in its collection, all in one commit. */
export function writeSingletons(data: WriteServices, ...singletons: [Namespace, BsonDocument][]): void {
  const { catalog } = data;
  writeUnobserved(data, (write) => {
    for (const [namespace, document] of singletons) {
      const collection = catalog.collection(namespace) ?? addCollection(catalog, write, { namespace });
      for (const old = collection.records.cursor(write.unit); old.next(); ) write.delete(collection, old);
      write.insert(collection, document);
    }
  });
}
