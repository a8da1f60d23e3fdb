// A result has the wider type of its operands: int, long, double, decimal. An int that overflows becomes a
// long, and a long a double.
import { Decimal128 } from '../../bson/decimal128.js';
import { type Numeric, toNumber } from '../../bson/numbers.js';
import { double, isInt32 } from '../../bson/scalars.js';
import {
  addDecimals,
  classOf,
  decimalRemainder,
  divideDecimals,
  multiplyDecimals,
  subtractDecimals,
  toDecimal,
} from './decimal.js';
import { fitsInt64, isInt, isIntOrLong } from './integers.js';

export type Arithmetic = (left: Numeric, right: Numeric) => Numeric;

function promoting(
  onDoubles: (left: number, right: number) => number,
  onLongs: (left: bigint, right: bigint) => bigint,
  onDecimals: (left: Decimal128, right: Decimal128) => Decimal128,
): Arithmetic {
  return (left, right) => {
    if (isInt(left) && isInt(right)) {
      // Adding zero turns -0, which only doubles have, into 0.
      const result = onDoubles(left, right) + 0;
      if (isInt32(result)) return result;
    }
    if (isIntOrLong(left) && isIntOrLong(right)) {
      const result = onLongs(BigInt(left), BigInt(right));
      if (fitsInt64(result)) return result;
    }
    if (eitherIsDecimal(left, right)) return onDecimals(toDecimal(left), toDecimal(right));
    return double(onDoubles(toNumber(left), toNumber(right)));
  };
}

export function eitherIsDecimal(left: Numeric, right: Numeric): boolean {
  return left instanceof Decimal128 || right instanceof Decimal128;
}

export const add: Arithmetic = promoting(
  (a, b) => a + b,
  (a, b) => a + b,
  addDecimals,
);

export const subtract: Arithmetic = promoting(
  (a, b) => a - b,
  (a, b) => a - b,
  subtractDecimals,
);

export const multiply: Arithmetic = promoting(
  (a, b) => a * b,
  (a, b) => a * b,
  multiplyDecimals,
);

/** The divisor must not be zero. */
export const remainder: Arithmetic = promoting(
  (a, b) => a % b,
  (a, b) => a % b,
  decimalRemainder,
);

/** Always a double or a decimal. */
export function divide(left: Numeric, right: Numeric): Numeric {
  if (eitherIsDecimal(left, right)) return divideDecimals(toDecimal(left), toDecimal(right));
  return double(toNumber(left) / toNumber(right));
}

/** -1, 0, 1 or NaN, also for a decimal that is too small for a double. */
export function signOf(value: Numeric): number {
  return Math.sign(value instanceof Decimal128 ? classOf(value) : toNumber(value));
}
