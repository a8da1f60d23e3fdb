import { Decimal128 } from './decimal128.js';
import {
  elementName,
  firstElementOffset,
  nextElement,
  notFound,
  readInt32,
  readText,
  skipCString,
  skipValue,
  valueOffset,
} from './element.js';
import { ObjectId } from './object-id.js';
import {
  Binary,
  BsonSymbol,
  bsonUndefined,
  Code,
  DateTime,
  DbPointer,
  double,
  isInt32,
  type Marker,
  maxKey,
  minKey,
  Regex,
  Timestamp,
  type WholeDouble,
} from './scalars.js';
import { BsonType, missingType, typeName } from './types.js';

/**
 * One BSON value, with its exact type. A `number` is an int32 when it could be one and a double otherwise;
 * `double()` forces a double. A `bigint` is a long. Where a field may be missing, that is `undefined`.
 */
export type Value =
  | null
  | boolean
  | number
  | bigint
  | string
  | readonly Value[]
  | BsonDocument
  | WholeDouble
  | Decimal128
  | ObjectId
  | DateTime
  | Timestamp
  | Binary
  | Regex
  | Code
  | CodeWithScope
  | BsonSymbol
  | DbPointer
  | Marker;

/**
 * A view of a validated document inside a larger buffer. The bytes never change while a view exists, and
 * only the fields that are asked for are decoded.
 */
export class BsonDocument {
  static readonly empty: BsonDocument = new BsonDocument(Buffer.from([5, 0, 0, 0, 0]));

  // Declared and then assigned, because a scan makes one view per record and field initialisers are slower.
  declare readonly bytes: Buffer;
  declare readonly offset: number;

  constructor(bytes: Buffer, offset = 0) {
    this.bytes = bytes;
    this.offset = offset;
  }

  get type(): typeof BsonType.object {
    return BsonType.object;
  }

  get byteLength(): number {
    return readInt32(this.bytes, this.offset);
  }

  get isEmpty(): boolean {
    return this.bytes[this.offset + firstElementOffset] === missingType;
  }

  get firstName(): string | undefined {
    return this.isEmpty ? undefined : elementName(this.bytes, this.offset + firstElementOffset);
  }

  /** The offset of the first element called `name`, or `notFound`. */
  find(name: string): number {
    const { bytes } = this;
    for (let at = this.offset + firstElementOffset; bytes[at]; at = nextElement(bytes, at)) {
      if (isNamed(bytes, at, name)) return at;
    }
    return notFound;
  }

  has(name: string): boolean {
    return this.find(name) !== notFound;
  }

  get(name: string): Value | undefined {
    const element = this.find(name);
    return element === notFound ? undefined : readElement(this.bytes, element);
  }

  names(): string[] {
    return mapElements(this.bytes, this.offset, elementName);
  }

  entries(): [name: string, value: Value][] {
    return mapElements(this.bytes, this.offset, (bytes, at) => [
      elementName(bytes, at),
      readElement(bytes, at),
    ]);
  }

  /** The document's own bytes, not copied. */
  toBuffer(): Buffer {
    return this.bytes.subarray(this.offset, this.offset + this.byteLength);
  }

  /** A copy that does not keep the surrounding buffer alive. */
  detach(): BsonDocument {
    return new BsonDocument(Buffer.from(this.toBuffer()));
  }

  hasSameBytes(other: BsonDocument): boolean {
    return this.byteLength === other.byteLength && this.toBuffer().equals(other.toBuffer());
  }
}

export class CodeWithScope {
  readonly type = BsonType.javascriptWithScope;
  constructor(
    readonly code: string,
    readonly scope: BsonDocument,
  ) {}
}

/** `Array.isArray` does not narrow readonly arrays. */
export const isArray = Array.isArray as (value: Value | undefined) => value is readonly Value[];

export function typeOf(value: Value | undefined): number {
  switch (typeof value) {
    case 'number':
      return isInt32(value) ? BsonType.int : BsonType.double;
    case 'string':
      return BsonType.string;
    case 'boolean':
      return BsonType.bool;
    case 'bigint':
      return BsonType.long;
    case 'undefined':
      return missingType;
    default:
      if (value === null) return BsonType.null;
      return isArray(value) ? BsonType.array : value.type;
  }
}

export function typeNameOf(value: Value | undefined): string {
  return typeName(typeOf(value));
}

export function readElement(bytes: Buffer, element: number): Value {
  return readValue(bytes, bytes[element], valueOffset(bytes, element));
}

export function readValue(bytes: Buffer, type: number, offset: number): Value {
  switch (type) {
    case BsonType.int:
      return readInt32(bytes, offset);
    case BsonType.string:
      return readString(bytes, offset);
    case BsonType.double:
      return double(bytes.readDoubleLE(offset));
    case BsonType.object:
      return new BsonDocument(bytes, offset);
    case BsonType.array:
      return mapElements(bytes, offset, readElement);
    case BsonType.objectId:
      return new ObjectId(bytes.subarray(offset, offset + 12));
    case BsonType.bool:
      return bytes[offset] !== 0;
    case BsonType.date:
      return new DateTime(bytes.readBigInt64LE(offset));
    case BsonType.long:
      return bytes.readBigInt64LE(offset);
    case BsonType.null:
      return null;
    default:
      return readRareValue(bytes, type, offset);
  }
}

function readRareValue(bytes: Buffer, type: number, offset: number): Value {
  const end = skipValue(bytes, type, offset);
  switch (type) {
    case BsonType.binData:
      return new Binary(bytes.subarray(offset + 5, end), bytes[offset + 4]);
    case BsonType.decimal:
      return new Decimal128(bytes.subarray(offset, end));
    case BsonType.timestamp:
      return new Timestamp(bytes.readUInt32LE(offset + 4), bytes.readUInt32LE(offset));
    case BsonType.regex: {
      const flags = skipCString(bytes, offset);
      return new Regex(readText(bytes, offset, flags - 1), readText(bytes, flags, end - 1));
    }
    case BsonType.javascript:
      return new Code(readString(bytes, offset));
    case BsonType.javascriptWithScope: {
      const scope = skipValue(bytes, BsonType.string, offset + 4);
      return new CodeWithScope(readString(bytes, offset + 4), new BsonDocument(bytes, scope));
    }
    case BsonType.symbol:
      return new BsonSymbol(readString(bytes, offset));
    case BsonType.dbPointer:
      return new DbPointer(readString(bytes, offset), bytes.subarray(end - 12, end));
    case BsonType.minKey:
      return minKey;
    case BsonType.maxKey:
      return maxKey;
    default:
      return bsonUndefined;
  }
}

function readString(bytes: Buffer, offset: number): string {
  return readText(bytes, offset + 4, offset + 3 + readInt32(bytes, offset));
}

function mapElements<Item>(
  bytes: Buffer,
  document: number,
  read: (bytes: Buffer, at: number) => Item,
): Item[] {
  const items: Item[] = [];
  for (let at = document + firstElementOffset; bytes[at]; at = nextElement(bytes, at))
    items.push(read(bytes, at));
  return items;
}

function isNamed(bytes: Buffer, element: number, name: string): boolean {
  for (let index = 0; index < name.length; index++) {
    const unit = name.charCodeAt(index);
    if (unit >= 0x80) return elementName(bytes, element) === name;
    if (unit === 0 || bytes[element + 1 + index] !== unit) return false;
  }
  return bytes[element + 1 + name.length] === 0;
}
