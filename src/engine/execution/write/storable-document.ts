import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { BsonDocument } from '../../bson/document.js';
import {
  elementName,
  firstElementOffset,
  nextElement,
  notFound,
  readInt32,
  skipValue,
  valueOffset,
} from '../../bson/element.js';
import { ObjectId } from '../../bson/object-id.js';
import { BsonType, typeName } from '../../bson/types.js';
import { BsonWriter } from '../../bson/writer.js';
import type { ClusterClock } from '../cluster-clock.js';

/** A type byte, an empty name, a size and a terminator. */
const nestingLevelBytesMin = 7;
const generatedIdBytes = 17;
const referenceFields = ['$ref', '$id', '$db'];

/**
 * Checks a document that is about to be stored, and gives it an `_id` as its first field. With a `clock`, each
 * top-level `Timestamp(0, 0)` becomes the current time. A document that needs no change is not copied.
 */
export function storableDocument(document: BsonDocument, clock: ClusterClock | undefined): BsonDocument {
  const { bytes } = document;
  const first = document.offset + firstElementOffset;
  let id = notFound;
  let needsTime = false;
  for (let element = first; bytes[element]; ) {
    const type = bytes[element];
    const value = valueOffset(bytes, element);
    if (isId(bytes, element)) {
      if (id !== notFound)
        throw new ServerError('BadValue', "can't have multiple _id fields in one document");
      checkId(bytes, type, value);
      id = element;
    } else if (type === BsonType.timestamp)
      needsTime ||= clock !== undefined && isEmptyTimestamp(bytes, element);
    if (type === BsonType.object || type === BsonType.array)
      checkNesting(bytes, value, limits.storedNestingMax - 1);
    element = skipValue(bytes, type, value);
  }
  const stored = id === first && !needsTime ? document : rewrite(document, id, clock);
  if (stored.byteLength > limits.documentBytesMax) {
    const message = `A document of ${stored.byteLength} bytes exceeds the limit of ${limits.documentBytesMax}`;
    throw new ServerError('BSONObjectTooLarge', message);
  }
  return stored;
}

function isId(bytes: Buffer, element: number): boolean {
  return (
    bytes[element + 1] === 0x5f &&
    bytes[element + 2] === 0x69 &&
    bytes[element + 3] === 0x64 &&
    bytes[element + 4] === 0
  );
}

function isEmptyTimestamp(bytes: Buffer, element: number): boolean {
  return bytes[element] === BsonType.timestamp && bytes.readBigInt64LE(valueOffset(bytes, element)) === 0n;
}

function checkId(bytes: Buffer, type: number, value: number): void {
  if (type === BsonType.object) checkIdFields(bytes, value);
  else if (type === BsonType.array || type === BsonType.regex || type === BsonType.undefined) {
    throw new ServerError('InvalidIdField', `The '_id' value cannot be of type ${typeName(type)}`);
  }
}

/** An `_id` that looks like a query operator could not be asked for. */
function checkIdFields(bytes: Buffer, document: number): void {
  for (let element = document + firstElementOffset; bytes[element]; element = nextElement(bytes, element)) {
    const name = elementName(bytes, element);
    if (name.startsWith('$') && !referenceFields.includes(name)) {
      const message = `_id fields may not contain '$'-prefixed fields: ${name} is not valid for storage.`;
      throw new ServerError('DollarPrefixedFieldName', message);
    }
    if (isNested(bytes[element])) checkIdFields(bytes, valueOffset(bytes, element));
  }
}

function isNested(type: number): boolean {
  return type === BsonType.object || type === BsonType.array;
}

/** Enters only what is large enough to be too deep, which spares nearly every document the walk. */
function checkNesting(bytes: Buffer, document: number, levelsLeft: number): void {
  if (levelsLeft === 0) {
    const message = `cannot store a document that exceeds ${limits.storedNestingMax} levels of nesting`;
    throw new ServerError('Overflow', message);
  }
  if (readInt32(bytes, document) < levelsLeft * nestingLevelBytesMin) return;
  for (let element = document + firstElementOffset; bytes[element]; element = nextElement(bytes, element)) {
    if (isNested(bytes[element])) checkNesting(bytes, valueOffset(bytes, element), levelsLeft - 1);
  }
}

function rewrite(document: BsonDocument, id: number, clock: ClusterClock | undefined): BsonDocument {
  const { bytes, offset, byteLength } = document;
  const writer = new BsonWriter(byteLength + generatedIdBytes);
  const start = writer.open();
  if (id === notFound) writer.field('_id', ObjectId.generate());
  else writer.element(bytes, id);
  // The other fields are copied in runs, between the elements that are left out or replaced.
  let run = offset + firstElementOffset;
  for (let element = run; bytes[element]; element = nextElement(bytes, element)) {
    if (element !== id && !(clock && isEmptyTimestamp(bytes, element))) continue;
    writer.copy(bytes, run, element);
    if (element !== id) writer.field(elementName(bytes, element), clock?.timestamp());
    run = nextElement(bytes, element);
  }
  writer.copy(bytes, run, offset + byteLength - 1);
  return writer.finish(start);
}
