// Paths such as `$a.b`. Unlike a filter's, they fan out over arrays and never index into one.
import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { BsonDocument, isArray, readValue, type Value } from '../../bson/document.js';
import { findElement, notFound } from '../../bson/element.js';
import { FieldPath } from '../../bson/path.js';
import { BsonType } from '../../bson/types.js';
import type { Operand, Result } from './operand.js';

/** The fields of a DBRef, and those that the server adds itself. */
const allowedDollarNames = new Set(['$id', '$ref', '$db', '$sortKey', '$recordId']);

export function checkFieldName(name: string): void {
  if (name === '') throw new ServerError(15998, 'FieldPath field names may not be empty strings.');
  if (name[0] === '$' && !allowedDollarNames.has(name)) {
    throw new ServerError(
      16410,
      `FieldPath field names may not start with '$', given '${name}'. Consider using $getField or $setField.`,
    );
  }
  if (name.includes('\0')) throw new ServerError(16411, "FieldPath field names may not contain '\\0'.");
  if (name.includes('.')) {
    throw new ServerError(
      16412,
      `FieldPath field names may not contain '.', given '${name}'. Consider using $getField or $setField.`,
    );
  }
}

/** Applies aggregation's rules for a dotted path, given without a leading `$`. */
export function parseFieldPath(text: string): FieldPath {
  if (text === '') throw new ServerError(40352, 'FieldPath cannot be constructed with empty string');
  if (text.endsWith('.')) throw new ServerError(40353, "FieldPath must not end with a '.'.");
  if (text.split('.', limits.nestingMax + 1).length > limits.nestingMax) {
    throw new ServerError('Overflow', `FieldPath has more than ${limits.nestingMax} parts`);
  }
  const path = new FieldPath(text);
  for (const part of path.parts) checkFieldName(part);
  return path;
}

function readInDocument(bytes: Buffer, document: number, names: readonly Buffer[], depth: number): Result {
  const name = names[depth];
  const element = findElement(bytes, document, name);
  if (element === notFound) return undefined;
  const type = bytes[element];
  const value = element + name.length + 2;
  if (depth === names.length - 1) return readValue(bytes, type, value);
  if (type === BsonType.object) return readInDocument(bytes, value, names, depth + 1);
  return type === BsonType.array ? readPath(readValue(bytes, type, value), names, depth + 1) : undefined;
}

/** Follows `names`, from `depth` on, into a value. */
export function readPath(value: Result, names: readonly Buffer[], depth = 0): Result {
  if (value instanceof BsonDocument) return readInDocument(value.bytes, value.offset, names, depth);
  if (!isArray(value)) return undefined;
  const found: Value[] = [];
  for (const item of value) {
    const inner = readPath(item, names, depth);
    if (inner !== undefined) found.push(inner);
  }
  return found;
}

export function rootPathOperand({ encodedParts }: FieldPath): Operand {
  return (root) => readInDocument(root.bytes, root.offset, encodedParts, 0);
}
