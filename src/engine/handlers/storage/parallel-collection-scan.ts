import { onCollection } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import { field } from '../../bson/shape.js';
import type { Fields } from '../../bson/writer.js';
import type { Collection } from '../../catalog/collection.js';
import type { DocumentStream } from '../../execution/document-stream.js';
import { Operation } from '../../execution/operation.js';
import type { RecordCursor } from '../../storage/record-store.js';
import { defineCommand } from '../command.js';
import { cursorReply } from '../cursor-reply.js';
import { collectionName } from '../target-fields.js';
import { storedCollection } from './stored-collection.js';

const cursorsMax = 10_000;

async function* documentsOf(collection: Collection, cursor: RecordCursor): DocumentStream {
  for (;;) {
    if (collection.isDropped)
      throw new ServerError('QueryPlanKilled', `collection dropped: ${collection.namespace}`);
    const batch: BsonDocument[] = [];
    for (
      let bytes = 0;
      bytes < limits.toolBatchBytesMax && cursor.next();
      bytes += cursor.document.byteLength
    ) {
      batch.push(cursor.document);
    }
    if (batch.length === 0) return;
    yield batch;
  }
}

export const parallelCollectionScan = defineCommand({
  name: 'parallelCollectionScan',
  help: 'Opens up to numCursors cursors that between them return every stored document once.',
  onSecondary: 'optIn',
  fields: { parallelCollectionScan: collectionName, numCursors: field.integer(1, cursorsMax) },
  privileges: (request) => [
    onCollection(Namespace.checked(request.$db, request.parallelCollectionScan), 'find'),
  ],
  async run(request, context) {
    const { catalog, storage } = context.server.data;
    const namespace = Namespace.checked(request.$db, request.parallelCollectionScan);
    const collection = storedCollection(catalog, namespace, 'scan');
    const cursors: Fields[] = [];
    for (const range of collection.records.partition(request.numCursors)) {
      const stream = documentsOf(collection, collection.records.cursor(storage.latest, range));
      // A cursor ends its operation when it closes, so each needs its own.
      const own = { ...context, operation: new Operation(storage.latest) };
      cursors.push({ ...(await cursorReply(own, request, { namespace, stream, batchSize: 0 })), ok: true });
    }
    return { cursors };
  },
});
