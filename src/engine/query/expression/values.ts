// How expressions read the values that they are given.
import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { BsonDocument, isArray, typeNameOf, type Value } from '../../bson/document.js';
import { isNumeric, type Numeric } from '../../bson/numbers.js';
import { Binary, bsonUndefined, type Marker } from '../../bson/scalars.js';
import type { BsonType } from '../../bson/types.js';
import { signOf } from '../numeric/arithmetic.js';
import type { Result } from './operand.js';

type Nullish = null | undefined | (Marker & { readonly type: typeof BsonType.undefined });

export function isNullish(value: Result): value is Nullish {
  return value === undefined || value === null || value === bsonUndefined;
}

/** Everything is true but false, null, a missing value and zero. */
export function isTruthy(value: Result): boolean {
  if (typeof value === 'boolean') return value;
  return isNumeric(value) ? signOf(value) !== 0 : !isNullish(value);
}

/** `role` names the argument, as in `$size's argument`. */
export function wrongType(code: number, role: string, expected: string, found: Result): ServerError {
  return new ServerError(code, `${role} must be ${expected}, but is of type ${typeNameOf(found)}`);
}

export function expectNumber(value: Result, code: number, role: string): Numeric {
  if (isNumeric(value)) return value;
  throw wrongType(code, role, 'a number', value);
}

export function expectString(value: Result, code: number, role: string): string {
  if (typeof value === 'string') return value;
  throw wrongType(code, role, 'a string', value);
}

export function expectArray(value: Result, code: number, role: string): readonly Value[] {
  if (isArray(value)) return value;
  throw wrongType(code, role, 'an array', value);
}

export function expectDocument(value: Result, code: number, role: string): BsonDocument {
  if (value instanceof BsonDocument) return value;
  throw wrongType(code, role, 'an object', value);
}

/** What MongoDB charges for any value, before its contents. */
export const valueOverheadBytes = 16;

/** Roughly the memory that keeping a value takes. */
export function approximateBytes(value: Result): number {
  if (typeof value === 'string') return valueOverheadBytes + value.length;
  if (typeof value !== 'object' || value === null) return valueOverheadBytes;
  if (value instanceof BsonDocument) return valueOverheadBytes + value.byteLength;
  if (value instanceof Binary) return valueOverheadBytes + value.bytes.length;
  let bytes = valueOverheadBytes;
  if (isArray(value)) for (const item of value) bytes += approximateBytes(item);
  return bytes;
}

export function checkMemory(bytes: number, name: string): void {
  if (bytes <= limits.blockingStageBytesMax) return;
  const message = `${name} would use too much memory and cannot spill to disk`;
  throw new ServerError(
    'ExceededMemoryLimit',
    `${message}. Memory limit: ${limits.blockingStageBytesMax} bytes`,
  );
}
