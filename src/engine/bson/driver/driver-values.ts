// The driver takes and gives JS objects. These conversions keep field order and exact types across it.
import { BSON, type Document } from 'mongodb';
import { OperatorError } from '../../base/exit-codes.js';
import { describeValue } from '../describe.js';
import { BsonDocument, isArray, type Value } from '../document.js';
import { isInt32 } from '../scalars.js';
import { BsonType } from '../types.js';
import { validateDocument } from '../validate.js';
import { documentFromEntries, type Writable } from '../writer.js';

/** With these options each sub-document of a reply arrives as untouched bytes. */
export const rawReplyOptions = { raw: true, promoteValues: false, enableUtf8Validation: false } as const;

/** A reply wraps full-depth documents in a few levels of its own. */
const replyRules = { nestingMax: 255, utf8: false };

export function checkedDocument(bytes: Uint8Array): BsonDocument {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  validateDocument(buffer, 0, buffer.length, replyRules);
  return new BsonDocument(buffer);
}

/** Views of documents that lie back to back. */
export function checkedDocuments(bytes: Buffer): BsonDocument[] {
  const documents: BsonDocument[] = [];
  for (
    let offset = 0;
    offset < bytes.length;
    offset = validateDocument(bytes, offset, bytes.length, replyRules)
  )
    documents.push(new BsonDocument(bytes, offset));
  return documents;
}

export function fromDriverReply(reply: Document): BsonDocument {
  return documentFromEntries(Object.entries(reply).map(([name, value]) => [name, fromDriver(value)]));
}

function fromDriver(value: unknown): Writable | undefined {
  if (value instanceof Uint8Array) return checkedDocument(value);
  if (Array.isArray(value)) return value.map((item) => fromDriver(item) ?? null);
  return checkedDocument(BSON.serialize({ value })).get('value');
}

export function toDriverCommand(command: BsonDocument): Document {
  return Object.fromEntries(toDriverDocument(command));
}

function toDriverDocument(document: BsonDocument): Map<string, unknown> {
  const entries = document.entries();
  const fields = new Map(entries.map(([name, value]) => [name, toDriver(value)]));
  if (fields.size < entries.length) throw cannotSend(document);
  return fields;
}

function cannotSend(value: Value): OperatorError {
  return new OperatorError(
    'failed',
    `The driver cannot put ${describeValue(value)} in a command without changing it.`,
  );
}

function toDriver(value: Value): unknown {
  if (typeof value === 'number') return isInt32(value) ? value : new BSON.Double(value);
  if (typeof value !== 'object' || value === null) return value;
  if (isArray(value)) return value.map(toDriver);
  switch (value.type) {
    case BsonType.object:
      return toDriverDocument(value);
    case BsonType.double:
      return new BSON.Double(value.value);
    case BsonType.objectId:
      return new BSON.ObjectId(value.bytes);
    case BsonType.javascriptWithScope:
      return new BSON.Code(value.code, toDriverDocument(value.scope));
    default: {
      const original = documentFromEntries([['value', value]]).toBuffer();
      const decoded = BSON.deserialize(original, { bsonRegExp: true, promoteValues: false });
      if (!original.equals(BSON.serialize(decoded))) throw cannotSend(value);
      return decoded.value;
    }
  }
}
