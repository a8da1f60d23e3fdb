import type { BsonDocument } from '../../../src/engine/bson/document.js';
import { formatJson } from '../../../src/engine/bson/json/json.js';
import { ObjectId } from '../../../src/engine/bson/object-id.js';
import { documentFromEntries } from '../../../src/engine/bson/writer.js';
import { withConnection } from '../../../src/tools/connection/connect.js';
import { writeBatch } from '../../../src/tools/connection/write.js';

/** A collection's documents as they are stored, which the driver's objects would not show. */
export function readStored(uri: string, db: string, collection: string): Promise<BsonDocument[]> {
  return withConnection({ uri }, (deployment) => deployment.list(db, { find: collection }));
}

export async function store(
  uri: string,
  db: string,
  collection: string,
  documents: Uint8Array[],
): Promise<void> {
  const { writeErrors } = await withConnection({ uri }, (deployment) =>
    writeBatch(deployment, db, { insert: collection }, { name: 'documents', chunks: documents }),
  );
  if (writeErrors.length > 0) throw new Error(writeErrors[0].errmsg);
}

/** One line of JSON that shows every type. An ObjectId as `_id` is taken for a generated one, and left out. */
export function show(document: BsonDocument): string {
  const given = document.entries().filter(([name, value]) => name !== '_id' || !(value instanceof ObjectId));
  return formatJson(documentFromEntries(given), { format: 'relaxed', wrapLongs: true });
}
