// Explicit conversions between types, as `$convert` makes them.

import { ServerError } from '../../../base/errors.js';
import { limits } from '../../../base/limits.js';
import { Decimal128 } from '../../../bson/decimal128.js';
import { describeValue } from '../../../bson/describe.js';
import { typeNameOf, type Value } from '../../../bson/document.js';
import { isNumeric, type Numeric, toNumber } from '../../../bson/numbers.js';
import { ObjectId } from '../../../bson/object-id.js';
import { Binary, DateTime, double, isInt32 } from '../../../bson/scalars.js';
import type { BsonTypeName } from '../../../bson/types.js';
import { formatIsoDate } from '../../date/format-date.js';
import { parseDate } from '../../date/parse-date.js';
import { utc } from '../../date/time-zone.js';
import { toDecimal } from '../../numeric/decimal.js';
import { isInt, isIntOrLong, truncateToInt64 } from '../../numeric/integers.js';
import { formatDouble, parseDecimal, parseDouble, parseInteger } from '../../numeric/number-text.js';
import { instantOf } from '../coercion.js';
import { isTruthy } from '../values.js';
import {
  type BinaryFormat,
  type ByteOrder,
  binaryToText,
  bytesToDouble,
  bytesToInteger,
  numberToBytes,
  textToBytes,
} from './binary-conversion.js';

/** How binary data is read or written. */
export interface BinaryOptions {
  readonly subtype: number;
  readonly format: BinaryFormat | undefined;
  readonly byteOrder: ByteOrder;
}

/** Undefined means that the value has no form in the target type. */
type Converter = (value: Value, options: BinaryOptions) => Value | undefined;

function numberIn(value: Value): Numeric | undefined {
  if (typeof value === 'boolean') return Number(value);
  if (value instanceof DateTime) return value.millis;
  return isNumeric(value) ? value : undefined;
}

function integerIn(value: Value, byteOrder: ByteOrder, bytesMax: 4 | 8): bigint | undefined {
  if (value instanceof Binary) return bytesToInteger(value.bytes, byteOrder, bytesMax);
  const number = typeof value === 'string' ? parseInteger(value) : numberIn(value);
  const integer = number === undefined ? undefined : truncateToInt64(number);
  return integer !== undefined && BigInt.asIntN(8 * bytesMax, integer) === integer ? integer : undefined;
}

function doubleIn(value: Value, byteOrder: ByteOrder): number | undefined {
  if (value instanceof Binary) return bytesToDouble(value.bytes, byteOrder);
  if (typeof value === 'string') return value.startsWith('0x') ? undefined : parseDouble(value);
  if (value instanceof Decimal128) return parseDouble(value.toString());
  const number = numberIn(value);
  return number === undefined ? undefined : toNumber(number);
}

function requireFormat({ format }: BinaryOptions): BinaryFormat {
  if (format) return format;
  throw new ServerError(4341115, "$convert requires 'format' to convert between a string and binData");
}

const toText: Converter = (value, options) => {
  if (typeof value === 'string') return value;
  if (
    typeof value === 'boolean' ||
    isIntOrLong(value) ||
    value instanceof Decimal128 ||
    value instanceof ObjectId
  ) {
    return value.toString();
  }
  if (isNumeric(value)) return formatDouble(toNumber(value));
  if (value instanceof DateTime) return formatIsoDate(value.millis);
  const text = value instanceof Binary ? binaryToText(value, requireFormat(options)) : undefined;
  return text !== undefined && text.length < limits.documentBytesMax ? text : undefined;
};

const toDate: Converter = (value) => {
  if (typeof value === 'string') return new DateTime(parseDate(value, utc));
  const millis = isNumeric(value) && !isInt(value) ? truncateToInt64(value) : instantOf(value);
  return millis === undefined ? undefined : new DateTime(millis);
};

const toBinary: Converter = (value, options) => {
  const { subtype, byteOrder } = options;
  if (value instanceof Binary) return value.subtype === subtype ? value : undefined;
  if (isNumeric(value) && !(value instanceof Decimal128))
    return new Binary(numberToBytes(value, byteOrder), subtype);
  const bytes = typeof value === 'string' ? textToBytes(value, requireFormat(options), subtype) : undefined;
  return bytes && new Binary(bytes, subtype);
};

const converters: Readonly<Partial<Record<BsonTypeName | 'missing', Converter>>> = {
  bool: isTruthy,
  int: (value, { byteOrder }) => {
    const number = value instanceof DateTime ? Number.NaN : Number(integerIn(value, byteOrder, 4));
    return isInt32(number) ? number : undefined;
  },
  long: (value, { byteOrder }) => integerIn(value, byteOrder, 8),
  double: (value, { byteOrder }) => {
    const number = doubleIn(value, byteOrder);
    return number === undefined ? undefined : double(number);
  },
  decimal: (value) => {
    const number = typeof value === 'string' ? parseDecimal(value) : numberIn(value);
    return number === undefined ? undefined : toDecimal(number);
  },
  string: toText,
  date: toDate,
  objectId: (value) => {
    if (typeof value === 'string') return ObjectId.parse(value);
    return value instanceof ObjectId ? value : undefined;
  },
  binData: toBinary,
};

export type ConversionTarget = keyof typeof converters;

/** Throws `ConversionFailure` for a value that has no form in the target type. */
export function convert(value: Value, target: ConversionTarget, options: BinaryOptions): Value {
  const result = converters[target]?.(value, options);
  if (result !== undefined) return result;
  const message = `Cannot convert the ${typeNameOf(value)} ${describeValue(value)} to ${target} in $convert with no onError value`;
  throw new ServerError('ConversionFailure', message);
}
