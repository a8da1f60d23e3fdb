import { ServerError } from '../../base/errors.js';
import { BsonDocument, type Value } from '../../bson/document.js';
import { keyOf } from '../../bson/key.js';
import type { Collection } from '../../catalog/collection.js';
import type { StoredDocument, Write } from '../../execution/write/write.js';
import type { DocumentChange } from '../../execution/write/write-observer.js';
import { applyDiff } from '../../query/update/diff.js';
import type { ReadView } from '../../storage/recovery-unit.js';
import type { OplogOperation } from './entry.js';

export function findById(view: ReadView, collection: Collection, key: Value): StoredDocument | undefined {
  const id = collection.idIndex?.table.find(view, keyOf(key, collection.collation));
  const document = id === undefined ? undefined : collection.records.get(view, id);
  return document && { id: id as number, document };
}

/** The `_id` of the document that an insert, an update or a delete is about. */
export function documentKeyOf({ op, ns, o, o2 }: OplogOperation): Value {
  const key = (op === 'u' ? o2 : o)?.get('_id');
  if (key === undefined)
    throw new ServerError('NoSuchKey', `Failed to apply an operation on ${ns} that has no _id`);
  return key;
}

/** The `$v: 2` diff of an update, unless it is a replacement. */
export function diffOf({ o }: OplogOperation): BsonDocument | undefined {
  const diff = o.has('_id') ? undefined : o.get('diff');
  return diff instanceof BsonDocument ? diff : undefined;
}

/**
 * Applies an insert, an update or a delete, and returns the change unless its document is not there. It is
 * idempotent: repeating a run of operations over their own result ends in that result.
 */
export function applyWrite(
  write: Write,
  collection: Collection,
  operation: OplogOperation,
): DocumentChange | undefined {
  const stored = findById(write.unit, collection, documentKeyOf(operation));
  const { op, o } = operation;
  if (!stored) {
    if (op !== 'i') return undefined;
    const recordId = write.insert(collection, o);
    return { kind: 'insert', collection, recordId, before: undefined, after: o, statement: undefined };
  }
  const change = { collection, recordId: stored.id, before: stored.document, statement: undefined };
  if (op === 'd') {
    write.delete(collection, stored);
    return { ...change, kind: 'delete', after: undefined };
  }
  const diff = op === 'u' ? diffOf(operation) : undefined;
  const after = diff ? applyDiff(stored.document, diff) : o;
  const kind = diff ? 'update' : 'replace';
  if (!after.hasSameBytes(stored.document)) write.update(collection, stored, after, kind);
  return { ...change, kind, after };
}
