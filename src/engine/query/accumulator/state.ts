import { Decimal128 } from '../../bson/decimal128.js';
import { BsonDocument, isArray, type Value } from '../../bson/document.js';
import { ObjectId } from '../../bson/object-id.js';
import { Binary } from '../../bson/scalars.js';

/** The running state of one accumulator in one group or window. */
export interface Accumulator {
  /** Undefined is a missing value. */
  add(value: Value | undefined): void;
  /** May be asked for at any time; later additions do not change a result already given. */
  result(): Value;
  /** Roughly what the state holds on to. */
  readonly memoryBytes: number;
}

/** The size of a state that holds no values. */
export const emptyStateBytes = 64;

/** A copy that does not keep alive the batch of documents that the value was read from. */
export function retain(value: Value): Value {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof BsonDocument) return value.detach();
  if (value instanceof ObjectId) return new ObjectId(Buffer.from(value.bytes));
  if (value instanceof Decimal128) return new Decimal128(Buffer.from(value.bytes));
  if (value instanceof Binary) return new Binary(Buffer.from(value.bytes), value.subtype);
  return isArray(value) ? value.map(retain) : value;
}
